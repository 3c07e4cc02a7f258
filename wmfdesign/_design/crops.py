"""A run's crops of the input are stored as a TIFF file, so that its JSON can be shared without any pixel."""

import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from wmfdesign._core import outputs

_PAGE = "crop"  # the one key of what stands for an array in the JSON
_WITH_CROPS = ("preview", "cleaned", "beside", "changes", "details")  # the keys under which a run has any
_CHECKSUM = "crops"  # the key that ties the JSON to its TIFF file


def _checksum(tiff: bytes) -> str:
    return hashlib.sha256(tiff).hexdigest()[:12]


def detached(run: dict[str, Any]) -> tuple[dict[str, Any], bytes]:
    """The run with a page's number in place of each array, and the file of those pages. It is empty without any."""
    crops: list[np.ndarray] = []

    def without_arrays(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            crops.append(value)
            return {_PAGE: len(crops) - 1}
        if isinstance(value, dict):
            return {key: without_arrays(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict | np.ndarray):
            return [without_arrays(item) for item in value]
        return value

    document = run | {key: without_arrays(run[key]) for key in _WITH_CROPS if key in run}
    file = io.BytesIO()
    if crops:
        with tifffile.TiffWriter(file) as writer:
            for crop in crops:
                writer.write(crop, photometric="minisblack", metadata=None, software=False)
    return document | {_CHECKSUM: _checksum(file.getvalue())}, file.getvalue()


def write(path: Path, tiff: bytes, overwrite: bool) -> None:
    if tiff:
        with outputs.atomic(path, overwrite=overwrite) as partial:
            partial.write_bytes(tiff)


def attached(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """The reverse. If that file is missing or is another run's, each crop is None."""
    tiff = path.read_bytes() if _CHECKSUM in document and path.is_file() else b""
    crops = None
    if tiff and _checksum(tiff) == document[_CHECKSUM]:
        with tifffile.TiffFile(io.BytesIO(tiff)) as file:
            crops = [page.asarray().reshape(page.imagelength, page.imagewidth) for page in file.pages]

    def with_arrays(value: Any) -> Any:
        if isinstance(value, dict) and value.keys() == {_PAGE}:
            return crops[value[_PAGE]] if crops else None
        if isinstance(value, dict):
            return {key: with_arrays(item) for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [with_arrays(item) for item in value]
        return value

    return document | {key: with_arrays(document[key]) for key in _WITH_CROPS if key in document}

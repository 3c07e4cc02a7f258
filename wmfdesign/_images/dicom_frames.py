"""One DICOM file: what it says of each frame, and their stored values."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, pixels, uid

from wmfdesign._core.checks import InputError
from wmfdesign._images.source import check_size

PIXEL_TAGS = {0x7FE00010: "", 0x7FE00008: "f4", 0x7FE00009: "f8"}  # and the floats that each holds
_ALIKE = 0.005  # scanners round directions and spacings differently from slice to slice
_MEANINGS = {"ModalityLUTSequence": "table of true values", "DoseGridScaling": "scale of its values"}
_DEFERRED = 1024  # bytes: longer values are read when they are used
# pydicom needs further packages for these, and imagecodecs is here already.
_DECODERS = {
    uid.JPEGLossless: "jpeg_decode",
    uid.JPEGLosslessSV1: "jpeg_decode",
    uid.JPEGExtended12Bit: "jpeg_decode",
    uid.JPEGLSLossless: "jpegls_decode",
    uid.JPEGLSNearLossless: "jpegls_decode",
    uid.HTJ2K: "jpeg2k_decode",
    uid.HTJ2KLossless: "jpeg2k_decode",
    uid.HTJ2KLosslessRPCL: "jpeg2k_decode",
}


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Scanners break the standard in small ways that do not touch the pixels."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def opened(path: Path) -> Any:
    with quietly():
        dataset = pydicom.dcmread(path, defer_size=_DEFERRED, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # a file from before there were preambles
        implicit, little = dataset.original_encoding
        syntax = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = syntax if little else uid.ExplicitVRBigEndian
    return dataset


def pixel_tag(dataset: Any) -> int | None:
    return next((tag for tag in PIXEL_TAGS if tag in dataset), None)


def n_frames(dataset: Any) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def stored_dtype(dataset: Any) -> np.dtype:
    whole = f"{'ui'[bool(dataset.get('PixelRepresentation'))]}{-(-int(dataset.BitsAllocated) // 8)}"
    return np.dtype(PIXEL_TAGS[pixel_tag(dataset) or 0] or whole)


def has_palette(dataset: Any) -> bool:
    return bool(dataset.get("PhotometricInterpretation") == "PALETTE COLOR")


def stored_range(dataset: Any) -> tuple[float, float]:
    if stored_dtype(dataset).kind == "f":
        return -np.inf, np.inf
    count = 2 ** int(dataset.get("BitsStored") or dataset.BitsAllocated)
    return (-count // 2, count // 2 - 1) if dataset.get("PixelRepresentation") else (0, count - 1)


def _padding(dataset: Any) -> tuple[float, ...]:
    """The lowest and highest stored value that marks padding. Its sign follows the pixels', however it was written."""
    dtype = stored_dtype(dataset)
    prefix = {"float32": "Float", "float64": "DoubleFloat"}.get(dtype.name, "")
    ends = [dataset.get(f"{prefix}PixelPadding{name}") for name in ("Value", "RangeLimit")]
    if not isinstance(ends[0], int | float):
        return ()
    ends = [end for end in ends if isinstance(end, int | float)]
    ends = ends if prefix else np.array(ends).astype(f"{dtype.kind}2").tolist()
    return min(ends), max(ends)


def _said_of(dataset: Any, number: int, sequence: str, name: str) -> Any:
    """An enhanced file says it for each frame, or for all; a plain one at its top."""
    groups = [*dataset.get("PerFrameFunctionalGroupsSequence", [])[number : number + 1]]
    groups += dataset.get("SharedFunctionalGroupsSequence", [])
    holders = [*(item for group in groups for item in group.get(sequence, [])), dataset]
    return next((value for holder in holders if (value := holder.get(name)) not in (None, "")), None)


@dataclass(frozen=True)
class Frame:
    """`kind` is what the frames of one image share, and `place` the distance along the slices' normal, in mm."""

    path: Path
    number: int
    kind: tuple[Any, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    limits: tuple[float, float]
    slope: float
    intercept: float
    padding: tuple[float, ...]
    place: float | None
    order: tuple[int, ...]
    spacing: tuple[float, ...]
    seconds: float | None
    geometry: tuple[float, ...]  # the directions of its rows and columns, and its `spacing`
    meanings: tuple[str, ...]  # what else its file says of the values

    def is_like(self, other: "Frame") -> bool:
        alike = self.kind == other.kind and len(self.geometry) == len(other.geometry)
        return alike and np.allclose(self.geometry, other.geometry, rtol=_ALIKE, atol=_ALIKE)


def _check_whole(path: Path, dataset: Any, tag: int) -> None:
    syntax = dataset.file_meta.TransferSyntaxUID
    element = dataset.get_item(tag, keep_deferred=True)
    if syntax.is_compressed:
        return
    needed = int(pixels.utils.get_expected_length(dataset))
    held = (
        len(dataset[tag].value) if syntax.is_deflated else min(element.length, path.stat().st_size - element.value_tell)
    )
    if held < needed:
        raise ValueError("it ends before its pixels do")


def frames_in(path: Path, dataset: Any) -> list[Frame]:
    if (tag := pixel_tag(dataset)) is None:
        raise InputError("it holds no pixels, or is cut short. Give a whole DICOM image.")
    channels = 3 if has_palette(dataset) else int(dataset.get("SamplesPerPixel") or 1)
    shape: tuple[int, ...] = (int(dataset.Rows), int(dataset.Columns))
    if channels > 1:
        shape += (channels,)
    check_size(*shape)
    _check_whole(path, dataset, tag)
    if n_frames(dataset) > path.stat().st_size:
        raise ValueError("it ends before its frames do")
    dtype = stored_dtype(dataset)
    limits = stored_range(dataset)
    padding = _padding(dataset) * (channels == 1)
    if has_palette(dataset):
        dtype = pixels.apply_color_lut(np.zeros((1, 1), dtype), dataset).dtype
        limits = 0, np.iinfo(dtype).max

    meanings = tuple(what for name, what in _MEANINGS.items() if name in dataset)
    if dataset.get("PhotometricInterpretation") == "MONOCHROME1":
        meanings += ("low values shown as white",)
    offsets = np.ravel(np.array(dataset.get("GridFrameOffsetVector") or (), float))  # of a dose's planes

    def frame(number: int) -> Frame:
        def said(sequence: str, name: str) -> Any:
            return _said_of(dataset, number, sequence, name)

        slope, intercept = (said("PixelValueTransformationSequence", f"Rescale{n}") for n in ("Slope", "Intercept"))
        turned = np.array(said("PlaneOrientationSequence", "ImageOrientationPatient") or (), float)
        at = np.array(said("PlanePositionSequence", "ImagePositionPatient") or (), float)
        place = float(np.cross(turned[:3], turned[3:]) @ at) if (turned.size, at.size) == (6, 3) else None
        place = place if place is None or number >= len(offsets) else place + float(offsets[number])
        order = (
            int(dataset.get(name) or 0)
            for name in ("TemporalPositionIdentifier", "EchoNumbers", "InstanceNumber")
            if not isinstance(dataset.get(name), pydicom.multival.MultiValue)
        )
        spacing = said("PixelMeasuresSequence", "PixelSpacing") or dataset.get("ImagerPixelSpacing") or ()
        kind = str(dataset.get("SeriesInstanceUID", "")), shape, dtype
        scale = (float(slope or 1), float(intercept or 0)) if channels == 1 else (1.0, 0.0)
        seconds = float(dataset.get("FrameTime") or 0) / 1000 or None
        steps = tuple(np.ravel(np.array(spacing, float)).tolist())
        return Frame(
            path,
            number,
            kind,
            shape,
            dtype,
            limits,
            *scale,
            padding,
            place,
            (*order, number),
            steps,
            seconds,
            (*turned.tolist(), *steps),
            meanings,
        )

    with quietly():
        return list(map(frame, range(n_frames(dataset))))


def _by_imagecodecs(path: Path, dataset: Any, number: int, decoder: str) -> np.ndarray:
    with path.open("rb") as file:
        file.seek(dataset.get_item(pixel_tag(dataset), keep_deferred=True).value_tell)
        values = getattr(imagecodecs, decoder)(encaps.get_frame(file, number, number_of_frames=n_frames(dataset)))
    low, high = stored_range(dataset)
    return np.asarray((values.astype(np.int64) - low) % (high - low + 1) + low, stored_dtype(dataset))


def stored_values(path: Path, dataset: Any, number: int) -> np.ndarray:
    """Colours come as RGB. Only that frame is read, unless the whole file is deflated."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in _DECODERS and (dataset.get("SamplesPerPixel") or 1) == 1:
        values = _by_imagecodecs(path, dataset, number, _DECODERS[syntax])
    elif syntax in _DECODERS or (syntax.is_compressed and not _can_decode(syntax)):
        raise InputError(f"its compression, {syntax.name}, cannot be read. Save it uncompressed.")
    else:
        alone = n_frames(dataset) == 1 or syntax.is_deflated or not dataset.preamble
        with quietly():
            values = pixels.pixel_array(dataset if alone else path, index=number)
    values = pixels.apply_color_lut(values, dataset)[..., :3] if has_palette(dataset) else values
    return np.asarray(values, values.dtype.newbyteorder("="))


def _can_decode(syntax: Any) -> bool:
    with contextlib.suppress(NotImplementedError):
        return bool(pixels.get_decoder(syntax).is_available)
    return False

"""NIfTI-1 and NIfTI-2, through nibabel. A copy keeps the header and its extensions byte for byte.

The file's first axis runs fastest, so its axes are reversed here: time, slices, rows, columns.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign._images import calibration, raw
from wmfdesign._images.source import Source

_AXES = ("X", "Y", "Z", "T", "C", "U", "V")  # the fifth holds the parts of a vector
_UNITS = {1: "m", 2: "mm", 3: "µm", 8: "s", 16: "ms", 24: "µs", 32: "Hz", 40: "ppm", 48: "rad/s"}
_LONGEST_IN_1 = 2**15 - 1
_LABELS = (1002, 1003)  # the intents of atlases


def _header(path: Path) -> Any:
    with path.open("rb") as file:
        block = file.read(nibabel.Nifti2Header.sizeof_hdr)
    kind = nibabel.Nifti2Header if block[4:6] in (b"n+", b"ni") else nibabel.Nifti1Header
    if len(block) < kind.sizeof_hdr:
        raise ValueError("it ends within its header")
    header = kind(block[: kind.sizeof_hdr], check=False)
    if header["magic"].item() != kind.single_magic:
        raise InputError("it is no single NIfTI file. Save a pair of .hdr and .img as one .nii file.")
    return header


def _start(header: Any) -> int:
    return max(int(header.get_data_offset()), header.single_vox_offset)


def _scale(header: Any) -> tuple[float, float] | None:
    slope, intercept = header.get_slope_inter()
    unscaled = slope is None or (slope, intercept) == (1, 0) or header.get_data_dtype().names
    return None if unscaled else (slope, intercept)


def read(path: Path, names: Sequence[str]) -> list[Source]:
    header = _header(path)
    stored = header.get_data_dtype()
    scale = _scale(header)
    sizes = header.get_data_shape()
    space, time = (_UNITS.get(int(header["xyzt_units"]) & bits, "") for bits in (0x07, 0x38))
    # A single slice may lie in any plane. Leaving out the axes of length one moves no pixel.
    kept = [i for i, size in reversed(list(enumerate(sizes))) if size != 1] or [0]
    shape = tuple(int(sizes[i]) for i in kept)
    channels = (len(stored.names),) if stored.names else ()
    shape = (1, *shape) if channels and len(shape) == 1 else shape
    plane = shape[-2:] + channels
    stored = np.dtype("u1") if channels else stored
    raw.check_holds(path, _start(header), math.prod(shape[:-2]), plane, stored)
    dtype = calibration.float_for(stored, *scale) if scale else stored.newbyteorder("=")

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        for values in raw.slices(path, _start(header), plane, stored, wanted):
            yield (values * np.float64(scale[0]) + scale[1]).astype(dtype) if scale else values

    if header["intent_code"] in _LABELS:
        Source.warn(f"{path.name} says that its values are labels, which a filter would mix up.")
    axes = tuple(_AXES[i] for i in kept[:-2])
    zooms = header.get_zooms()
    steps = tuple(calibration.step(zooms[i], space if i < 3 else time) if i < 4 else None for i in kept)
    return [
        Source(
            shape + channels,
            dtype,
            slices,
            colour=bool(channels),
            alpha=channels == (4,),
            channel_axis=axes.index("C") if "C" in axes and not channels else None,
            axes=axes,
            steps=steps if len(steps) == len(shape) else (),
            declares=frozenset({"orientation and position", "header"}),
        )
    ]


def _new_header(source: Source) -> Any:
    if source.colour and (source.dtype != np.uint8 or source.shape[-1] not in (3, 4)):
        raise Source.Unfit("other colours than 8-bit RGB")
    shape = source.shape[: len(source.shape) - source.colour][::-1]
    if source.dtype.char in "?e" or len(shape) > len(_AXES):
        raise Source.Unfit(f"{len(shape)}-D {source.dtype.name} pixels")
    steps = source.steps[::-1] or (None,) * len(shape)
    if len(shape) == 3 and [name.upper() for name in source.axes] == ["T"]:
        shape = (*shape[:2], 1, shape[2])
        steps = (*steps[:2], None, steps[2])
    header = (nibabel.Nifti2Header if max(shape) > _LONGEST_IN_1 else nibabel.Nifti1Header)()
    header.set_data_shape(shape)
    header.set_data_dtype(("RGB", "RGBA")[source.shape[-1] - 3] if source.colour else source.dtype)
    header.set_data_offset(header.single_vox_offset)
    sizes = [calibration.in_millimetres(step) for step in steps[:3]]
    seconds = [step.size for step in steps[3:4] if step and step.unit == "s"]
    header["pixdim"][1 : 1 + len(sizes) + len(seconds)] = [size or 1 for size in sizes] + seconds
    header.set_xyzt_units("mm" if any(sizes) else None, "sec" if seconds else None)
    return header


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    origin = source.origin and source.origin.checked()
    header = _header(origin) if origin else _new_header(source)
    stored = np.dtype("u1") if source.colour and header.get_data_dtype().names else header.get_data_dtype()
    scale = _scale(header)
    with path.open("wb") as file:
        if origin:
            with origin.open("rb") as old:
                file.write(old.read(_start(header)))
        else:
            file.write(header.binaryblock.ljust(_start(header), b"\0"))
        for values in source:
            if scale:
                levels = (values.astype(float) - scale[1]) / scale[0]
                values = arrays.cast(levels if stored.kind == "f" else np.nan_to_num(levels), stored.newbyteorder("="))
                if not source.history and stored.kind != "f" and not (np.abs(levels - values) < 1).all():
                    raise Source.Unfit("values beyond the scale of its original")
            file.write(np.ascontiguousarray(values, stored).data)

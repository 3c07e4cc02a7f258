"""The size of a pixel, the step between slices and the scale of values, as they pass from one format to another."""

import math
from typing import Any, NamedTuple

import numpy as np

_MICRONS = {"pm": 1e-6, "A": 1e-4, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "um": 1.0, "mm": 1e3, "m": 1e6}
_EXACT_IN_SINGLE = 2**20  # levels, which leaves a few bits for rounding
_IMAGEJ_AXES = "TZC"


class Step(NamedTuple):
    """Along one axis, index i lies at `start + i * size`, in `unit`."""

    size: float
    unit: str
    start: float = 0.0


def step(size: Any, unit: str, start: Any = 0.0) -> Step | None:
    """None, if the file's numbers are no calibration."""
    size = float(str(size))
    start = float(str(start))  # so that a float32's 0.1 stays 0.1
    return Step(size, unit, start + 0.0) if 0 < abs(size) < math.inf and math.isfinite(start) else None


def _in_unit(one: Step | None, unit: str) -> float | None:
    if one and one.unit in _MICRONS and unit in _MICRONS:
        return abs(one.size) * _MICRONS[one.unit] / _MICRONS[unit]
    return abs(one.size) if one and one.unit == unit else None


def _escaped(unit: str) -> str:
    """As ImageJ writes what is not ASCII."""
    return "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in unit) or "pixel"


def for_tiff(steps: tuple[Step | None, ...], axes: tuple[str, ...], dtype: np.dtype, channels: int) -> dict[str, Any]:
    """tifffile's arguments: in ImageJ's way where that can hold the image, and else in the JSON description."""
    *stacked, down, across = (None, *steps) if len(steps) == 1 else steps
    unit = across.unit if across else ""
    options = dict[str, Any]()
    sizes = [_in_unit(one, unit) or abs(one.size if one else 1) for one in (across, down)]
    if (across or down) and all(2**-31 < size < 2**31 for size in sizes):
        options |= {"resolution": tuple(1 / size for size in sizes), "resolutionunit": "NONE"}
    letters = (
        [name.upper() for name in axes] if len(axes) == len(stacked) else ["T", "Z"][-len(stacked) :][: len(stacked)]
    )
    fits = [letter for letter in _IMAGEJ_AXES if letter in letters] == letters and len(letters) == len(stacked)
    if not (fits and len(steps) > 1 and (dtype.char in "BHhf" if not channels else (dtype.char, channels) == ("B", 3))):
        return options | {"metadata": {"calibration": [step and step._asdict() for step in steps]}}
    notes: dict[str, Any] = {"axes": "".join(letters) + ("YXS" if channels else "YX")}
    if across:
        notes["unit"] = _escaped(unit)
    notes |= {"yunit": _escaped(down.unit)} if down and _in_unit(down, unit) is None else {}
    for letter, one in zip(("X", "Y", *letters), (across, down, *stacked), strict=True):
        if one and letter == "T":
            notes |= {"finterval": one.size, "tunit": "sec" if one.unit == "s" else _escaped(one.unit)}
            notes |= {"fps": 1 / one.size} if one.unit == "s" else {}
        elif one and letter == "Z":
            same = _in_unit(one, unit)
            notes |= {"spacing": same or abs(one.size)} | ({} if same else {"zunit": _escaped(one.unit)})
        if one and one.start and letter in "XYZ":
            notes[f"{letter.lower()}origin"] = -one.start / one.size
    return options | {"imagej": True, "metadata": notes}


def in_millimetres(one: Step | None) -> float | None:
    return _in_unit(one, "mm")


def float_for(stored: np.dtype, slope: float, intercept: float) -> np.dtype:
    """The smaller float, if it tells all the rescaled values apart."""
    return np.dtype("f4" if stored.itemsize <= 2 and abs(intercept / slope) < _EXACT_IN_SINGLE else "f8")

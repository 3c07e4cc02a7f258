"""Which of a stack's axes its frames lie along, by the names that files and xarray give them."""

from collections.abc import Iterable, Sequence
from typing import Any

from wmfdesign._core.checks import InputError

_CHANNELS = ("c", "channel", "channels", "band")
_APART = ("c", "channel", "channels", "pos", "position", "positions")
# rasterio calls any file's pages bands, so alone they are frames.
_LIKELY_APART = ("band", "p", "scene", "tile", "well")
TIMES = ("t", "time", "frame", "frames")
# Time comes first, since its frames are the most alike.
_ORDERED = (*TIMES, "z", "depth", "slice", "plane", "angle", "rotation_angle", "theta")


def channel_axis_in(names: Iterable[Any]) -> int | None:
    return next((i for i, name in enumerate(names) if str(name).lower() in _CHANNELS), None)


def frame_axis(shape: Sequence[int], stacked: Iterable[int], names: Sequence[Any] = ()) -> int | None:
    """The one of the `stacked` axes along which slices are compared; or None, if all are channels or positions."""
    name_of = {i: str(names[i]).lower() if i < len(names) else "" for i in stacked if shape[i] > 1}
    for name in _ORDERED:
        if named := [i for i, own in name_of.items() if own == name]:
            return named[0]
    free = [i for i, name in name_of.items() if name not in _APART]
    free = [i for i in free if name_of[i] not in _LIKELY_APART] or free
    if len(free) > 1:
        raise InputError(
            f"A stack of {' x '.join(str(shape[i]) for i in free)} slices has no one order of frames to compare "
            "across. Name its time, depth or channel axis, or split it into one stack for each channel or position."
        )
    return free[0] if free else None

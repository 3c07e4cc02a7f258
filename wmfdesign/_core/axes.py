"""Which of a stack's axes its frames lie along, by the names that files and xarray give them."""

from collections.abc import Iterable, Sequence
from typing import Any

from wmfdesign._core.checks import InputError

_CHANNELS = ("c", "channel", "channels", "band")
_POSITIONS = ("p", "r", "m", "pos", "position", "positions", "scene", "tile", "well")  # the letters are tifffile's
# Time comes first, since its frames are the most alike.
_ORDERED = ("t", "time", "frame", "frames", "z", "depth", "slice", "plane", "angle", "rotation_angle", "theta")


def channel_axis_in(names: Iterable[Any]) -> int | None:
    return next((i for i, name in enumerate(names) if str(name).lower() in _CHANNELS), None)


def ordered_axis_in(shape: Sequence[int], names: Iterable[Any]) -> int | None:
    """The axis that is named as time, depth or angle, and has several frames."""
    found = {str(name).lower(): i for i, name in zip(range(len(shape)), names, strict=False) if shape[i] > 1}
    return next((found[name] for name in _ORDERED if name in found), None)


def frame_axis(shape: Sequence[int], stacked: Iterable[int], names: Sequence[Any] = ()) -> int | None:
    """The one of the `stacked` axes along which slices are compared; or None, if all are channels or positions."""
    apart = [i for i, name in enumerate(names) if str(name).lower() in (*_CHANNELS, *_POSITIONS)]
    free = [i for i in stacked if shape[i] > 1 and i not in apart]
    if (named := ordered_axis_in(shape, names)) in free:
        return named
    if len(free) > 1:
        raise InputError(
            f"A stack of {' x '.join(str(shape[i]) for i in free)} slices has no one order of frames to compare "
            "across. Name its time or depth axis, or split it into one stack for each channel or position."
        )
    return free[0] if free else None

"""Filtering a photograph's brightness and its colour apart."""

import numpy as np

from wmfdesign._arrays.series import Series
from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter

# From red, green and blue to their mean and two differences. The rows are orthogonal, and of one length.
LUMA_CHROMA = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[9], [6], [18]])


def mixed(matrix: np.ndarray, planes: list[np.ndarray]) -> list[np.ndarray]:
    dtype = np.promote_types(planes[0].dtype, np.float32)
    red, green, blue = (plane.astype(dtype, copy=False) for plane in planes)
    return [a * red + b * green + c * blue for a, b, c in matrix.astype(dtype)]


def check_no_channels(filter_: Filter) -> None:
    if filter_.channels:
        raise InputError("A filter that mixes the channels cannot have `channels` of its own. Leave them out.")


def _mixed_series(matrix: np.ndarray, channels: list[Series]) -> list[Series]:
    """The three are read in turn at about the same pace, so each mixes for itself."""

    def one(row: int) -> Series:
        return Series(len(channels[0]), lambda i: mixed(matrix[row : row + 1], [c[i] for c in channels])[0])

    return [one(row) for row in range(len(matrix))]


def along_luma_chroma(mean: Filter, colour: Filter, channels: list[Series]) -> list[Series]:
    """Each channel's series, filtered. Unless there are three, `mean` takes each alone."""
    if len(channels) != 3:
        return [mean._filter_series(channel) for channel in channels]
    luma_chroma = zip((mean, colour, colour), _mixed_series(LUMA_CHROMA, channels), strict=True)
    return _mixed_series(3 * LUMA_CHROMA.T, [part._filter_series(series) for part, series in luma_chroma])


def apply_to_luma_chroma(
    whole: Filter, mean: Filter, colour: Filter, image: np.ndarray, axis: int | None, alpha: bool
) -> np.ndarray:
    """`whole` is made of the other two. An image without three colours is filtered plane by plane."""
    if axis is None or image.shape[axis] - alpha != 3:
        return Filter._apply(whole, image, axis, alpha)
    out = image.copy()
    channels = [list(arrays.planes(channel, None, False)) for channel in np.moveaxis(out, axis, 0)[:3]]
    for planes in zip(*channels, strict=True):
        luma_chroma = zip((mean, colour, colour), mixed(LUMA_CHROMA, [whole._finite(p) for p in planes]), strict=True)
        smooth = [part._apply(plane, None, False) for part, plane in luma_chroma]
        for plane, values in zip(planes, mixed(3 * LUMA_CHROMA.T, smooth), strict=True):
            np.copyto(plane, arrays.cast(values, plane.dtype), where=np.isfinite(plane))
    return out

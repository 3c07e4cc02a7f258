"""The bilateral filter on brightness and colour apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmfdesign._core import arrays
from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral

# From red, green and blue to their mean and two differences. The rows are orthogonal, and of one length.
OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[9], [6], [18]])


def mixed(matrix: np.ndarray, planes: list[np.ndarray]) -> list[np.ndarray]:
    dtype = np.promote_types(planes[0].dtype, np.float32)
    red, green, blue = (plane.astype(dtype, copy=False) for plane in planes)
    return [a * red + b * green + c * blue for a, b, c in matrix.astype(dtype)]


@dataclass(frozen=True, eq=False)
class ColourBilateral(Filter):
    """One bilateral filter on the mean of three colour channels, and another on two differences between them.

    A photograph has its detail in the mean, so the differences can be smoothed much more. An image without exactly
    three colour channels gets the first filter on each plane.

    Parameters
    ----------
    sigma_spatial, sigma_range : float
        For the mean, as in `Bilateral`.
    colour_spatial, colour_range : float
        For the differences (R - B) / sqrt(6) and (R - 2 G + B) / sqrt(18).
    """

    family = "colour-bilateral"
    _since_version_2 = ("colour_spatial", "colour_range")
    _joins_channels = True

    sigma_spatial: float
    sigma_range: float
    colour_spatial: float = 0.0
    colour_range: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.channels:
            raise InputError("A filter that mixes the channels cannot have `channels` of its own. Leave them out.")
        mean, colour = self._parts
        self._set(sigma_spatial=mean.sigma_spatial, sigma_range=mean.sigma_range)
        self._set(colour_spatial=colour.sigma_spatial, colour_range=colour.sigma_range)

    @cached_property
    def _parts(self) -> tuple[Bilateral, Bilateral]:
        mean = Bilateral(self.sigma_spatial, self.sigma_range, mode=self.mode, cval=self.cval)
        try:
            return mean, Bilateral(self.colour_spatial, self.colour_range, mode=self.mode)
        except InputError as error:
            raise InputError(str(error).replace("sigma_", "colour_")) from None

    @property
    def _reach(self) -> int:
        return max(part._reach for part in self._parts)

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        self._parts[0]._filter(plane, out)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        if axis is None or image.shape[axis] - alpha != 3:
            return super()._apply(image, axis, alpha)
        out, (mean, colour) = image.copy(), self._parts
        channels = [list(arrays.planes(channel, None, False)) for channel in np.moveaxis(out, axis, 0)[:3]]
        for planes in zip(*channels, strict=True):
            opponents = mixed(OPPONENTS, [self._finite(plane) for plane in planes])
            smooth = [
                part._apply(plane, None, False) for part, plane in zip((mean, colour, colour), opponents, strict=True)
            ]
            for plane, values in zip(planes, mixed(3 * OPPONENTS.T, smooth), strict=True):
                np.copyto(plane, arrays.cast(values, plane.dtype), where=np.isfinite(plane))
        return out


def parts_of(chosen: ColourBilateral) -> tuple[Bilateral, Bilateral]:
    """The filters for the mean, and for the differences."""
    return chosen._parts

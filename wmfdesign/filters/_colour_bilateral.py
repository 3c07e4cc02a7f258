"""The bilateral filter on brightness and colour apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.filters._opponents import apply_to_opponents, check_no_channels


@dataclass(frozen=True, eq=False)
class ColourBilateral(Filter):
    """One bilateral filter on the mean of three colour channels, and another on two differences between them.

    A photograph has its detail in the mean, so the differences can be smoothed much more. An image without exactly
    three colour channels gets the first filter on each plane.

    Parameters
    ----------
    sigma_spatial, sigma_range : float
        The widths for the mean, in pixels and in the data's units, as in `Bilateral`.
    colour_spatial, colour_range : float
        The same for the differences (R - B) / sqrt(6) and (R - 2 G + B) / sqrt(18). Both must be given, since 0 is
        refused.

    Other Parameters
    ----------------
    mode, cval, designed_for, designed_range, designed_noise, nodata, mosaic, channels
        Keyword arguments that every filter takes; see `Filter`.
    keep_noiseless, dither, nonnegative
        Likewise.
    """

    family = "colour-bilateral"
    _joins_channels = True

    sigma_spatial: float
    sigma_range: float
    colour_spatial: float = 0.0
    colour_range: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_no_channels(self)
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
        return apply_to_opponents(self, *self._parts, image, axis, alpha)


def parts_of(chosen: ColourBilateral) -> tuple[Bilateral, Bilateral]:
    """The filters for the mean, and for the differences."""
    return chosen._parts

"""The bilateral filter on brightness and colour apart."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from wmfdesign._core.declared import Number, Positive, declared
from wmfdesign._core.limits import MAX_RADIUS
from wmfdesign.filters._base import Filter
from wmfdesign.filters._bilateral import Bilateral
from wmfdesign.filters._luma_chroma import apply_to_luma_chroma, check_no_channels

_Width = Annotated[Number, Field(ge=1e-3, le=MAX_RADIUS / 3)]


@declared
class ColourBilateral(Filter):
    """One bilateral filter on the mean of three colour channels, and another on two differences between them.

    A photograph has its detail in the mean, so the differences can be smoothed much more. An image without exactly
    three colour channels gets the first filter on each plane.

    Parameters
    ----------
    sigma_spatial, sigma_range : float
        The widths for the mean, in pixels and in the data's units, as in `Bilateral`.
    colour_spatial, colour_range : float
        The same for the differences (R - B) / sqrt(6) and (R - 2 G + B) / sqrt(18).
    """

    family = "colour-bilateral"
    joins_channels = True

    sigma_spatial: _Width
    sigma_range: Positive
    colour_spatial: _Width
    colour_range: Positive

    def __post_init__(self) -> None:
        super().__post_init__()
        check_no_channels(self)

    @cached_property
    def parts(self) -> tuple[Bilateral, Bilateral]:
        """The filters for the mean, and for the differences."""
        mean = Bilateral(self.sigma_spatial, self.sigma_range, mode=self.mode, cval=self.cval)
        return mean, Bilateral(self.colour_spatial, self.colour_range, mode=self.mode)

    @property
    def reach(self) -> int:
        return max(part.reach for part in self.parts)

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        self.parts[0]._filter(plane, out)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        return apply_to_luma_chroma(self, *self.parts, image, axis, alpha)

"""Shrinkage of sliding DCT blocks, with a Wiener stage."""

import dataclasses
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from wmfdesign._arrays.series import Series
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    Flag,
    Integer,
    Number,
    Positive,
    declared,
    numbers,
)
from wmfdesign._kernels import buffers, dct
from wmfdesign._kernels.dct import SIDE
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters import _dct_spread
from wmfdesign.filters._base import Filter, by_plane
from wmfdesign.filters._dct_series import APART, MEAN_REACH, REFIT_BLURS, blurred, shrink_series
from wmfdesign.filters._layout import bare
from wmfdesign.filters._luma_chroma import along_luma_chroma, apply_to_luma_chroma, check_no_channels

_SPAN = 2 * (SIDE - 1)  # of the two stages together
_WIDE_REACH = 2 * _SPAN + 3  # at every other pixel, with one blur before and two after
MAX_DEPTH = 5
_MOST_LEVELS = 256
_LEAST_SIGMA = 1e-30
_Strength = Annotated[Number, Field(ge=1e-3, le=1e3)]
_Spectrum = Annotated[Any, numbers(0, 1e6)]
_Spread = Annotated[Integer, Field(ge=0, le=_dct_spread.MAX_SPREAD)]


class Shrinkage(NamedTuple):
    """As the kernels take them: the variance's curve; and for each size of block, the scales of its two stages.

    `sigma` is the largest, at which the curve is 1.
    """

    curve: np.ndarray
    scales: list[np.ndarray]
    sigma: float


@declared
class DctShrinkage(Filter):
    """Shrink the DCT coefficients of every 8x8 block, to remove Gaussian or shot noise (Yu and Sapiro 2011).

    The first stage drops the coefficients under a threshold. The second is a Wiener filter, which takes the first one's
    result for the scene. Each pixel is the mean of the 64 blocks that hold it, in which plain blocks count most.

    Parameters
    ----------
    sigma : float
        The standard deviation of the grain, the noise in every pixel, in the data's units.
    threshold : float, default 2.8
        The size of a coefficient, in its own sigmas, at which the first stage keeps half of it.
    wiener : float, default 0.85
        The same for the second stage. Raising either makes the filter stronger.
    levels, variances : sequence of float, optional
        Up to 256 rising levels of brightness, and the grain's variance at each over the square of `sigma`. It is linear
        between them. By default it is 1 at any brightness.
    spectrum : sequence of 64 floats, optional
        The relative variance of each coefficient, row by row. Without it, the grain is white.
    wide_spectrum : sequence of 64 floats, optional
        With it, the lowest frequencies come from blocks twice as wide: every other pixel of the image under a 3x3
        binomial mean. It holds the variance of their coefficients, over the grain's.
    colour : DctShrinkage, optional
        With it, an image of three colours is filtered as their mean, and this second filter takes the differences
        (R - B) / sqrt(6) and (R - 2 G + B) / sqrt(18).
    depth : int, default 0
        From 1 to 5, it also smooths along a stack, over runs of up to `2**depth` frames, wherever they are alike.
    spread : (int, int), default (0, 0)
        Each from 0 to 6. Where the result has little detail, it is then averaged over `2**n` rows and `2**n` columns.
    flatten : float, default 0.01
        The variance of detail, over the grain's, at which half of it is averaged away under a `spread`.
    keep_means : bool, default False
        With a `depth`, whether each frame keeps its own mean over about 32 pixels. Otherwise a faint flicker is lost.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(DctShrinkage(10).apply(noisy).std() < 2)
    True
    """

    family = "dct"

    sigma: Positive
    threshold: _Strength = 2.8
    wiener: _Strength = 0.85
    levels: Annotated[Any, numbers(-2e30, 2e30)] = (0.0,)
    variances: Annotated[Any, numbers(0, 1e15)] = (1.0,)
    spectrum: _Spectrum = dataclasses.field(default=(), repr=False)
    wide_spectrum: _Spectrum = dataclasses.field(default=(), repr=False)
    colour: "DctShrinkage | None" = None
    depth: Annotated[Integer, Field(ge=0, le=MAX_DEPTH)] = 0
    spread: tuple[_Spread, _Spread] = (0, 0)
    flatten: Annotated[Number, Field(ge=1e-6, le=1e6)] = 0.01
    keep_means: Flag = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < len(self.levels) <= _MOST_LEVELS or (np.diff(self.levels) <= 0).any():
            raise InputError(f"`levels` must rise, and be 1 to {_MOST_LEVELS}. Sort them, with their `variances`.")
        if len(self.variances) != len(self.levels):
            raise InputError("`variances` needs one value for each of the `levels`.")
        for name in ("spectrum", "wide_spectrum"):
            if len(getattr(self, name)) not in (0, SIDE**2):
                raise InputError(f"`{name}` needs {SIDE**2} values, or none.")
        if self.colour is not None:
            check_no_channels(self)
            if self.colour.colour is not None:
                raise InputError("`colour` must be None, or a DctShrinkage without a `colour` of its own.")
            self._set(colour=dataclasses.replace(bare(self.colour), mode=self.mode, cval=0.0))

    @field_validator("colour", mode="before")
    @classmethod
    def _check_stored_colour(cls, colour: Any) -> Any:
        if isinstance(colour, dict):
            cls.check_complete({"mode": None, "cval": None} | colour)
        elif not isinstance(colour, DctShrinkage | None):
            raise InputError(f"`colour` must be a DctShrinkage or None, got {type(colour).__name__}.")
        return colour

    def _parameters(self) -> dict[str, Any]:
        colour = self.colour._parameters() if self.colour else None
        return super()._parameters() | {"colour": colour}

    @property
    def reach(self) -> int:
        own = max(self._reaches_in_a_plane)
        if self.depth:
            own += REFIT_BLURS
        if self.depth and self.keep_means:
            own += MEAN_REACH
        return max(own, self.colour.reach if self.colour else 0)

    @property
    def _reaches_in_a_plane(self) -> tuple[int, int]:
        rows, columns = _dct_spread.reaches(self.spread)
        return block_reach(self) + rows, block_reach(self) + columns

    @property
    def frame_reach(self) -> int:
        # A run, and one frame for its missing pixels. The rest is for the still pictures, and to tell a short series.
        own = 2**self.depth + max(2**self.depth // 2, APART) if self.depth else 0
        return max(own, self.colour.frame_reach if self.colour else 0)

    @property
    def joins_channels(self) -> bool:
        return self.colour is not None

    @cached_property
    def plan(self) -> Shrinkage:
        most = float(self.variances.max()) or 1.0
        ways = np.diff(self.levels)
        rises = np.diff(self.variances) / most
        curve = np.vstack([np.column_stack([self.levels[:-1], ways, rises / ways]), [self.variances[0] / most, 0, 0]])
        spectra = [self.spectrum if len(self.spectrum) else np.ones(SIDE**2), self.wide_spectrum]
        sigmas = [self.sigma * np.sqrt(most * spectrum.reshape(SIDE, SIDE)) for spectrum in spectra if len(spectrum)]
        strengths = np.reshape([self.threshold, self.wiener], (2, 1, 1))
        scales = [1 / np.maximum(strengths * sigma, _LEAST_SIGMA) for sigma in sigmas]
        return Shrinkage(curve.clip(-1e37, 1e37), scales, self.sigma * most**0.5)

    def _both_stages(
        self,
        tile: Tile,
        pixels: np.ndarray,
        step: int,
        share: float,
        levels: np.ndarray | None = None,
        n_stages: int = 2,
    ) -> np.ndarray:
        """`pixels` hold that share of the grain's variance. In a change at other `levels`, means shrink too."""
        dtype = pixels.dtype
        guide = pixels
        inverse = tile.blank()
        stop = tile.n_rows * tile.stride - (SIDE - 1) * step * (tile.stride + 1)
        dct.inverse_sigmas(
            pixels if levels is None else levels, stop, tile.stride, step, self.plan.curve.astype(dtype), inverse
        )
        for scales, sharp in zip(
            (self.plan.scales[step - 1] / share**0.5).astype(dtype), (True, False)[:n_stages], strict=False
        ):
            scales[0, 0] *= -1 if levels is None else 1
            out = tile.blank()
            workspace = buffers.rows(dct.N_WORKSPACE_ROWS, tile.stride, dtype)
            dct.shrink((pixels, guide, inverse), tile.n_rows, tile.stride, step, scales, sharp, workspace, out)
            guide = out
        return guide

    def _shrunk(self, tile: Tile, share: float = 1.0) -> np.ndarray:
        fine = self._both_stages(tile, tile.pixels, 1, share)
        with np.errstate(over="ignore", invalid="ignore"):
            if len(self.wide_spectrum):
                wide = self._both_stages(tile, blurred(tile, tile.pixels), 2, share)
                wide -= blurred(tile, fine)
                fine += blurred(tile, blurred(tile, wide))
        return self._spread_out(tile, fine, share)

    def _spread_out(self, tile: Tile, shrunk: np.ndarray, share: float = 1.0) -> np.ndarray:
        if any(self.spread):
            inverse = tile.blank()
            with np.errstate(over="ignore", invalid="ignore"):
                curve = self.plan.curve.astype(inverse.dtype)
                dct.inverse_sigmas(shrunk, tile.n_rows * tile.stride, tile.stride, 0, curve, inverse)
                inverse /= inverse.dtype.type(self.plan.sigma * share**0.5)
                shrunk = _dct_spread.spread_out(tile, shrunk, inverse, self.spread, self.flatten)
        np.copyto(shrunk, tile.pixels, where=~np.isfinite(shrunk))  # sums overflow near the largest float
        return shrunk

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        cost = 300 * len(self.plan.scales)
        self._run(plane, out, self._shrunk, cost=cost, reach=self._reaches_in_a_plane, overshoots=True)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        if self.colour is None:
            return super()._apply(image, axis, alpha)
        return apply_to_luma_chroma(self, grey_part(self), self.colour, image, axis, alpha)

    def _filter_series(self, planes: Series) -> Series:
        return shrink_series(self, planes)

    def _along(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        if mask or not self.frame_reach or (colour := self.colour) is None:
            return super()._along(frames, axis, alpha, mask)
        return by_plane(self, frames, axis, alpha, lambda channels: along_luma_chroma(self, colour, channels))

    def _summary(self) -> str:
        blocks = "8x8 and 16x16" if len(self.wide_spectrum) else "8x8"
        kind = "correlated" if len(self.spectrum) else "white"
        lines = [f"{blocks} blocks, for {kind} grain of sigma {self.sigma:.3g}"]
        if len(self.levels) > 1:
            lines[0] += " that depends on brightness"
        if self.depth:
            lines.append(f"across runs of up to {2**self.depth} frames")
        lines.append(f"threshold = {self.threshold:.4g}, wiener = {self.wiener:.4g}")
        if any(self.spread):
            lines.append(f"plain areas are averaged over {2 ** self.spread[0]} rows and {2 ** self.spread[1]} columns")
        if self.colour:
            lines.append(f"colour: {self.colour._summary()}")
        return "\n".join(lines)


def block_reach(filter_: DctShrinkage) -> int:
    return _WIDE_REACH if len(filter_.wide_spectrum) else _SPAN


def with_spread(filter_: DctShrinkage, noisy: np.ndarray, shrunk: np.ndarray) -> np.ndarray:
    """Its output for a plane of floats, from that of the same filter without a spread."""
    out = np.empty_like(noisy)
    rows, columns = _dct_spread.reaches(filter_.spread)
    filter_._run(
        noisy,
        out,
        lambda tile: filter_._spread_out(tile, tile.beside[0]),
        cost=20,
        reach=(rows, columns),
        beside=[shrunk],
    )
    return out


def grey_part(filter_: DctShrinkage) -> DctShrinkage:
    """The filter for a grey image, and for the mean of three colours."""
    return dataclasses.replace(filter_, colour=None)

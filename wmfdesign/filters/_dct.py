"""Shrinkage of sliding DCT blocks, with a Wiener stage."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._kernels import buffers, dct
from wmfdesign._kernels.dct import SIDE
from wmfdesign.filters import _dct_spread
from wmfdesign.filters._base import Filter, by_plane, frozen_array
from wmfdesign.filters._dct_series import APART, MEAN_REACH, REFIT_BLURS, blurred, shrink_series
from wmfdesign.filters._opponents import along_opponents, apply_to_opponents, check_no_channels
from wmfdesign.filters._series import Series
from wmfdesign.filters._tiles import Tile

_SPAN = 2 * (SIDE - 1)  # of the two stages together
_WIDE_REACH = 2 * _SPAN + 3  # at every other pixel, with one blur before and two after
MAX_DEPTH = 5
_MOST_LEVELS = 256
_SIZES = (1e-30, 1e30)  # of a sigma


def _listed(name: str, values: Any, sizes: range, low: float, high: float) -> np.ndarray:
    array = frozen_array(name, frozen_array(name, values, 1) * 1.0, 1)
    if len(array) not in sizes or ((array < low) | (array > high)).any():
        count = " or ".join(map(str, sizes)) if len(sizes) < 3 else f"{sizes[0]} to {sizes[-1]}"
        raise InputError(f"`{name}` needs {count} values from {low:g} to {high:g}.")
    return array


class Plan(NamedTuple):
    """As the kernels take them: the variance's curve; and for each size of block, the scales of its two stages.

    `sigma` is the largest, at which the curve is 1.
    """

    curve: np.ndarray
    scales: list[np.ndarray]
    sigma: float


@dataclass(frozen=True, eq=False)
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

    Other Parameters
    ----------------
    mode, cval, designed_for, designed_range, designed_noise, nodata, mosaic, channels
        Keyword arguments that every filter takes; see `Filter`.
    keep_noiseless, dither, nonnegative
        Likewise.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> bool(DctShrinkage(10).apply(noisy).std() < 2)
    True
    """

    family = "dct"

    sigma: float
    threshold: float = 2.8
    wiener: float = 0.85
    levels: Any = (0.0,)
    variances: Any = (1.0,)
    spectrum: Any = dataclasses.field(default=(), repr=False)
    wide_spectrum: Any = dataclasses.field(default=(), repr=False)
    colour: "DctShrinkage | None" = None
    depth: int = 0
    spread: Any = (0, 0)
    flatten: float = 0.01
    keep_means: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = _listed("levels", self.levels, range(1, _MOST_LEVELS + 1), -2e30, 2e30)
        if (np.diff(levels) <= 0).any():
            raise InputError("`levels` must rise. Sort them, with their `variances`.")
        self._set(
            sigma=checks.number("sigma", self.sigma, *_SIZES),
            depth=checks.integer("depth", self.depth, 0, MAX_DEPTH),
            levels=levels,
            variances=_listed("variances", self.variances, range(len(levels), len(levels) + 1), 0, 1e15),
        )
        if not isinstance(self.spread, list | tuple) or len(self.spread) != 2:
            raise InputError("`spread` needs two numbers, for the rows and for the columns.")
        self._set(spread=tuple(checks.integer("spread", n, 0, _dct_spread.MAX_SPREAD) for n in self.spread))
        self._set(flatten=checks.number("flatten", self.flatten, 1e-6, 1e6))
        if not isinstance(self.keep_means, bool):
            raise InputError(f"`keep_means` must be True or False, got {self.keep_means!r:.40}.")
        for name in ("threshold", "wiener"):
            self._set(**{name: checks.number(name, getattr(self, name), 1e-3, 1e3)})
        for name in ("spectrum", "wide_spectrum"):
            self._set(**{name: _listed(name, getattr(self, name), range(0, SIDE**2 + 1, SIDE**2), 0, 1e6)})
        if self.colour is not None:
            check_no_channels(self)
            self._set(colour=self._checked_colour())

    def _checked_colour(self) -> "DctShrinkage":
        given: Any = self.colour
        given = given._parameters() if isinstance(given, DctShrinkage) else given
        optional = {"mode", "cval"}
        names = self._own_parameters().keys() - optional
        if not isinstance(given, dict) or given.keys() - optional != names or given["colour"] is not None:
            raise InputError("`colour` must be None, or a DctShrinkage without a `colour` of its own.")
        own: dict[str, Any] = given | {"mode": self.mode, "cval": 0.0}
        try:
            return DctShrinkage(**own)
        except InputError as error:
            raise InputError(f"in `colour`, {error}") from None

    def _own_parameters(self) -> dict[str, Any]:
        return super()._parameters()

    def _parameters(self) -> dict[str, Any]:
        colour = self.colour._parameters() if self.colour else None
        return self._own_parameters() | {"colour": colour}

    @property
    def _reach(self) -> int:
        own = max(self._reaches_in_a_plane)
        if self.depth:
            own += REFIT_BLURS
        if self.depth and self.keep_means:
            own += MEAN_REACH
        return max(own, self.colour._reach if self.colour else 0)

    @property
    def _reaches_in_a_plane(self) -> tuple[int, int]:
        rows, columns = _dct_spread.reaches(self.spread)
        return block_reach(self) + rows, block_reach(self) + columns

    @property
    def _frame_reach(self) -> int:
        # A run, and one frame for its missing pixels. The rest is for the still pictures, and to tell a short series.
        own = 2**self.depth + max(2**self.depth // 2, APART) if self.depth else 0
        return max(own, self.colour._frame_reach if self.colour else 0)

    @property
    def _joins_channels(self) -> bool:
        return self.colour is not None

    @cached_property
    def _plan(self) -> Plan:
        most = float(self.variances.max()) or 1.0
        ways, rises = np.diff(self.levels), np.diff(self.variances) / most
        curve = np.vstack([np.column_stack([self.levels[:-1], ways, rises / ways]), [self.variances[0] / most, 0, 0]])
        spectra = [self.spectrum if len(self.spectrum) else np.ones(SIDE**2), self.wide_spectrum]
        sigmas = [self.sigma * np.sqrt(most * spectrum.reshape(SIDE, SIDE)) for spectrum in spectra if len(spectrum)]
        strengths = np.reshape([self.threshold, self.wiener], (2, 1, 1))
        scales = [1 / np.maximum(strengths * one, _SIZES[0]) for one in sigmas]
        return Plan(curve.clip(-1e37, 1e37), scales, self.sigma * most**0.5)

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
        dtype, guide, inverse = pixels.dtype, pixels, tile.blank()
        stop = tile.n_rows * tile.stride - (SIDE - 1) * step * (tile.stride + 1)
        dct.inverse_sigmas(
            pixels if levels is None else levels, stop, tile.stride, step, self._plan.curve.astype(dtype), inverse
        )
        for scales, sharp in zip(
            (self._plan.scales[step - 1] / share**0.5).astype(dtype), (True, False)[:n_stages], strict=False
        ):
            scales[0, 0] *= -1 if levels is None else 1
            out, room = tile.blank(), buffers.rows(dct.N_ROOM_ROWS, tile.stride, dtype)
            dct.shrink((pixels, guide, inverse), tile.n_rows, tile.stride, step, scales, sharp, room, out)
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
                curve = self._plan.curve.astype(inverse.dtype)
                dct.inverse_sigmas(shrunk, tile.n_rows * tile.stride, tile.stride, 0, curve, inverse)
                inverse /= inverse.dtype.type(self._plan.sigma * share**0.5)
                shrunk = _dct_spread.spread_out(tile, shrunk, inverse, self.spread, self.flatten)
        np.copyto(shrunk, tile.pixels, where=~np.isfinite(shrunk))  # sums overflow near the largest float
        return shrunk

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        cost = 300 * len(self._plan.scales)
        self._run(plane, out, self._shrunk, cost=cost, reach=self._reaches_in_a_plane, overshoots=True)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        if self.colour is None:
            return super()._apply(image, axis, alpha)
        return apply_to_opponents(self, grey_part(self), self.colour, image, axis, alpha)

    def _filter_series(self, planes: Series) -> Series:
        return shrink_series(self, planes)

    def _along(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        if mask or not self._frame_reach or (colour := self.colour) is None:
            return super()._along(frames, axis, alpha, mask)
        return by_plane(self, frames, axis, alpha, lambda channels: along_opponents(self, colour, channels))

    def _summary(self) -> str:
        blocks = "8x8 and 16x16" if len(self.wide_spectrum) else "8x8"
        grain = f"{'correlated' if len(self.spectrum) else 'white'} grain of sigma {self.sigma:.3g}"
        lines = [
            f"{blocks} blocks, for {grain}" + " that depends on brightness" * (len(self.levels) > 1),
            *[f"across runs of up to {2**self.depth} frames"] * bool(self.depth),
            f"threshold = {self.threshold:.4g}, wiener = {self.wiener:.4g}",
        ]
        if any(self.spread):
            lines.append(f"plain areas are averaged over {2 ** self.spread[0]} rows and {2 ** self.spread[1]} columns")
        return "\n".join(lines + ([f"colour: {self.colour._summary()}"] if self.colour else []))


def block_reach(chosen: DctShrinkage) -> int:
    return _WIDE_REACH if len(chosen.wide_spectrum) else _SPAN


def with_spread(chosen: DctShrinkage, noisy: np.ndarray, shrunk: np.ndarray) -> np.ndarray:
    """Its output for a plane of floats, from that of the same filter without a spread."""
    out = np.empty_like(noisy)
    rows, columns = _dct_spread.reaches(chosen.spread)
    chosen._run(
        noisy,
        out,
        lambda tile: chosen._spread_out(tile, tile.beside[0]),
        cost=20,
        reach=(rows, columns),
        beside=[shrunk],
    )
    return out


def grey_part(chosen: DctShrinkage) -> DctShrinkage:
    """The filter for a grey image, and for the mean of three colours."""
    return dataclasses.replace(chosen, colour=None)


def plan_of(chosen: DctShrinkage) -> Plan:
    return chosen._plan

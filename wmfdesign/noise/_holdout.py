"""Held-out pixels: each is hidden, and predicted from those around it.

Noise is what no prediction foresees. So the error on hidden pixels is at least what the true grain gives, wherever they
are chosen without looking at them (Batson and Royer 2019). The predictors here suit different scenes: plain parts,
lines and edges, and patterns that repeat. Whichever errs least bounds the grain, and owes nothing to how that was read.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wmfdesign.noise._gaussian import GaussianNoise

_RADIUS = 4
_CELLS = np.indices((2 * _RADIUS + 1,) * 2).reshape(2, -1) - _RADIUS
_CENTRE, _DISTANCES = _CELLS.shape[1] // 2, np.abs(_CELLS).max(axis=0)
_N_SITES = 2**14  # of which the calmest few hundred still give an error good to a tenth
_N_FITTED = 2**12  # a hundred for each weight
_FEWEST = 50  # hidden pixels, for an error
_SURE = 2.0  # standard errors, by which each error is raised: one true reading in 40 is above it
_NUGGET = 0.05  # of the variance: how far a spectrum from 8x8 patches is off at the frequencies that the grain lacks
_TELLING = 0.5  # of the grain's variance. A window with less has nothing to lose, and is not asked
_LEFT_BY_CLIPPING = (0.4, 1.1, 2.5), (0.34, 0.75, 1.0)  # sigmas from a clipped end to the mean, and the variance left
_MOST_CLIPPED = 0.7  # of a window's pixels, beyond which clipping has taken most of its grain


@dataclass(frozen=True)
class _Stencil:
    """The `cells` that are seen; the `shapes` that a scene has among them, as columns; and theirs at the centre."""

    cells: np.ndarray
    shapes: np.ndarray
    centre: tuple[int, int, int]


def _stencils() -> Iterator[_Stencil]:
    """Three lanes along each of four directions; then a sloping plane, seen around ever wider holes."""
    y, x = _CELLS
    for along, across in ((x, y), (y, x), (x, y - x), (x, y + x)):
        cells = np.flatnonzero((np.abs(along) <= 2) & (np.abs(across) <= 1) & (_DISTANCES > 0))
        yield _Stencil(cells, np.equal.outer(across[cells], [-1, 0, 1]).astype(float), (0, 1, 0))
    for distance in (1, 2, 3):
        cells = np.flatnonzero(distance == _DISTANCES)
        yield _Stencil(cells, np.column_stack([np.ones(len(cells)), y[cells], x[cells]]), (1, 0, 0))


_STENCILS = tuple(_stencils())


@dataclass(frozen=True)
class Agreement:
    """The held-out error over what a grain would give. Under 1, the image has less noise than that.

    `ratios` are the least of any predictor in the darker and the brighter half of the range, at those `levels`; a half
    that has too few pixels is left out. `wide` is the least across a hole, which correlated noise raises.
    """

    levels: np.ndarray
    ratios: np.ndarray
    wide: float

    @property
    def least(self) -> float:
        return float(self.ratios.min(initial=np.inf))


def _covariances(grain: GaussianNoise) -> np.ndarray:
    """Between the window's cells, for a variance of 1. Measured correlations need not be possible ones, so they are
    moved to the nearest that are.
    """
    lags = np.abs(_CELLS[:, :, None] - _CELLS[:, None])
    values, vectors = np.linalg.eigh(np.pad(grain.correlations, (0, 2 * _RADIUS))[lags[0], lags[1]])
    return np.asarray(np.einsum("ik,jk", vectors * np.maximum(values, 0), vectors))


@dataclass(frozen=True)
class _Prediction:
    """For each hidden pixel. `weights` give the errors from a window, and `unrest` ranks the sites, if any are calm."""

    weights: np.ndarray
    errors: np.ndarray
    levels: np.ndarray
    unrest: np.ndarray | None
    wide: bool


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`windows` has a column for each hidden pixel. Its 0 to 1 is the image's `low` to `low + span`."""

    windows: np.ndarray
    low: float
    span: float
    clipped_at: tuple[int, ...]

    def _combined(self, weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("...i,in", weights.astype(np.float32), self.windows[cells]))

    def _kriged(self, stencil: _Stencil, covariances: np.ndarray) -> _Prediction:
        """The best linear prediction if the grain is as said. Its error is then independent of `unrest`."""
        cells, shapes = stencil.cells, stencil.shapes
        among = covariances[np.ix_(cells, cells)] + _NUGGET * np.eye(len(cells))
        system = np.block([[among, shapes], [shapes.T, np.zeros((3, 3))]])
        own = np.linalg.solve(system, np.r_[covariances[cells, _CENTRE], stencil.centre])[: len(cells)]
        contrasts = np.linalg.qr(shapes, "complete")[0][:, 3:]
        whitened = np.linalg.solve(np.linalg.cholesky(contrasts.T @ among @ contrasts), contrasts.T)
        guess, levels, *parts = self._combined(
            np.vstack([own, stencil.centre @ np.linalg.pinv(shapes), whitened]), cells
        )
        weights = np.eye(len(covariances))[_CENTRE] - np.bincount(cells, own, len(covariances))
        return _Prediction(weights, self.windows[_CENTRE] - guess, levels, np.square(parts).sum(0), len(cells) > 16)

    @cached_property
    def _fitted(self) -> list[_Prediction]:
        """Least squares on opposite pairs of the whole window, around a hole of one pixel and of 3x3."""
        found = []
        for hole in (0, 1):
            cells = np.flatnonzero(_DISTANCES[:_CENTRE] > hole)
            few = self.windows[:, :: max(self.windows.shape[1] // _N_FITTED, 1)].astype(float)
            terms = np.vstack([few[cells] + few[-1 - cells], 2 * few[_CENTRE]])
            terms -= terms[:-1].mean(axis=0)
            sums = np.einsum("in,jn", terms, terms)  # not a BLAS, whose sums can depend on its threads
            stiff = sums[:-1, :-1] + (1e-6 * np.trace(sums) / len(sums) + 1e-20) * np.eye(len(cells))
            own, weights = np.linalg.solve(stiff, sums[:-1, -1]), np.eye(len(_DISTANCES))[_CENTRE]
            weights[cells] = weights[-1 - cells] = (own.mean() - own - 1 / len(cells)) / 2
            errors = self._combined(weights, np.arange(len(weights)))
            found.append(_Prediction(weights, errors, self.windows[_CENTRE] - errors, None, bool(hole)))
        return found

    @cached_property
    def _around(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and the variance of the pixels that are seen, and the share of them at an end of the range."""
        seen = np.delete(self.windows, _CENTRE, 0)
        return seen.mean(axis=0), seen.var(axis=0), np.mean((seen == 0) | (seen == 1), axis=0)

    def agreement(self, grain: GaussianNoise, calm_share: float) -> Agreement:
        """Each predictor is judged on that share of the sites: those whose surroundings suit it best."""

        def variance_at(levels: np.ndarray) -> np.ndarray:
            variances = grain.variance_at(self.low + self.span * levels.astype(float)) / self.span**2 + 1e-20
            for end in self.clipped_at:
                variances *= np.interp(np.abs(levels - end) / np.sqrt(variances), *_LEFT_BY_CLIPPING)
            return variances

        if self.windows.shape[1] < 2 * _FEWEST:
            return Agreement(np.empty(0), np.empty(0), np.inf)
        covariances, (means, spreads, clipped) = _covariances(grain), self._around
        asked = (spreads > _TELLING * variance_at(means) * (1 - covariances.mean())) & (clipped < _MOST_CLIPPED)
        middle, wide = np.quantile(self.windows[_CENTRE], [0.002, 0.998]).mean(), np.inf
        sure = covariances - _NUGGET * bool(grain.spectrum) * np.eye(len(covariances))
        least: dict[bool, tuple[float, float]] = {}
        for made in (*(self._kriged(stencil, covariances) for stencil in _STENCILS), *self._fitted):
            variances, gain = variance_at(made.levels), max(made.weights @ sure @ made.weights, 1e-20)
            for bright in (False, True):
                sites = np.flatnonzero(asked & ((made.levels > middle) == bright))
                if len(sites) < 2 * _FEWEST:
                    continue
                if made.unrest is not None:
                    count = max(int(calm_share * len(sites)), _FEWEST)
                    sites = sites[np.argpartition(made.unrest[sites] / variances[sites], count)[:count]]
                squares = np.square(made.errors[sites], dtype=float) / (gain * variances[sites].mean())
                found = squares.mean() + _SURE * squares.std() / np.sqrt(len(sites)), made.levels[sites].mean()
                least[bright], wide = min(least.get(bright, found), found), min(wide, found[0]) if made.wide else wide
        ratios, levels = np.reshape([least[half] for half in sorted(least)], (-1, 2)).T
        return Agreement(self.low + self.span * levels, ratios, wide)


def hold_out(
    images: Sequence[np.ndarray], valid: Sequence[np.ndarray], low: float, span: float, clipped_at: tuple[int, ...] = ()
) -> HeldOut:
    """Of float32 images that run from 0 to 1. The choice is fixed, so that a design's seed does not move it."""
    rng, total, parts = np.random.default_rng(0), sum(image.size for image in images), []
    for image, usable in zip(images, valid, strict=True):
        inside = np.zeros(image.shape, bool)
        inside[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS] = True
        sites = np.flatnonzero(inside & usable & (rng.random(image.shape) < _N_SITES / total / max(usable.mean(), 0.1)))
        places = (_CELLS[0] * image.shape[1] + _CELLS[1])[:, None] + sites
        parts.append(image.ravel()[places if usable.all() else places[:, usable.ravel()[places].all(axis=0)]])
    return HeldOut(np.hstack(parts), low, span, clipped_at)

"""Estimating impulse noise from pixels and their predictions.

Likelihood gives the estimate, but a picture's own fine detail has heavier tails than any simple model, and
likelihood alone takes it for about 1% of impulses. So a low estimate must be borne out by stark outliers.
"""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._core.limits import MAX_RATE
from wmfdesign._kernels.switching import FAR, T_PEAK
from wmfdesign.noise._impulses import N_BINS, ImpulseNoise
from wmfdesign.noise._outliers import LEAST_COUNT, PLAIN_RATE, Outliers

_SEED, _LEAST_SEED = 0.02, 1e-4  # of the rate, and of the pixels: a share of zero could never grow
_MODEL_ERROR = 0.2  # of a bin's expected outliers, beside their Poisson error
_MISFIT = 2.5  # chi-square a bin, which uniform impulses pass about once in 2,000 images
_THIN_BIN = 0.25  # of the mean bin. Dense impulses of which a quarter of the bins are thinner are not uniform
_ONE_SIDED = 5  # times as many raised outliers as lowered ones, for added amounts to be tried
_FAR_RAISED = 9  # scales, which a clean residual passes once in 7,000 pixels
_ROOM = 8  # times a calm residual: a scene that stays nearer to a value could reach it by grain
_CALM = 0.3  # the quantile of a calm residual, which is still a clean pixel's under dense impulses
_FAR_PARTS = (0.75, 0.95)  # quantiles of distance: a part with many pixels, and a more remote one
_FARTHEST = 0.99  # the quantile that stands for the scene's end, since the very last pixels may be impulses
_SURE = 4  # Poisson deviations above a count, and as many pixels again for a count of none
_LINE_RATE = 0.02  # a value of this share falls three in a row as often as a picture has a thin line


class Evidence:
    """Pixel values beside their predictions and local scales, all as flat arrays.

    `step` is the distance between grey levels, which turns the share of one exact value into a density.
    """

    def __init__(self, values: np.ndarray, guess: np.ndarray, scale: np.ndarray, step: float) -> None:
        self.values, self.guess, self.scale, self.step = values, guess, scale, step
        self.residual = values - guess
        tail = 1 + np.minimum(np.abs(self.residual) / scale, FAR) ** 2 / 5
        self.clean = T_PEAK / (scale * tail * tail * tail)

    def _bin(self, noise: ImpulseNoise) -> np.ndarray:
        position = (self.values - noise.low) * (N_BINS / (noise.high - noise.low))
        return np.minimum(position.astype(np.intp), N_BINS - 1)

    def _parts(self, noise: ImpulseNoise) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each pixel's density as clean, and as an impulse of a binned, an exact or an added value."""
        binned = (np.array(noise.bins) * (N_BINS / (noise.high - noise.low)))[self._bin(noise)]
        exact = (noise.pepper * (self.values == noise.low) + noise.salt * (self.values == noise.high)) / self.step
        added = np.zeros(1)
        if noise.added:
            share = noise.added_size / (np.maximum(self.residual, 0) + noise.added_size)
            added = (1 - share) * share * share * (2 * noise.added / noise.added_size)
        return (1 - noise.rate) * self.clean, binned, exact, added

    def chance(self, noise: ImpulseNoise, off_line: np.ndarray) -> np.ndarray:
        """The posterior probability that each pixel is an impulse. `off_line` falls to 0 on thin lines."""
        clean, binned, exact, added = self._parts(noise)
        return 1 - clean / (clean + (binned + exact) * np.maximum(off_line, line_odds(noise)) + added)

    def maximise(self, noise: ImpulseNoise, *, uniform: bool) -> tuple[ImpulseNoise, float]:
        """A few rounds of expectation-maximisation; and the log-likelihood."""
        index, size = self._bin(noise), self.values.size
        for _ in range(3):
            parts = self._parts(noise)
            density = parts[0] + parts[1] + parts[2] + parts[3]
            bins = np.bincount(index, parts[1] / density, N_BINS) / size
            exact, added = parts[2] / density, parts[3] / density
            added_size = noise.added_size
            if added.sum() > 0:
                share = added_size / (np.maximum(self.residual, 0) + added_size)
                added_size = max(added_size / (3 * np.average(share, weights=added)), self.step)
            noise = dataclasses.replace(
                noise,
                bins=tuple(np.full(N_BINS, bins.mean()) if uniform else bins),
                pepper=exact[self.values == noise.low].sum() / size,
                salt=exact[self.values == noise.high].sum() / size,
                added=added.mean(),
                added_size=added_size,
            )
            noise = noise._with_rate(min(noise.rate, MAX_RATE))
        return noise, float(np.log(density).sum())

    def update(self, noise: ImpulseNoise, outliers: Outliers) -> ImpulseNoise:
        """The likeliest noise near `noise`, as far as the outliers bear it out."""
        inner = (self.values != noise.low) & (self.values != noise.high)
        stark = outliers.above | outliers.below
        counts = np.bincount(self._bin(noise)[stark & inner], minlength=N_BINS)
        exposed = outliers.exposure[1:-1].reshape(N_BINS, -1).mean(axis=1)

        seed = max(_SEED * noise.rate, _LEAST_SEED)
        ends: dict[str, Any] = {"pepper": max(noise.pepper, seed), "salt": max(noise.salt, seed)}
        bins = tuple(share + (seed + noise.added) / N_BINS for share in noise.bins)
        start = dataclasses.replace(noise, bins=bins, added=0, **ends)
        best, likelihood = self.maximise(start, uniform=False)
        # Tails also pile impulses up where the picture's values lie, so the bins are free only on evidence.
        expected = exposed * counts.sum() / max(exposed.sum(), 1)
        misfit = np.mean((counts - expected) ** 2 / (expected + (_MODEL_ERROR * expected) ** 2 + 0.5))
        dense = sum(best.bins) > PLAIN_RATE
        thin = dense and np.quantile(best.bins, 0.25) < _THIN_BIN * np.mean(best.bins)
        uniform = bool(misfit < _MISFIT and not thin) or outliers.coarse
        if uniform:
            best, likelihood = self.maximise(start, uniform=True)

        raised = outliers.above | (outliers.blazing & (self.residual > _FAR_RAISED * self.scale))
        if (raised & inner).sum() > _ONE_SIDED * (outliers.below & inner).sum() + LEAST_COUNT:
            size = noise.added_size if noise.added else float(np.median(np.abs(self.residual[raised]))) / 4
            start = ImpulseNoise(0, 1, **ends, added=sum(bins), added_size=max(size, self.step))
            other, other_likelihood = self.maximise(start, uniform=True)
            tracks = np.sum(outliers.blazing & ~outliers.above) > np.sum(outliers.blazing & outliers.above)
            best = other if other_likelihood > likelihood or tracks else best

        shares = np.array(best.bins)
        # Plain grain on a flat field also fits as dense impulses, but it thins out towards the range's ends.
        plausible = any(
            self._share_far_from(value, self._bin(noise) == end) > shares.sum() / (2 * N_BINS)
            for value, end in ((noise.low, 0), (noise.high, N_BINS - 1))
        )
        part = outliers.borne_out(shares.sum(), counts.sum(), np.dot(shares, exposed), plausible=plausible)
        each = 1.0 if uniform else (counts + 2 * np.sqrt(counts) + 1) / (shares * exposed + 1e-9)
        beyond = np.sum(1 - (outliers.clearance / (outliers.clearance + best.added_size)) ** 2)
        pepper = self._end_share(best.pepper, noise.low, outliers, outliers.exposure[0])
        salt = self._end_share(best.salt, noise.high, outliers, outliers.exposure[-1])
        return dataclasses.replace(
            best,
            bins=tuple((np.minimum(part, each) * shares).tolist()),
            pepper=float(pepper),
            salt=float(salt),
            added=float(best.added * outliers.borne_out(best.added, raised.sum(), best.added * beyond)),
            added_size=float(best.added_size),
        )

    def _share_far_from(self, value: float, hit: np.ndarray) -> float:
        """An upper bound on the share of `hit` where the picture is far from `value`; 0 if it nowhere is.

        Clipping and low counts also give the range's ends, but only near them. Impulses fall everywhere alike.
        """
        distance = np.abs(self.guess - value)
        *limits, farthest = np.quantile(distance, [*_FAR_PARTS, _FARTHEST])
        if farthest <= _ROOM * max(self.step, np.quantile(np.abs(self.residual), _CALM)):
            return 0.0
        counts = [(hit[distance >= least].sum(), np.sum(distance >= least)) for least in limits]
        return min((found + _SURE * np.sqrt(found) + _SURE) / size for found, size in counts)

    def _end_share(self, share: float, value: float, outliers: Outliers, exposure: float) -> float:
        hit = self.values == value
        share = min(share, self._share_far_from(value, hit))
        return share * outliers.borne_out(share, np.sum(hit & (outliers.above | outliers.below)), share * exposure)


def line_odds(noise: ImpulseNoise) -> float:
    """How often three like impulses fall in a row, against how often a picture has a thin line."""
    return min((max(*noise.bins, noise.pepper, noise.salt) / _LINE_RATE) ** 2, 1.0)

"""Correlated grain: how its variance is shared between frequencies, and its curve.

The model: the calm patches of each band hold nothing but grain. The coefficients fall into two interleaved halves,
whose noise is independent, and each half is measured on the patches that are calm in the other. An even texture passes
for such grain. It is for the check to tell them apart.
"""

from dataclasses import dataclass

import numpy as np

from wmfdesign.noise._curve import FEWEST, HIGH, TINY, TOP, Curve, clipped_among, fit_line
from wmfdesign.noise._patches import RINGS, Patches

_HALVES = (RINGS % 2 == 0) & (RINGS > 0), RINGS % 2 == 1
_MIDDLE = (RINGS >= 3) & (RINGS <= 7)
_ROUNDS = 3  # each ranks the patches under the last one's spectrum and curve
_CALMEST = 0.1  # of a band
_CALM = 2.5  # times the energy of those. A camera's processing leaves its calmest patches too clean to go by alone
_ORDINARY = 0.35  # of a band
_EDGES = 3.0  # times a patch's own energy: a neighbour with more holds an edge, which says nothing of the patch
_OVER_THE_HIGH = 1.3  # times: a band with more in its middle frequencies than its high ones imply holds scene there
_LARGE = 0.04  # of the calm patches. Smaller bands are often nothing but edges
_STRAIGHT = 0.25  # in natural logarithms: bands that differ no more from the line do so by chance
_FAINT, _BENDS = 0.1, 3.0  # of the image's variance, and times the line
_FLATTENS = 0.4  # towards zero frequency, noise rises at most as this power of its fall beyond the middle ones


@dataclass(frozen=True)
class Correlated:
    """`spectrum` has a mean of 1. Grain alone gives 1 for the other two as well.

    `rise` is from the calmest patches to the ordinary ones. `overshoot` is their low frequencies over the spectrum.
    """

    curve: Curve
    spectrum: np.ndarray
    rise: float
    overshoot: float

    @property
    def fall(self) -> float:
        """From the high frequencies to the highest."""
        return float(self.spectrum[HIGH & ~TOP].mean() / self.spectrum[TOP].mean())


def _capped(spectrum: np.ndarray) -> np.ndarray:
    """The lowest frequencies always hold scene, so they are held to what the others lead one to expect."""
    middle, beyond = spectrum[(RINGS == 4) | (RINGS == 5)].mean(), spectrum[(RINGS >= 7) & (RINGS <= 9)].mean()
    for ring in (1, 2, 3):
        most = middle * max(middle / beyond, 1) ** (_FLATTENS * (1 - (ring / 4.5) ** 2))
        spectrum[RINGS == ring] *= min(most / spectrum[RINGS == ring].mean(), 1)  # noqa: SIM300
    spectrum[0] = spectrum[RINGS == 1].mean()
    return spectrum


def _through_the_bands(
    line: Curve, levels: np.ndarray, variances: np.ndarray, sizes: np.ndarray, faint: float
) -> Curve:
    """A camera's tone curve bends the line. So large bands give their own variance, if it is under the line, or else
    `faint` and not far over it. Beyond the last of them, the curve rises as the line does.
    """
    expected = line.at(levels)
    own = (sizes > _LARGE * sizes.sum()) & (variances <= np.clip(faint, _OVER_THE_HIGH * expected, _BENDS * expected))
    order = np.flatnonzero(own)[np.argsort(levels[own])]
    if len(order) < 2 or np.ptp(np.log((variances + TINY)[own] / expected[own])) < _STRAIGHT:
        return line
    last, beyond = order[-1], line.levels[line.levels > levels[order[-1]]]
    rest = line.at(beyond) * variances[last] / expected[last]
    return Curve(np.r_[levels[order], beyond], np.r_[variances[order], rest] + TINY)


def fit_correlated(patches: Patches, bands: list[np.ndarray]) -> Correlated:
    spectrum, expected = np.ones(len(RINGS)), np.ones(len(patches))
    for turn in range(_ROUNDS):
        relative = Patches(patches.means, patches.energies / expected[:, None].astype(np.float32), patches.beside)
        scores = [relative.energy(half / spectrum) * np.mean(1 / spectrum[half]) for half in _HALVES]
        around, found = relative.around(np.mean(scores, axis=0)), np.ones((len(bands), len(RINGS)))
        sums = np.zeros((len(bands), 5))
        for half, other in zip(_HALVES, reversed(scores), strict=True):
            unrest, own = other + np.minimum(around, _EDGES * other), relative.energy(half & _MIDDLE)
            for i, band in enumerate(bands):
                order = band[np.argsort(unrest[band], kind="stable")]
                calmest = order[: max(int(_CALMEST * len(band)), FEWEST)]
                calm = order[: max(np.sum(unrest[band] < _CALM * unrest[calmest].mean()), len(calmest))]
                found[i, half] = relative.energies[calm].mean(axis=0)[half] + TINY
                ends = (own[part].mean() for part in (calmest, order[: max(int(_ORDINARY * len(band)), FEWEST)]))
                sums[i] += len(calm), patches.means[calm].mean(), expected[calm].mean(), *ends
        sizes, levels, scales, least, ordinary = sums.T / len(_HALVES)
        middle = found[:, _MIDDLE].mean(axis=1)
        implied = (found / spectrum)[:, HIGH].mean(axis=1) * spectrum[_MIDDLE].mean() if turn else middle
        variances = scales * np.minimum(middle, _OVER_THE_HIGH * implied)
        line = fit_line(patches, levels, variances, sizes, under=0.5, most_over=1.2)
        curve = _through_the_bands(line, levels, variances, sizes, _FAINT * patches.variance)
        misfit = np.abs(np.log(scales * middle / curve.at(levels)))
        weights = sizes * np.exp(-2 * misfit)
        measured = np.average(found / middle[:, None], 0, weights)
        spectrum, expected = _capped(measured.copy()), curve.at(patches.means)
    # In a clipped band, the grain itself grows from the calmest patches to the ordinary ones.
    rise = float(
        np.average(ordinary / (least + TINY), weights=weights * ~clipped_among(patches, levels, variances) + TINY)
    )
    overshoot = float(measured[RINGS == 2].mean() / spectrum[RINGS == 2].mean())
    return Correlated(
        Curve(curve.levels, curve.variances * spectrum.mean()), spectrum / spectrum.mean(), rise, overshoot
    )

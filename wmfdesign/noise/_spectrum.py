"""The grain's spectrum: how its variance is shared between frequencies.

The model: the coefficients fall into two interleaved halves, whose noise is independent. Each half is measured on the
patches that are flattest in the other. Correlated grain and texture both raise the middle frequencies above the high
ones, but grain does so alike in every patch. So that excess counts as noise only as far as it stays level from the
flattest patches to the ordinary ones.
"""

import numpy as np

from wmfdesign.noise._curve import HIGH, MIDDLE, Curve
from wmfdesign.noise._patches import RINGS, Patches, flattest

_HALVES = (RINGS % 2 == 0) & (RINGS > 0), RINGS % 2 == 1
_FLATTEST, _ORDINARY = 0.05, 0.35
# The excess rises by up to the first factor between those under real correlated grain. From the second on, it is more
# often a photograph's texture.
_LEVEL, _TEXTURE = 1.45, 1.46
_RISE_ERROR = 1.7  # over the root of the number of patches that do not overlap
_SOME_BANDS = 0.3  # the share of the image whose bands must show that
_NO_EXCESS = 0.05  # of the high frequencies: an excess below this is sampling error
# The share of each band that is measured. A camera's processing leaves the flattest patches far too clean.
_POOL, _STEEP_POOL = 0.1, 0.7
# The quantile of the bands' levels. Of a steep spectrum the noisier bands count, and of a flat one the quieter.
# The very quietest is often clipped at black.
_TYPICAL_BAND, _QUIET_BAND = 0.875, 0.3
_SPREAD = 4.0  # times the quieter bands' level: a camera's noise varies no more with brightness, so the rest is scene
_EVEN_TEXTURE = (1.4, 1.9)  # sigma over the image's, times the overshoot: real grain has up to 1.3, textures from 2
_FLATTENS = 0.4  # towards zero frequency, noise rises at most as this power of its fall beyond the middle ones


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    return float(np.interp(share * weights.sum(), np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def _capped(spectrum: np.ndarray) -> np.ndarray:
    """The lowest frequencies always hold scene, so they are held to what the others lead one to expect."""
    middle, beyond = spectrum[(RINGS == 4) | (RINGS == 5)].mean(), spectrum[(RINGS >= 7) & (RINGS <= 9)].mean()
    for ring in (1, 2, 3):
        most = middle * max(middle / beyond, 1) ** (_FLATTENS * (1 - (ring / 4.5) ** 2))
        spectrum[RINGS == ring] *= min(most / spectrum[RINGS == ring].mean(), 1)  # noqa: SIM300
    spectrum[0] = spectrum[RINGS == 1].mean()
    return spectrum


def fit_spectrum(patches: Patches, bands: list[np.ndarray], curve: Curve) -> tuple[np.ndarray, float]:
    """Each coefficient's variance over the curve's; and how far, from 0 to 1, the excess was believed."""
    expected = np.interp(patches.means, curve.levels, curve.variances) + 1e-30
    relative = Patches(patches.means, patches.energies / expected[:, None].astype(np.float32), patches.beside)
    counts, spectrum = np.array([len(band) for band in bands], float), np.ones(len(RINGS))
    shares = _FLATTEST, _ORDINARY, _STEEP_POOL if curve.steep else _POOL
    for _ in range(2):  # the second round ranks the patches by their whitened energy
        scores = [relative.energy(half / spectrum) * np.mean(1 / spectrum[half]) for half in _HALVES]
        around, found = relative.around(np.mean(scores, axis=0)), np.ones((len(shares), len(bands), len(RINGS)))
        for half, others in zip(_HALVES, reversed(scores), strict=True):
            for i, band in enumerate(bands):
                means = [relative.energies[part].mean(axis=0) for part in flattest(band, others + around, *shares)]
                found[:, i, half] = np.array(means)[:, half] + 1e-9
        middle, high = found[..., MIDDLE].mean(axis=2), found[..., RINGS >= 9].mean(axis=2)
        excess = np.maximum(middle - high, _NO_EXCESS * high)
        # A small band can look level by chance, so its rise counts as a standard error higher.
        rises = excess[1] / excess[0] * (1 + _RISE_ERROR / np.sqrt(counts / patches.overlap))
        weights = counts * np.interp(rises, [_LEVEL, _TEXTURE], [1, 1e-3])
        typical = _quantile(middle[2], weights, _TYPICAL_BAND if curve.steep else _QUIET_BAND)
        typical = min(typical, _SPREAD * _quantile(middle[2], counts, 0.25))
        weights *= np.minimum(middle[2] / typical, typical / middle[2]) ** 2
        raw = np.average(found[2] / middle[2][:, None], axis=0, weights=weights) * typical
        spectrum = _capped(raw.copy())
    belief = float(np.interp(_quantile(rises, counts, _SOME_BANDS if curve.steep else 0.5), [_LEVEL, _TEXTURE], [1, 0]))
    # An even texture is level too. But it is most of the image, and goes on rising towards the lowest frequencies.
    strength = np.sqrt(spectrum.mean() * expected.mean() / (patches.means.var() + patches.energy(RINGS > 0).mean()))
    belief *= float(np.interp(strength * raw[RINGS == 2].mean() / spectrum[RINGS == 2].mean(), _EVEN_TEXTURE, [1, 0]))
    return (spectrum / (spectrum[HIGH].mean() if curve.measured else 1)) ** belief, belief

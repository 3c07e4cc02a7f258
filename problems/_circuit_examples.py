"""Pictures with a known answer, to train a circuit on. It could fit one image's defects too well."""

import math
from dataclasses import dataclass

import numpy as np

from wmfdesign._core import arrays
from wmfdesign.filters._noiseless import spread
from wmfdesign.noise._risk import Risk

_PIXELS = 2**20  # in all the draws
_MOST_DRAWS = 24  # more would add nothing to a small picture's few clean pixels
# Rarer defects are laid at this rate, and weigh less. One in six then touches another, as stuck pixels often do.
_LEAST_RATE = 0.02
_OWN = 0.5  # of the weight goes to the input's own defects. More would fit their chance pattern and little else.
# Of the weight goes to the restored input's negative, which must stay as it is. Without that, a circuit would take any
# brightness that this image lacks for a defect.
_NEGATIVE = 0.02
_SEEN_FROM = 2  # pixels from a defect, where it can still change an output


@dataclass(frozen=True)
class Example:
    """The `weights` of a set of examples add up to 1, and make its error that of the input."""

    noisy: np.ndarray
    clean: np.ndarray
    weights: np.ndarray


def _simulated(risk: Risk, rng: np.random.Generator) -> Example:
    """The restored input, under shifted copies of its own defects."""
    defects, sigma, _, _, fill, variance = risk.prediction
    hit = rng.random(defects.shape) < defects
    guess = fill + np.sqrt(variance + sigma**2) * rng.normal(size=fill.shape)
    limits = (risk.pixels.min(), risk.pixels.max())
    # The margins' defects are unknown, so the windows that reach them would teach nothing.
    restored = np.where(hit, arrays.cast(guess.clip(*limits), risk.pixels.dtype), risk.pixels)
    weights = risk.weights * ~spread(~risk.core, _SEEN_FROM)
    rows, columns = np.nonzero(hit)
    if not len(rows) or not weights.any():
        return Example(restored, restored, risk.weights)

    values = risk.pixels[hit].astype(float)
    excess = values - fill[hit]
    scene = fill[hit] - fill[hit].mean()
    # A defect either adds to the scene or replaces it. A saturated one is saturated wherever it falls.
    adds = abs(np.mean(excess * scene)) < abs(np.mean(values * scene))
    rate = risk.mean(defects)
    copies = max(round(max(rate, _LEAST_RATE) * risk.core.sum() / len(rows)), 1)
    noisy = restored.copy()
    corners = rng.integers(hit.shape, size=(copies, 2))
    places = (rows + corners[:, :1]) % hit.shape[0], (columns + corners[:, 1:]) % hit.shape[1]
    laid = np.where(adds & ~np.isin(values, limits), restored[places] + excess, values)
    noisy[places] = arrays.cast(laid.clip(*limits), noisy.dtype)

    struck = np.zeros(hit.shape, bool)
    struck[places] = True
    near = spread(struck, _SEEN_FROM)
    weights /= weights.sum()
    factor = min(rate / max(np.sum(weights * struck), 1e-300), 1)
    share_near = np.sum(weights * near)
    far = (1 - factor * share_near) / max(1 - share_near, 1e-9)
    return Example(noisy, restored, weights * np.where(near, factor, far))


def examples_for(risk: Risk) -> list[Example]:
    """Against a clean image, the pair itself."""
    clean = arrays.cast(risk.clean, risk.pixels.dtype)
    if risk.is_true:
        return [Example(risk.pixels, clean, risk.weights)]
    rng = np.random.default_rng(0)
    count = min(math.ceil(_PIXELS / risk.pixels.size), _MOST_DRAWS)
    draws = [_simulated(risk, rng) for _ in range(count)]
    examples = [Example(draw.noisy, draw.clean, draw.weights * (1 - _OWN) / count) for draw in draws]
    negative = float(risk.pixels.min()) + float(risk.pixels.max()) - draws[0].clean
    return [
        *examples,
        Example(risk.pixels, clean, _OWN * risk.weights),
        Example(negative, negative, _NEGATIVE * draws[0].weights),
    ]

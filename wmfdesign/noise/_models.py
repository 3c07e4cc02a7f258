"""Adding noise of a known kind."""

from typing import Any

import numpy as np

from wmfdesign._core import arrays, checks
from wmfdesign._core.checks import InputError

IMPULSES = ("random-valued", "salt-and-pepper", "bright", "additive")


def add_noise(
    image: Any,
    *,
    rate: float = 0.0,
    kind: str = "random-valued",
    sigma: float = 0.0,
    seed: int = 0,
    max_value: float | None = None,
) -> np.ndarray:
    """Add Gaussian noise, then impulses; give both for mixed noise.

    Parameters
    ----------
    image : array of any real dtype
        Not modified. Whole numbers are rounded and clipped to the range of values; floats are not.
    rate : float
        The chance that a pixel is an impulse.
    kind : {"random-valued", "salt-and-pepper", "bright", "additive"}
        An impulse is uniform over the range; at one of its ends; uniform over its top quarter; or the pixel
        plus an amount uniform within half the range either way.
    sigma : float
        The Gaussian standard deviation, in the data's units.
    max_value : float, optional
        The white level. By default, what the values suggest: 4095 for 12-bit data, 1 for floats from 0 to 1.

    Examples
    --------
    >>> noisy = add_noise(np.full((100, 100), 100, np.uint8), rate=0.2, kind="salt-and-pepper")
    >>> np.unique(noisy).tolist()
    [0, 100, 255]
    """
    image = arrays.as_image(image)
    rate, sigma = checks.number("rate", rate, 0, 1), checks.number("sigma", sigma, 0, 1e30)
    checks.choice("kind", kind, IMPULSES)
    low, high = arrays.value_range(image)
    if max_value is not None:
        if checks.positive("max_value", max_value) < np.nanmax(image, initial=0, where=np.isfinite(image)):
            raise InputError(f"The image has values above `max_value` = {max_value:g}. Raise it, or leave it out.")
        high = max_value
    rng, whole = np.random.default_rng(checks.seed(seed)), image.dtype.kind != "f"

    def stored(values: np.ndarray) -> np.ndarray:
        return arrays.cast(values.clip(low, high) if whole else values, image.dtype)

    noisy = stored(image + rng.normal(0, sigma, image.shape)) if sigma else image.copy()
    hit = (rng.random(image.shape) < rate) & np.isfinite(image)
    draws = rng.random(int(hit.sum()))
    if kind == "salt-and-pepper":
        values = np.where(draws < 0.5, low, high)
    elif kind == "additive":
        values = noisy[hit] + (draws - 0.5) * (high - low + whole)
    else:
        least = low if kind == "random-valued" else high - (high - low) / 4
        values = (
            np.floor(np.ceil(least) + draws * (high + 1 - np.ceil(least))) if whole else least + draws * (high - least)
        )
    noisy[hit] = stored(values)
    return noisy

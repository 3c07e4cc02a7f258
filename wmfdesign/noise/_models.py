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
    """Add simulated noise to an image: Gaussian noise first, and then impulses.

    Parameters
    ----------
    image : array_like
        Of any real dtype. Not modified. NaN and Inf stay as they are.
    rate : float, default 0
        The chance that a pixel is an impulse, from 0 to 1.
    kind : {"random-valued", "salt-and-pepper", "bright", "additive"}, default "random-valued"
        In that order, an impulse is uniform over the range of values; at one of its ends; uniform over its top quarter;
        or the pixel plus an amount that is uniform within half the range either way.
    sigma : float, default 0
        The Gaussian standard deviation, in the data's units.
    seed : int, default 0
        One seed gives one noise.
    max_value : float, optional
        The white level, which no pixel of `image` may exceed. By default it is what the values suggest: 255 for 8-bit
        data, 4095 for 12-bit data, and 1 for floats from 0 to 1.

    Returns
    -------
    noisy : ndarray
        In the shape and dtype of `image`. Whole numbers are rounded and clipped to the range of values; floats are not.

    Examples
    --------
    >>> noisy = add_noise(np.full((100, 100), 100, np.uint8), rate=0.2, kind="salt-and-pepper")
    >>> np.unique(noisy).tolist()
    [0, 100, 255]
    """
    image = arrays.as_image(image)
    rate = checks.number("rate", rate, 0, 1)
    sigma = checks.number("sigma", sigma, 0, 1e30)
    checks.choice("kind", kind, IMPULSES)
    low, high = arrays.value_range(image)
    if max_value is not None:
        if checks.positive("max_value", max_value) < np.nanmax(image, initial=0, where=np.isfinite(image)):
            raise InputError(f"The image has values above `max_value` = {max_value:g}. Raise it, or leave it out.")
        high = max_value
    rng = np.random.default_rng(checks.seed(seed))
    whole = image.dtype.kind != "f"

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

"""A model of impulse noise."""

from dataclasses import dataclass

import numpy as np

N_BINS = 16


@dataclass(frozen=True)
class ImpulseNoise:
    """A model of impulse noise. Its shares are fractions of all the pixels.

    Attributes
    ----------
    low, high : float
        The range of values.
    bins : tuple of float
        The shares replaced by a value in each of 16 equal parts of the range.
    pepper, salt : float
        The shares replaced by exactly `low` and exactly `high`.
    added, added_size : float
        The share raised by an amount a, whose density is 2 m a / (m + a)^3 with m = `added_size`.
    background : float
        The image's median, which bright impulses lie above and dark ones below.
    """

    low: float
    high: float
    bins: tuple[float, ...] = (0.0,) * N_BINS
    pepper: float = 0.0
    salt: float = 0.0
    added: float = 0.0
    added_size: float = 1.0
    background: float = 0.0

    @property
    def rate(self) -> float:
        """The share of pixels that are impulses."""
        return sum(self.bins) + self.pepper + self.salt + self.added

    @property
    def kind(self) -> str:
        """One of "none", "random-valued", "salt-and-pepper", "bright", "dark" and "additive"."""
        if self.rate == 0:
            return "none"
        if self.added > self.rate / 2:
            return "additive"
        bright = (sum(self.bins[N_BINS // 2 :]) + self.salt + self.added) / self.rate
        if not 0.1 < bright < 0.9:
            values, shares = impulse_values(self)
            return (
                "bright"
                if bright > 0.5
                or np.average(values, weights=shares) > self.background + (self.high - self.low) / N_BINS
                else "dark"
            )
        return "salt-and-pepper" if self.salt + self.pepper > self.rate / 2 else "random-valued"

    def __str__(self) -> str:
        if self.rate == 0:
            return "no impulse noise"
        kind = "bright, additive" if self.kind == "additive" else self.kind
        return f"{kind} impulses in {100 * self.rate:.3g}% of the pixels"


def impulse_values(noise: ImpulseNoise) -> tuple[np.ndarray, np.ndarray]:
    """The values that replace pixels, on a fine grid, and their shares."""
    fine = 64 * N_BINS
    inner = noise.low + (np.arange(fine) + 0.5) * (noise.high - noise.low) / fine
    return np.r_[noise.low, inner, noise.high], np.r_[noise.pepper, np.repeat(noise.bins, 64) / 64, noise.salt]


def fitted_impulses(values: np.ndarray, fractions: np.ndarray) -> ImpulseNoise:
    """The histogram of these pixels, each of which stands for that fraction of the image as a defect."""
    low = float(values.min())
    high = float(values.max())
    if low == high:
        return ImpulseNoise(low, high, background=low)
    inner = (values > low) & (values < high)
    places = ((values[inner] - low) / (high - low) * N_BINS).astype(int).clip(max=N_BINS - 1)
    return ImpulseNoise(
        low,
        high,
        bins=tuple(np.bincount(places, fractions[inner], N_BINS).tolist()),
        pepper=float(fractions[values == low].sum()),
        salt=float(fractions[values == high].sum()),
        background=float(np.median(values)),
    )

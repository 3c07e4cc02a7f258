"""The model's estimate as one model of the noise, or one of the impulses."""

from typing import Any

from wmfdesign.noise._gaussian import GaussianNoise
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._sampling import NoiseHints, estimate_array


def estimate_gaussian(image: Any, *, channel_axis: int | None = None) -> GaussianNoise:
    """Estimate the grain: Gaussian or shot noise, white or correlated.

    Impulses and spots are set aside.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack, several frames or a 1-D signal, of any real dtype. Where the slices of a stack show one still
        scene, the estimate comes from their differences.
    channel_axis : int, optional
        The axis of the channels, whose variances are averaged. By default there is none.

    Returns
    -------
    noise : GaussianNoise
        Its `sigma` is 0 if no grain was found.
    """
    return estimate_array(image, NoiseHints(), channel_axis).totals.noise()


def estimate_impulses(image: Any, *, rate: float | None = None, channel_axis: int | None = None) -> ImpulseNoise:
    """Estimate the rate of impulses and the distribution of their values, from the noisy image alone.

    Parameters
    ----------
    image : array_like, or a list of arrays
        An image, a stack or several frames, of any real dtype, with at least 4 rows and columns. A large one is
        estimated from a sample.
    rate : float, optional
        The share of pixels that are impulses, from 0 to 0.9, if it is known. Only the distribution is then estimated.
    channel_axis : int, optional
        The axis of the channels, which are estimated together. By default there is none.

    Returns
    -------
    noise : ImpulseNoise
        Its `rate` is 0 if no impulses were found.
    """
    estimate = estimate_array(image, NoiseHints(rate=rate), channel_axis, for_defects=True)
    impulses = estimate.totals.impulses()
    if rate or estimate.has_defects:
        return impulses
    return ImpulseNoise(impulses.low, impulses.high, background=impulses.background)

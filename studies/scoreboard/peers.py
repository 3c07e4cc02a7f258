"""The tools that people use today, each given the best chance."""

import itertools

import astroscrappy
import numpy as np
from skimage.restoration import calibrate_denoiser

import wmfdesign as wd

_MOST_STRAY = 0.005


def _tuned_median(noisy, truth, sides, far=None):
    """The output of the window and threshold with the least squared error. Every threshold is tried."""
    best = noisy
    least = 0.0
    for size in (3, 5, 7):
        medians = wd.WeightedMedian(np.ones((size, size))).for_one_use().apply(noisy)
        excess = np.subtract(noisy, medians, dtype=float).ravel()
        excess = np.abs(excess) if sides == 2 else excess
        order = np.argsort(-excess, kind="stable")
        after, before = (np.subtract(image, truth, dtype=float).ravel()[order] ** 2 for image in (medians, noisy))
        change = np.cumsum(after - before)
        ranked = excess[order]
        allowed = (ranked > np.r_[ranked[1:], -np.inf]) & (ranked > 0)
        if far is not None:
            allowed &= np.cumsum(far.ravel()[order]) <= _MOST_STRAY * far.sum()
        last = np.where(allowed, change, np.inf).argmin()
        if allowed[last] and change[last] < least:
            best = np.where(excess.reshape(noisy.shape) >= ranked[last], medians, noisy)
            least = change[last]
    return best


def remove_outliers(spots):
    """ImageJ's rule: a pixel more than a threshold above its median takes it. Tuned with the truth."""
    return _tuned_median(spots.noisy, spots.truth, 1, spots.far)


def switching_median(noisy, truth):
    """The same in both directions, and with no bound on stray changes."""
    return _tuned_median(noisy, truth, 2)


def rold_epr(noisy, truth, rate):
    """Told the rate, with the number of rounds that the truth prefers."""
    outputs = (wd.rivals.RoldEpr(rate, rounds).apply(noisy) for rounds in (8, 12, 16))
    return min(outputs, key=lambda output: wd.metrics.mse(output, truth))


def la_cosmic(noisy, sigma):
    """astroscrappy at its defaults, told the sigma."""
    variance = np.full(noisy.shape, sigma**2, np.float32)
    return astroscrappy.detect_cosmics(noisy.astype(np.float32), invar=variance, satlevel=np.inf)[1]


def _bilateral_grid(noisy, spatial, shares):
    span = float(np.ptp(np.quantile(noisy, [0.001, 0.999])))
    return [wd.Bilateral(width, share * span) for width, share in itertools.product(spatial, shares)]


def calibrated_bilateral(noisy, channel_axis):
    """scikit-image's `calibrate_denoiser`, driving our bilateral filter over 63 settings."""
    grid = _bilateral_grid(noisy, [0.6, 0.8, 1, 1.3, 1.6, 2, 2.5], np.geomspace(0.04, 0.7, 9))
    plane = noisy if channel_axis is None else noisy[..., 1]
    _, (_, losses) = calibrate_denoiser(
        plane.astype(np.float32), lambda image, i: grid[i].apply(image), {"i": range(len(grid))}, extra_output=True
    )
    return grid[np.argmin(losses)].apply(noisy, channel_axis=channel_axis)


def best_bilateral(noisy, truth, channel_axis):
    """The best by the truth, from a descent over a grid that owes nothing to any estimate of the noise."""
    span = float(np.ptp(np.quantile(noisy, [0.001, 0.999])))
    axes = {"sigma_spatial": np.geomspace(0.4, 7.5, 24), "sigma_range": span * np.geomspace(0.003, 8, 52)}
    problem = wd.problems.TuningProblem(
        wd.problems.GridSpace(axes, {"sigma_spatial": 1.5, "sigma_range": 0.15 * span}),
        lambda made: wd.metrics.mse(made.apply(noisy, channel_axis=channel_axis), truth),
        wd.Bilateral,
    )
    return problem.decode(wd.optimizers.LocalSearch().minimize(problem).X[0]).apply(noisy, channel_axis=channel_axis)


def bilaterals(noisy, truth, channel_axis):
    best = best_bilateral(noisy, truth, channel_axis)
    return {"best psnr": best, "calibrated psnr": calibrated_bilateral(noisy, channel_axis)}

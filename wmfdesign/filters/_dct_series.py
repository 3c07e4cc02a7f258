"""Shrinkage along a series: an undecimated Haar transform of the frames, whose bands are shrunk as pictures.

The mean of 2^depth frames holds what stays, under that much less grain. Each band holds what changes at one pace, and
is nearly empty where nothing does. Only runs of frames that the series has are used, so its ends are not mirrored.
"""

import functools
from typing import TYPE_CHECKING

import numpy as np

from wmfdesign._arrays.series import Series
from wmfdesign._kernels import dct
from wmfdesign._kernels.dct import SIDE
from wmfdesign._tiling.tiles import Tile
from wmfdesign.filters._dct_spread import wide_mean

if TYPE_CHECKING:
    from wmfdesign.filters._dct import DctShrinkage

# Stored filters depend on these. The squared changes, in variances, at which half of the refit is believed, and half of
# the pixel's own value returns; the most of that; and the blurs that make a pixel's neighbourhood.
REFIT_FROM = 0.5
RETURNS_FROM = 2.0
MOST_RETURNED = 0.7
REFIT_BLURS = 2
APART = 3  # frames, from each to the two still pictures that it is set against, so that a short flash is in neither
MEAN_SPREAD = (5, 5)  # of the mean that each frame keeps
MEAN_REACH = 2 ** MEAN_SPREAD[0] - 1
WORTH_TWO_STAGES = 0.1  # of the grain's variance. In a band with less, the Wiener stage gains little for its time


def blurred(tile: Tile, values: np.ndarray) -> np.ndarray:
    dct.blur(values, *tile.span(1), tile.stride, out := tile.blank())
    return out


def _mean(total: np.ndarray) -> np.ndarray:
    """Of two frames, in the place of their sum."""
    return np.asarray(np.multiply(total, 0.5, out=total))


def _picture(filter_: "DctShrinkage", mean: np.ndarray, length: int) -> np.ndarray:
    """Of the mean of that many frames."""
    out = np.empty(mean.shape, mean.dtype)
    compute = functools.partial(filter_._shrunk, share=1 / length)
    filter_._run(mean, out, compute, cost=600, reach=filter_._reaches_in_a_plane, overshoots=True)
    return out


def _change(filter_: "DctShrinkage", part: np.ndarray, whole: np.ndarray, share: float) -> np.ndarray:
    """What the mean of some frames has over that of more. It holds that share of the grain's variance."""
    n_stages = 1 + (share > WORTH_TWO_STAGES)

    def compute(tile: Tile) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return filter_._both_stages(tile, tile.pixels - tile.beside[0], 1, share, tile.beside[0], n_stages)

    out = np.empty(part.shape, part.dtype)
    reach = n_stages * (SIDE - 1)
    filter_._run(part, out, compute, cost=300, reach=(reach, reach), overshoots=True, beside=[whole])
    return out


def _refitted(filter_: "DctShrinkage", noisy: np.ndarray, result: np.ndarray, still: np.ndarray) -> np.ndarray:
    """A flash is spread over all bands, and loses a little in each. So what a frame has over the `still` picture is
    scaled up as far as the frame's own pixels bear out, by least squares among its neighbours. Where a large change
    needs that, its edges were blurred too, and a part of the pixel's own value returns.
    """

    def compute(tile: Tile) -> np.ndarray:
        (own, level) = tile.beside
        inverse = tile.blank()
        curve = filter_.plan.curve.astype(inverse.dtype)
        dct.inverse_sigmas(own, tile.n_rows * tile.stride, tile.stride, 0, curve, inverse)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            inverse /= inverse.dtype.type(filter_.plan.sigma)
            change = own - level
            scaled = change * inverse
            shared = scaled * (tile.pixels - own) * inverse
            energy = scaled * scaled
            for _ in range(REFIT_BLURS):
                shared = blurred(tile, shared)
                energy = blurred(tile, energy)
            lacking = (shared / (energy + REFIT_FROM)).clip(0, 1)
            found = own + change * lacking
            found += (tile.pixels - found) * (np.minimum(2 * lacking, MOST_RETURNED) * energy / (energy + RETURNS_FROM))
        return np.where(np.isfinite(found), found, tile.pixels)  # sums overflow near the largest float

    out = np.empty(noisy.shape, noisy.dtype)
    reach = (REFIT_BLURS, REFIT_BLURS)
    filter_._run(noisy, out, compute, cost=100, reach=reach, overshoots=True, beside=[result, still])
    return out


def _with_own_mean(filter_: "DctShrinkage", noisy: np.ndarray, result: np.ndarray) -> np.ndarray:
    def compute(tile: Tile) -> np.ndarray:
        [own] = tile.beside
        with np.errstate(over="ignore", invalid="ignore"):
            corrected = own + wide_mean(tile, tile.pixels - own, MEAN_SPREAD)
        return np.where(np.isfinite(corrected), corrected, own)  # sums overflow near the largest float

    out = np.empty(noisy.shape, noisy.dtype)
    filter_._run(noisy, out, compute, cost=20, reach=(MEAN_REACH, MEAN_REACH), overshoots=True, beside=[result])
    return out


def _restored(filter_: "DctShrinkage", frames: Series, means: Series, length: int) -> tuple[Series, Series]:
    """`means` are those of each run of `length` frames. It gives them without grain; and those of the longest runs."""
    count = len(frames)
    longest = 2**filter_.depth
    if length == longest or len(means) == 1:
        pictures = means.map(lambda mean: _picture(filter_, mean, length), longest + 2 * APART)
        return pictures, pictures
    if len(means) < 2 * length:  # too few for each run to have a partner, so each is set against all the frames
        whole = Series(1, lambda _: functools.reduce(np.add, (frame / count for frame in frames)))
        still = whole.map(lambda mean: _picture(filter_, mean, count))
        share = 1 / length - 1 / count
        return means.map(lambda mean: still[0] + _change(filter_, mean, whole[0], share), length), still
    wider = Series(len(means) - length, lambda i: _mean(means[i] + means[i + length]), longest)
    changes = Series(len(wider), lambda i: _change(filter_, means[i], wider[i], 0.5 / length), length)
    coarse, still = _restored(filter_, frames, wider, 2 * length)

    def joined(i: int) -> np.ndarray:
        if i < length:
            return np.asarray(coarse[i] + changes[i])
        found = coarse[i - length] - changes[i - length]
        if i >= len(wider):
            return np.asarray(found)
        found += coarse[i]
        found += changes[i]
        return _mean(found)

    return Series(len(means), joined, length), still


def shrink_series(filter_: "DctShrinkage", planes: Series) -> Series:
    """Of finite planes. It gives floats."""
    frames = planes.map(lambda plane: plane.astype(np.promote_types(plane.dtype, np.float32)), 2**filter_.depth + APART)
    results, stills = _restored(filter_, frames, frames, 1)

    def one(i: int) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            if results is stills:
                return results[i]
            result = results[i]
            centred = i - (len(frames) - len(stills)) // 2
            before, after = (stills[min(max(centred + step, 0), len(stills) - 1)] for step in (-APART, APART))
            return _refitted(filter_, frames[i], result, _mean(before + after))

    if filter_.keep_means and len(frames) > 1:
        return Series(len(frames), lambda i: _with_own_mean(filter_, frames[i], one(i)))
    return Series(len(frames), one)

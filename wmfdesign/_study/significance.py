"""Whether a method differs from the baseline, from every trial.

Trials compare only on one noisy image, so each of those is a block. The test is Hodges and Lehmann's (1962): take each
block's mean from its values, rank them all together, and ask how rarely shuffling the two methods within the blocks
gives a rank sum as far out. With one trial each it is close to Wilcoxon's signed-rank test. On one block it is Mann
and Whitney's.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.05
_MOST_LISTED = 2**17  # shuffles; beyond this the rank sum is as good as normal

Block = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Test:
    """The two-sided `p`, and the `least` that so many trials could give."""

    p: float
    least: float


def aligned_rank_test(blocks: Sequence[Block]) -> Test:
    values = [np.concatenate(block) for block in blocks]
    ranks = np.split(
        stats.rankdata(np.concatenate([v - v.mean() for v in values])), np.cumsum([len(v) for v in values])[:-1]
    )
    parts = [(own - own.mean(), len(block[0])) for own, block in zip(ranks, blocks, strict=True)]
    found = abs(sum(float(own[:count].sum()) for own, count in parts))
    n_shuffles = math.prod(math.comb(len(own), count) for own, count in parts)
    if n_shuffles > _MOST_LISTED:
        variance = sum(count * (len(own) - count) * own.var() / (len(own) - 1) for own, count in parts)
        return Test(float(2 * stats.norm.sf(found / np.sqrt(variance))) if variance else 1.0, 0.0)
    sums = np.zeros(1)
    for own, count in parts:
        sums = np.add.outer(sums, [sum(chosen) for chosen in itertools.combinations(own.tolist(), count)]).ravel()
    # Only where the groups are of one size does the farthest arrangement always have a mirror image.
    mirrored = all(2 * count == len(own) for own, count in parts)
    return Test(float(np.mean(np.abs(sums) >= found - 1e-9)), min((1 + mirrored) / n_shuffles, 1.0))


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Corrected for their number (Holm 1979)."""
    order = np.argsort(p_values)
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)

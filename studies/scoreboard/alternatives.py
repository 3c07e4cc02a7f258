"""Whether the alternatives are truly worth choosing, and truly in their estimated order."""

import numpy as np
from scipy import stats

import wmfdesign as wd
from studies.scoreboard.corpus import Outcome, listed, read

FAMILIES = ("wmf", "switching")


def alternatives(row, family):
    clean = read(row["truth"])
    noisy = wd.noise.add_noise(clean, rate=0.1)
    table = wd.design(noisy, family=family, reference=clean).tradeoff
    median = wd.metrics.mse(wd.WeightedMedian(np.ones((3, 3))).apply(noisy), clean)
    agreement = stats.spearmanr(table["estimated_mse_clean"], table["mse_clean"]).statistic
    return Outcome({"winners": float(np.sum(table["mse"] < median)), "correlation": float(agreement)})


def cases():
    for family in FAMILIES:
        for name, row in listed("clean").items():
            yield f"alternatives of {family}", f"alternatives of {family}: {name}", alternatives, (row, family), {}

"""The means that may not get worse. A gain passes, and so does a loss on one case that the others make up for."""

import math
import re
from typing import NamedTuple

import numpy as np


class Floor(NamedTuple):
    """The mean of a `measure` over the cases of a `group` whose names match `pattern` must stay within one bound."""

    group: str
    measure: str
    pattern: str = ""
    least: float = -math.inf
    most: float = math.inf

    def covers(self, group, case):
        return group == self.group and bool(re.search(self.pattern, case))

    def __str__(self):
        cases = f"{self.group} matching {self.pattern!r}" if self.pattern else self.group
        bound = f"at least {self.least:g}" if self.least > -math.inf else f"at most {self.most:g}"
        return f"The mean {self.measure} of {cases} must be {bound}"


FLOORS = [
    Floor("published", "mse", "^wmf-paper", most=335),
    Floor("published", "mse", "^blind-textures / (switching|wmf)", most=350),
    Floor("published", "psnr", "^switching / switching /", least=39.3),
    Floor("published", "psnr", "bilateral /", least=29.45),
    Floor("spots", "left", "^neutron", most=1),
    Floor("spots", "gain", least=15.3),
    Floor("keep", "lost", most=3),
    Floor("keep", "gone", least=72),
    Floor("defects", "psnr", least=42.5),
    Floor("grain", "psnr", least=33.7),
    Floor("denoise", "gain", least=7.6),
    Floor("facility", "gain", least=2.7),
    Floor("facility, clean", "psnr", least=90),
    Floor("sigma 25", "gain", least=6.8),
    Floor("auto", "gain", least=11),
    Floor("untouched", "psnr", least=90),
    Floor("generated", "gain", least=6.5),
    Floor("invalid", "gain", least=11.6),
    Floor("split", "gain", least=4.3),
    Floor("stack", "gain", least=9.8),
    Floor("series", "gain", least=9),
    Floor("flashes", "kept", least=88),
    Floor("alternatives of wmf", "correlation", least=0.97),
    Floor("estimate", "sigma error", most=8.6),
    Floor("estimate", "rate error", most=7.5),
    Floor("estimate", "mse error", most=0.28),
    Floor("estimate of clean", "flagged", most=0.01),
    Floor("estimate of spots", "found", least=97),
    Floor("dct against the estimate", "gain", least=6.95),
]


def check(scores, cases, floors=FLOORS):
    """Each floor all of whose cases were run: its mean, and whether that holds. `cases` are all that there are."""
    for floor in floors:
        covered = [case for case in cases if floor.covers(*case)]
        if not covered:
            raise LookupError(f"{floor}, but there is no such case.")
        if all(case in scores for case in covered):
            values = [scores[case][floor.measure] for case in covered if floor.measure in scores[case]]
            mean = float(np.mean(values)) if values else math.nan
            yield floor, mean, floor.least <= mean <= floor.most

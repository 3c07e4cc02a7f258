"""Which channels can share one filter.

The model: a filter's settings follow the range of the scene, the size of the grain and the rate of impulses, and its
error is flat near its best. So channels share one if each of the three differs by less than a factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wmfdesign._core.advice import Advice
from wmfdesign.noise._sample import Input
from wmfdesign.noise._windows import read_window, sample_windows

_PIXELS = 2**15
_LEAST_PIXELS = 2**10  # fewer are better pooled with another channel's than designed on alone
_CALM = 0.7  # the share of the residuals that gives the grain's size; impulses and edges lie in the rest
_STARK = 15  # times that size, which is about 5 sigma
_STARK_SHARE = 0.15  # of the range, which fine detail seldom stands out by
_DETAIL_RATE = 0.003  # how often it does
_SURE = 3.0  # standard errors


@dataclass(frozen=True)
class Tolerance:
    """The factors. At the default for the grain, a shared bilateral filter loses under 0.2 dB."""

    scale: float = 2.0
    grain: float = 1.2
    rate: float = 2.0


@dataclass(frozen=True)
class _Profile:
    low: float
    high: float
    grain: float
    rate: float
    size: int

    def is_like(self, other: "_Profile", most: Tolerance) -> bool:
        both = max(self.high, other.high) - min(self.low, other.low)
        least, greatest = sorted((self.rate, other.rate))
        doubt = _DETAIL_RATE + _SURE * np.sqrt(greatest / min(self.size, other.size))
        return bool(
            both <= most.scale * min(self.high - self.low, other.high - other.low)
            and max(self.grain, other.grain) <= most.grain * min(self.grain, other.grain)
            and greatest <= most.rate * least + doubt
        )


def _profile(planes: list[np.ndarray], step: float) -> _Profile | None:
    windows = [read_window(planes[i], window) for i, window in sample_windows(planes, _PIXELS)]
    if sum(valid.sum() for _, valid in windows) < _LEAST_PIXELS:
        return None
    medians = np.concatenate([ndimage.median_filter(image, 3)[valid] for image, valid in windows]).astype(float)
    residuals = np.sort(np.abs(np.concatenate([image[valid] for image, valid in windows]) - medians))
    low, high = np.quantile(medians, [0.01, 0.99])
    grain = float(residuals[: int(_CALM * len(residuals))].mean()) + step / 4  # rounding is noise too
    rate = float(np.mean(residuals > max(_STARK * grain, _STARK_SHARE * (high - low))))
    return _Profile(low - grain, high + grain, grain, rate, len(residuals))


def group_channels(given: Input, most: Tolerance | None) -> list[list[int]]:
    """The channels in groups, whose members are all like each other; or with no tolerance, each alone."""
    runs = given.runs()
    if len(runs) == 1:
        return [[0]]
    profiles = [_profile([given.planes[i] for i in run], given.step) for run in runs]
    known, groups = {i: one for i, one in enumerate(profiles) if one}, list[list[int]]()
    for i, profile in known.items():
        like = (group for group in groups if most and all(profile.is_like(known[j], most) for j in group))
        if group := next(like, None):
            group.append(i)
        else:
            groups.append([i])
    first, *rest = groups or [[]]
    return [sorted(first + [i for i, one in enumerate(profiles) if not one]), *rest]


def group_name(group: Sequence[int], given: Input) -> str:
    kind = "colour" if given.mosaic > 1 else "channel"
    return f"{kind}{'s' * (len(group) > 1)} {', '.join(map(str, group))}"


def by_group(lines: Sequence[Sequence[Advice]], names: Sequence[str]) -> tuple[Advice, ...]:
    """What holds for every group, once; and then what holds for each, under its name."""
    common = [line for line in lines[0] if all(line in own for own in lines)]
    named = zip(names, lines, strict=True)
    own = (Advice(f"In {name}: {line}", line.topic) for name, group in named for line in group if line not in common)
    return (*common, *own)

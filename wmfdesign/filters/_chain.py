"""Filters applied one after another."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from wmfdesign._arrays.invalid import checked_nodata
from wmfdesign._arrays.series import Series
from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import (
    declared,
)
from wmfdesign.filters._base import EVERYWHERE, Filter, Members
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._layout import SWITCHES, bare

_MOST_STAGES = 8


@declared
class Chain(Filter):
    """Several filters in turn, with the image's own dtype between them.

    Each stage keeps its own border mode. The chain takes over its stages' `nodata`, `mosaic`, `channels`,
    `keep_noiseless`, `dither` and `nonnegative`.

    Parameters
    ----------
    stages : list of Filter
        From 1 to 8 filters, none of them a chain. Only the first may look for spots across frames.

    Examples
    --------
    >>> from wmfdesign import Bilateral, WeightedMedian
    >>> Chain([WeightedMedian([[1, 1, 1]]), Bilateral(1, 10)]).apply(np.array([4, 200, 4, 0, 4, 4], np.uint8)).tolist()
    [200, 4, 4, 4, 4, 4]
    """

    family = "chain"

    stages: Members

    def __post_init__(self) -> None:
        super().__post_init__()
        stages = self.stages
        if not 0 < len(stages) <= _MOST_STAGES:
            raise InputError(f"`stages` must be a list of 1 to {_MOST_STAGES} filters.")
        if any(isinstance(stage, Chain) for stage in stages):
            raise InputError("`stages` cannot hold a chain. List its filters instead.")
        if any(isinstance(stage, Detector) and stage.frame_reach for stage in stages[1:]):
            raise InputError("Only the first of the `stages` can look for passing spots. Put that one first.")
        self._set(stages=tuple(bare(stage) for stage in stages))
        self._take_layout_of(stages)
        if self.channels and self.joins_channels:
            raise InputError("A chain that mixes the channels cannot have `channels` of its own. Leave them out.")

    def _take_layout_of(self, stages: Sequence[Filter]) -> None:
        periods = {stage.mosaic for stage in stages}
        counts = {len(stage.channels) for stage in stages if stage.channels}
        mosaics_differ = len(periods) > 1 or len((periods | {self.mosaic}) - {1}) > 1
        if mosaics_differ or len(counts) > 1 or (counts and self.channels):
            raise InputError("The `stages` differ in their mosaic or their number of channels. Apply them one by one.")
        filters = (self, *stages)
        self._set(nodata=checked_nodata(*(member.nodata for member in filters)), mosaic=max(self.mosaic, *periods))
        self._set(**{name: any(getattr(member, name) for member in filters) for name in SWITCHES})
        for count in counts:
            by_channel = zip(*(stage.channels or [bare(stage)] * count for stage in stages), strict=True)
            chains = [[stage for member in members for stage in stages_of(member)] for members in by_channel]
            self._set(channels=tuple(Chain(chain, mode=self.mode) for chain in chains))

    @property
    def reach(self) -> int:
        wraps = {stage.mode == "wrap" for stage in self.stages} != {self.mode == "wrap"}
        return EVERYWHERE if wraps else min(sum(stage.reach for stage in self.stages), EVERYWHERE)

    @property
    def gap_reach(self) -> int:
        return sum(stage.gap_reach for stage in self.stages)

    @property
    def frame_reach(self) -> int:
        return sum(stage.frame_reach for stage in self.stages)

    @property
    def joins_channels(self) -> bool:
        return any(stage.joins_channels for stage in self.stages)

    def _filter(self, plane: np.ndarray, out: np.ndarray) -> None:
        out[:] = self._apply(plane, None, False)

    def _after_first(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        return functools.reduce(lambda done, stage: stage._apply(done, axis, alpha), self.stages[1:], image)

    def _apply(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        return self._after_first(self.stages[0]._apply(image, axis, alpha), axis, alpha)

    def _detect(self, image: np.ndarray, axis: int | None, alpha: bool) -> np.ndarray:
        return self.stages[0]._detect(image, axis, alpha)

    def _along(self, frames: Series, axis: int | None, alpha: bool, mask: bool) -> Series:
        for stage in self.stages[:1] if mask else self.stages:
            frames = stage._along(frames, axis, alpha, mask)
        return frames

    def for_one_use(self) -> Filter:
        return dataclasses.replace(self, stages=[stage.for_one_use() for stage in self.stages])

    def _summary(self) -> str:
        blocks = (f"{i}. {s.family}\n{s._summary()}".replace("\n", "\n   ") for i, s in enumerate(self.stages, 1))
        return "\n".join(blocks)


def stages_of(filter_: Filter) -> list[Filter]:
    """A chain's, or the filter itself."""
    return list(filter_.stages) if isinstance(filter_, Chain) else [filter_]


def after_detector(filter_: Filter, image: np.ndarray) -> np.ndarray:
    """The filter's output, from that of its first stage on a grey image."""
    return filter_._after_first(image, None, False) if isinstance(filter_, Chain) else image


def detector_of(filter_: Filter) -> Detector | None:
    """The filter itself, or a chain's first stage, if that flags pixels."""
    first = stages_of(filter_)[0]
    return first if isinstance(first, Detector) else None

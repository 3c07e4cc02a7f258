"""Filters applied one after another."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign.filters._base import EVERYWHERE, Filter
from wmfdesign.filters._detector import Detector
from wmfdesign.filters._invalid import checked_nodata
from wmfdesign.filters._layout import SWITCHES, bare
from wmfdesign.filters._series import Series

_MOST_STAGES = 8


@dataclass(frozen=True, eq=False)
class Chain(Filter):
    """Several filters in turn, with the image's own dtype between them.

    Each stage keeps its own border mode. The chain takes over its stages' `nodata`, `mosaic`, `channels`,
    `keep_noiseless`, `dither` and `nonnegative`.

    Parameters
    ----------
    stages : list of Filter
        From 1 to 8 filters, none of them a chain. Only the first may look for spots across frames.

    Other Parameters
    ----------------
    mode, cval, designed_for, designed_range, designed_noise, nodata, mosaic, channels
        Keyword arguments that every filter takes; see `Filter`.
    keep_noiseless, dither, nonnegative
        Likewise.

    Examples
    --------
    >>> from wmfdesign import Bilateral, WeightedMedian
    >>> Chain([WeightedMedian([[1, 1, 1]]), Bilateral(1, 10)]).apply(np.array([4, 200, 4, 0, 4, 4], np.uint8)).tolist()
    [200, 4, 4, 4, 4, 4]
    """

    family = "chain"

    stages: Sequence[Filter] = ()

    def __post_init__(self) -> None:
        from wmfdesign.filters._file import from_document

        super().__post_init__()
        if not isinstance(self.stages, list | tuple) or not 0 < len(self.stages) <= _MOST_STAGES:
            raise InputError(f"`stages` must be a list of 1 to {_MOST_STAGES} filters.")
        if any(isinstance(s, Chain) or (isinstance(s, dict) and s.get("family") == self.family) for s in self.stages):
            raise InputError("`stages` cannot hold a chain. List its filters instead.")
        stages = tuple(s if isinstance(s, Filter) else from_document(s, "one of the `stages`") for s in self.stages)
        if any(isinstance(stage, Detector) and stage._frame_reach for stage in stages[1:]):
            raise InputError("Only the first of the `stages` can look for passing spots. Put that one first.")
        self._set(stages=tuple(bare(stage) for stage in stages))
        self._take_layout_of(stages)
        if self.channels and self._joins_channels:
            raise InputError("A chain that mixes the channels cannot have `channels` of its own. Leave them out.")

    def _take_layout_of(self, stages: Sequence[Filter]) -> None:
        periods, counts = {stage.mosaic for stage in stages}, {len(stage.channels) for stage in stages} - {0}
        if len(periods) > 1 or len((periods | {self.mosaic}) - {1}) > 1 or len(counts) + bool(self.channels) > 1:
            raise InputError("The `stages` differ in their mosaic or their number of channels. Apply them one by one.")
        self._set(nodata=checked_nodata(*(one.nodata for one in (self, *stages))), mosaic=max(self.mosaic, *periods))
        self._set(**{name: any(getattr(one, name) for one in (self, *stages)) for name in SWITCHES})
        for count in counts:
            columns = zip(*(stage.channels or [bare(stage)] * count for stage in stages), strict=True)
            parts = [[s for one in column for s in getattr(one, "stages", [one])] for column in columns]
            self._set(channels=tuple(Chain(part, mode=self.mode) for part in parts))

    @property
    def _reach(self) -> int:
        wraps = {stage.mode == "wrap" for stage in self.stages} != {self.mode == "wrap"}
        return EVERYWHERE if wraps else min(sum(stage._reach for stage in self.stages), EVERYWHERE)

    @property
    def _gap_reach(self) -> int:
        return sum(stage._gap_reach for stage in self.stages)

    @property
    def _frame_reach(self) -> int:
        return sum(stage._frame_reach for stage in self.stages)

    @property
    def _joins_channels(self) -> bool:
        return any(stage._joins_channels for stage in self.stages)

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

    def _for_one_use(self) -> Filter:
        return dataclasses.replace(self, stages=[stage._for_one_use() for stage in self.stages])

    def _parameters(self) -> dict[str, Any]:
        stages = [stage._document_within() for stage in self.stages]
        return super()._parameters() | {"stages": stages}

    def _summary(self) -> str:
        blocks = (f"{i}. {s.family}\n{s._summary()}".replace("\n", "\n   ") for i, s in enumerate(self.stages, 1))
        return "\n".join(blocks)


def stages_of(chosen: Filter) -> list[Filter]:
    """A chain's, or the filter itself."""
    return list(chosen.stages) if isinstance(chosen, Chain) else [chosen]


def after_detector(chosen: Filter, image: np.ndarray) -> np.ndarray:
    """The filter's output, from that of its first stage on a grey image."""
    return chosen._after_first(image, None, False) if isinstance(chosen, Chain) else image


def detector_of(chosen: Filter) -> Detector | None:
    """The filter itself, or a chain's first stage, if that flags pixels."""
    first = stages_of(chosen)[0]
    return first if isinstance(first, Detector) else None

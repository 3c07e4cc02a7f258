"""The model's estimate on a sample of a design's input, from which every `Risk` is cut."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from wmfdesign._layout.input import Input
from wmfdesign._layout.sheet import Sheet, without_gaps
from wmfdesign._layout.windows import Window, tiles
from wmfdesign._model.inference import Prediction
from wmfdesign.noise._channel import Sampled
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._totals import Totals

_MARGIN = 12  # pixels about each tile, in which filters see the true neighbours
_CELL = 64  # the largest side of a tile in a thinned sample
_WORTH_THINNING = 1.5  # times the size, since the margins of more tiles take time too
_USUAL = 3.0  # times the mean error: a tile with more is drawn more often, and weighs less


def _cells(part: Sampled) -> list[Sampled]:
    cells = []
    for window in tiles(part.noisy.shape, _CELL if len(part.noisy) > 1 else _CELL**2):
        core = Window(part.tile.core.top + window.top, part.tile.core.left + window.left, window.height, window.width)
        noisy = part.noisy[window.slices]
        cells.append(
            part._replace(tile=part.tile._replace(core=core), noisy=noisy, prediction=part.prediction.at(window.slices))
        )
    return cells


def _energies(part: Sampled) -> tuple[float, float, float]:
    """Its valid pixels, their squared error, and that of its defects."""
    squares = np.nan_to_num(np.square(part.noisy - part.prediction.clean))
    return int(np.count_nonzero(~np.isnan(part.noisy))), squares.sum(), (squares * part.prediction.defects).sum()


@dataclass(frozen=True, eq=False)
class SampledEstimate:
    """A tile's `frame` is its plane's number in `data`. The three layers of a photograph list the same tiles in turn.

    `lingering` is the correlation between the noise of neighbouring frames.
    """

    data: Input
    parts: Sequence[Sampled]
    n_layers: int = 1
    lingering: float = 0.0

    @cached_property
    def totals(self) -> Totals:
        return Totals(self.parts)

    @cached_property
    def has_defects(self) -> bool:
        return any((part.prediction.defects > 0.5).any() for part in self.parts)

    @cached_property
    def size(self) -> int:
        return sum(int(np.count_nonzero(~np.isnan(part.noisy))) for part in self.parts)

    def only(self, channels: Sequence[int]) -> "SampledEstimate":
        """With the planes of those channels alone, which must hold all its tiles."""
        numbers = [number for number, channel in enumerate(self.data.channels) if channel in channels]
        parts = [part._replace(tile=part.tile._replace(frame=numbers.index(part.tile.frame))) for part in self.parts]
        return dataclasses.replace(self, data=self.data.only(channels), parts=parts)

    @cached_property
    def thinned(self) -> Callable[[int], "SampledEstimate"]:
        """To about that many pixels. Rare bright defects are sure to be among them."""
        return cache(self._thinned)

    def _thinned(self, size: int) -> "SampledEstimate":
        if self.size <= _WORTH_THINNING * size:
            return self
        cells = [cell for part in self.parts for cell in _cells(part)]
        count = len(cells) // self.n_layers
        weights = np.array([cell.tile.weight for cell in cells[:count]], float)
        areas, *energies = np.reshape([_energies(cell) for cell in cells], (self.n_layers, count, 3)).sum(axis=0).T
        merits = weights * areas / (weights @ areas)
        for energy in energies:
            merits = np.maximum(merits, weights * energy / (_USUAL * (weights @ energy) or 1))
        wanted = math.ceil(size / areas.max())
        chances = np.minimum(wanted * merits / merits.sum(), 1)
        picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
        parts = []
        for first in range(0, len(cells), count):
            for i in picked:
                cell = cells[first + i]
                parts.append(cell._replace(tile=cell.tile._replace(weight=weights[i] / chances[i])))
        return dataclasses.replace(self, parts=parts)

    def within(self, masks: dict[int, np.ndarray]) -> "SampledEstimate":
        """Only the pixels in each plane's mask count."""
        parts = []
        for part in self.parts:
            inside = masks[part.tile.frame][part.tile.core.slices]
            if inside.any():
                parts.append(part._replace(noisy=np.where(inside, part.noisy, np.nan)))
        return dataclasses.replace(self, parts=parts)

    def with_known_defects(self, cleared: Input) -> "SampledEstimate":
        """The pixels that differ in `cleared` are defects for certain, and have there their value but for the noise."""
        parts = []
        for part in self.parts:
            values = cleared.planes[part.tile.frame][part.tile.core.slices]
            known = (values != part.noisy) & ~np.isnan(part.noisy)
            prediction = part.prediction._replace(
                defects=np.where(known, 1, part.prediction.defects),
                fill=np.where(known, values, part.prediction.fill),
                fill_variance=np.where(known, part.prediction.variance, part.prediction.fill_variance),
            )
            parts.append(part._replace(prediction=prediction))
        return dataclasses.replace(self, parts=parts)

    def sheet(self, mode: str) -> Sheet:
        places = [(part.tile.frame, part.tile.core) for part in self.parts]
        whole = all(window == Window(0, 0, *self.data.planes[number].shape) for number, window in places)
        return Sheet(places, 0 if whole and len(places) == self.n_layers else _MARGIN, mode, self.n_layers)

    def risk(self, mode: str, *, supervised: bool = False) -> Risk:
        """With `supervised` it is the true error, against the input's clean twin."""
        return self._risks(mode, supervised)

    @cached_property
    def _risks(self) -> Callable[[str, bool], Risk]:
        return cache(self._risk)

    def _risk(self, mode: str, supervised: bool) -> Risk:
        sheet = self.sheet(mode)
        weights = sheet.lay([part.tile.weight * ~np.isnan(part.noisy) for part in self.parts]).astype(float)
        arrays = zip(*(part.prediction for part in self.parts), strict=True)
        prediction = Prediction(*(np.where(weights > 0, sheet.lay(tiles), 0) for tiles in arrays))
        pixels = without_gaps(sheet.cut(self.data.planes))
        beside = tuple(without_gaps(sheet.cut(planes)) for planes in self.data.beside())
        risk = Risk(
            pixels, pixels, weights / weights.sum(), prediction, self.totals.spectrum(), mode, self.n_layers, beside
        )
        if supervised and self.data.clean:
            return risk.against(without_gaps(sheet.cut(self.data.clean)))
        return risk

"""The check of a filter for defects, from what it removes. It knows nothing of how they were read.

Defects fall anywhere, whatever the scene shows. So what is removed must not be foreseeable from the other pixels: it is
found on calm ground too, or stands alone. Lettering and outlines fail that. And it must be unlike what is kept, which
photons are not.
"""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from wmfdesign.filters._base import Filter
from wmfdesign.filters._noiseless import spread

_RING = np.arange(9).reshape(3, 3) != 4
_CALM = 0.25  # the share of the pixels, by how alike their eight neighbours are
_ON_CALM_GROUND = 0.6  # of what is removed anywhere. The rest is taken to be scene, and at a half nothing is gained
_HARDLY = 0.05  # of it, which the tails of grain give
_N_JUDGED = 200  # the spots with the most energy
_RIVAL = (0.7, 2.5)  # times a spot's height. What is far higher, as a star may be, is not its like
_NEAR = 3  # pixels from a spot, and as many again as it is wide
_LARGEST = 100  # pixels at half height: twice the largest spot or track
_RIVALLED = 0.7  # of the spots' pixels. Edges and other spots lie near up to 0.6 of real ones, and near 0.9 of letters
# Times a rivalled spot: what one counts that is too large, or encloses kept pixels as an outline does.
_SURELY_SCENE = 2.0
_BESIDE_A_CLIFF = 0.25  # of its height: the next step up a star's flank is more than this
_ENCLOSED = 0.25  # of an outline's area. A spot's grain leaves fewer holes
_AS_STEEP = 0.8  # of the height of what is removed
# A scene with such steps at this share of its pixels has specks as high, up to one for this many steps.
_HARD_EDGED, _STEPS_A_SPECK = 0.01, 100
_Y, _X = np.indices((5, 5)) - 2
# The nearest pixels all round, or along one of four directions, which fine stripes need.
_PREDICTORS = [
    np.exp(-(_Y**2) - _X**2 - 6 * np.abs(across)) * ((_Y != 0) | (_X != 0)) for across in (0, _Y, _X, _Y - _X, _Y + _X)
]
_MUCH = 0.15  # of the pixels: more than any grain has in its tails
_FORETOLD = 0.55  # of the kept pixels' variance, which their prediction may leave
_FEWEST_SQUARES = 16  # for a correlation between them
_OUTLYING, _FAR = 2.25, 8.0  # times the error with which the kept pixels are predicted
_CHOSEN = 2.0  # times more, if nearly all are replaced: the few that are kept were then chosen for agreeing
_SQUARE = 8  # pixels: wider than a spot, whose own wings must not count as the light around it
_DARKENS = 0.01  # of the mean's height above the darkest pixel, which is more than the check of grain allows
_FOLLOWS, _SURELY = 0.1, 4.0  # a correlation of ranks, and times what chance gives


class Nature(enum.Enum):
    DEFECTS = enum.auto()
    BOTH = enum.auto()
    SCENE = enum.auto()


@dataclass(frozen=True)
class Removal:
    """Planes `before` and `after` a filter, as floats, and where they are `valid`."""

    before: Sequence[np.ndarray]
    after: Sequence[np.ndarray]
    valid: Sequence[np.ndarray]

    @classmethod
    def under(cls, chosen: Filter, windows: Sequence[tuple[np.ndarray, np.ndarray]]) -> "Removal":
        """Each window is its pixels, and which of them are valid."""
        before = [pixels.astype(np.promote_types(pixels.dtype, np.float32)) for pixels, _ in windows]
        return cls(before, [chosen.apply(pixels) for pixels in before], [valid for _, valid in windows])

    def _pooled(self, planes: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([plane[valid] for plane, valid in zip(planes, self.valid, strict=True)]).astype(float)

    def on_calm_ground(self, *, by_count: bool = False) -> float:
        """The energy removed among calm neighbours, over that removed anywhere, as far from the defects' values.

        `by_count`, every replaced pixel counts alike, so that a few high ones cannot speak for the rest.
        """
        before, after = self._pooled(self.before), self._pooled(self.after)
        if not (changed := before != after).any():
            return 1.0
        highs, lows = (
            self._pooled([around(pick(*pair), footprint=_RING) for pair in zip(self.before, self.after, strict=True)])
            for around, pick in ((ndimage.maximum_filter, np.maximum), (ndimage.minimum_filter, np.minimum))
        )
        unrest = highs - lows
        calm, energies = unrest <= np.quantile(unrest, _CALM), (before - after) ** 2
        if by_count:
            return float(changed[calm].mean() / changed.mean())
        weights = np.sqrt(energies[changed])
        mean = np.average(before[changed], weights=weights)
        reach = (after - mean) ** 2 + np.average((before[changed] - mean) ** 2, weights=weights)
        return float(energies[calm].sum() / (reach[calm].sum() or 1) / (energies.sum() / reach.sum()))

    @cached_property
    def rivals(self) -> np.ndarray:
        """A row for each of the strongest spots: its area, height and value, and how far it is like the scene."""
        spots = []
        for before, after, valid in zip(self.before, self.after, self.valid, strict=True):
            removed = np.where(valid, np.subtract(before, after, dtype=float), 0)
            labels, count = ndimage.label(removed, np.ones((3, 3)))
            energies, boxes = (
                np.bincount(labels.ravel(), removed.ravel() ** 2, count + 1)[1:],
                ndimage.find_objects(labels),
            )
            for i in np.argsort(-energies, kind="stable")[: -(-_N_JUDGED // len(self.before))]:
                box = tuple(slice(max(side.start - 5 * _NEAR, 0), side.stop + 5 * _NEAR) for side in boxes[i])
                cut = any(
                    side.start == 0 or side.stop == size for side, size in zip(boxes[i], before.shape, strict=True)
                )
                spots.append(_judged(before[box], removed[box], labels[box] == i + 1, cut))
        return np.reshape(spots, (-1, 4))

    def nature(self) -> Nature:
        """Of what a filter for independent impulses removes."""
        if self.are_specks():
            return Nature.SCENE
        if (calm := self.on_calm_ground()) > _ON_CALM_GROUND or self.stands_alone():
            stray = self.are_outliers() and not self.follows_the_light()
            return Nature.DEFECTS if stray else Nature.SCENE
        return Nature.BOTH if calm > _HARDLY else Nature.SCENE

    def are_spots(self) -> bool:
        return not self.are_specks() and self.fall_anywhere()

    def fall_anywhere(self) -> bool:
        if self._rivalled > 1:  # which takes shapes that no spot has
            return False
        return self.stands_alone() or self.on_calm_ground(by_count=True) > _ON_CALM_GROUND

    def are_specks(self) -> bool:
        """Whether it is only the smallest few objects of a scene whose edges are as steep, such as a mask."""
        heights = np.abs(self._pooled(self.before) - self._pooled(self.after))
        if not heights.any():
            return False
        height, steps, specks = np.average(heights, weights=(heights / heights.max()) ** 2), 0, 0
        for before, after, valid in zip(self.before, self.after, self.valid, strict=True):
            kept = np.where(valid, after, np.nan)
            specks += ndimage.label(np.abs(before - kept) > height / 2)[1]
            steps += sum(_cliffs(view, _AS_STEEP * height) for view in (kept, kept.T))
        return bool(steps > max(_HARD_EDGED * len(heights), _STEPS_A_SPECK * specks))

    def follows_the_light(self) -> bool:
        """Whether much light is removed, and more of it where the squares around are brighter. That is the long tail
        of grain that grows with the signal, whose loss would darken the image. Gamma spots may crowd in a beam
        too, but lie far beyond what is kept.
        """
        squares = []
        for before, after, valid in zip(self.before, self.after, self.valid, strict=True):
            whole, lost, light = (_by_squares(part) for part in (valid, np.subtract(before, after, dtype=float), after))
            around = ndimage.median_filter(light, footprint=_RING, mode="mirror")
            squares.append(np.stack([lost, around])[:, whole == 1])
        lost, around = np.concatenate(squares, axis=1)
        if len(lost) < _FEWEST_SQUARES or not (np.ptp(lost) and np.ptp(around)):
            return False
        much = lost.mean() > _DARKENS * (around.mean() - self._pooled(self.after).min())
        ranks = [np.searchsorted(np.sort(part), part) for part in (lost, around)]
        if not (much and np.corrcoef(ranks[0], ranks[1])[0, 1] > max(_FOLLOWS, _SURELY / np.sqrt(len(lost)))):
            return False
        _, replaced, kept, _ = self._held_out
        return replaced < _FAR**2 * kept

    @property
    def _rivalled(self) -> float:
        areas, _, _, rivalled = self.rivals.T
        return float(areas @ rivalled / (areas.sum() or 1))

    def stands_alone(self) -> bool:
        return self._rivalled <= _RIVALLED

    def _predicted(self, weights: np.ndarray) -> np.ndarray:
        guesses = []
        for before, after, valid in zip(self.before, self.after, self.valid, strict=True):
            kept, level = (valid & (before == after)).astype(float), float(after.mean(dtype=float))
            sums, total = (ndimage.correlate(part, weights) for part in ((before - level) * kept, kept))
            guesses.append(level + sums / (total + 1e-9))
        return self._pooled(guesses)

    @cached_property
    def _held_out(self) -> tuple[float, float, float, bool]:
        """Each pixel is predicted from the kept ones around it: the share that is replaced, the errors on those and on
        the kept ones, and whether the kept ones foretell each other, as a picture's do.
        """
        before, after = self._pooled(self.before), self._pooled(self.after)
        if not 0 < (share := float(np.mean(hit := before != after))) < 1:
            return share, float(not share), share, False
        errors = ((before - self._predicted(weights)) ** 2 for weights in _PREDICTORS)
        kept, replaced = min((float(error[~hit].mean()), float(error[hit].mean())) for error in errors)
        return share, replaced, kept, bool(kept < _FORETOLD * before[~hit].var() and np.ptp(before[~hit]))

    def are_outliers(self) -> bool:
        """Whether what is replaced lies well outside what is kept. Photons part into empty pixels and lit ones, of
        which neither kind shows a picture by itself.
        """
        share, replaced, kept, picture = self._held_out
        least = _OUTLYING + _CHOSEN * share**2 if picture or share < _MUCH else _FAR
        return bool(replaced > least**2 * kept)


def _cliffs(plane: np.ndarray, height: float) -> int:
    """The steps of that height from row to row that are no part of a longer slope, as a star's flank is."""
    steps = np.diff(plane, axis=0)
    own, sign = np.abs(steps[1:-1]), np.sign(steps[1:-1])
    return int(np.sum((own > height) & (np.maximum(sign * steps[:-2], sign * steps[2:]) < _BESIDE_A_CLIFF * own)))


def _by_squares(plane: np.ndarray) -> np.ndarray:
    """The mean of each whole square."""
    rows, columns = (side // _SQUARE for side in plane.shape)
    return plane[: rows * _SQUARE, : columns * _SQUARE].reshape(rows, _SQUARE, columns, _SQUARE).mean((1, 3), float)


def _judged(before: np.ndarray, removed: np.ndarray, own: np.ndarray, cut: bool) -> tuple[float, float, float, float]:
    """A peak that the image's edge has `cut` looks sharper and lower than it is, so anything as high is its like."""
    peak = np.abs(removed * own).argmax()
    height, value = removed.flat[peak], float(before.flat[peak])
    area = int(np.sum(body := own & (removed / height > 0.5)))
    if area > _LARGEST or (area > 8 and np.sum(ndimage.binary_fill_holes(body) & ~own) > _ENCLOSED * area):
        return area, height, value, _SURELY_SCENE
    near = (spread(own, _NEAR + int(np.sqrt(area))) | cut) & ~spread(own, 1)
    highest = 1 + np.max((before[near] - value) / height, initial=-1)
    return area, height, value, float(highest > _RIVAL[0] and (cut or highest < _RIVAL[1]))

"""Which frames of a file, and which files of a folder, follow each other as one series."""

import collections
import contextlib
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from wmfdesign._arrays.series import Series
from wmfdesign._cli import console, opening
from wmfdesign._cli.opening import Flags
from wmfdesign._core import axes
from wmfdesign._core.checks import InputError
from wmfdesign._images.source import Source, listed

# In a file's name, with the letters before it.
_NUMBER = re.compile(r"([a-z]*)[_-]?((?:(?<![a-z0-9])-)?[0-9]+(?:\.[0-9]+)?)")
# By those letters, how likely it is to count frames. Any other is 2, and at 0 it never does.
_RANKS = {
    **dict.fromkeys(("t", "tp", "time", "frame", "sk"), 3),
    **dict.fromkeys(("z", "s", "p", "m"), 1),
    **dict.fromkeys(("c", "ch", "channel", "w", "pos", "position", "xy"), 0),
}


def series_in(view: Source) -> list[np.ndarray]:
    """The frames of each series, as rows of `slice_numbers`. A tomogram's darks, flats and projections are apart."""
    stacked = [i for i in range(len(view.stacked)) if i != view.channel_axis]
    along = axes.frame_axis(view.stacked, stacked, view.axes)
    frames = np.arange(len(opening.slice_numbers(view))).reshape([view.stacked[i] for i in stacked])
    if along is None:
        return list(frames.reshape(-1, 1))
    found = np.moveaxis(frames, stacked.index(along), -1).reshape(-1, view.stacked[along])
    ends = np.flatnonzero(np.diff(view.kinds if len(view.kinds) == view.stacked[along] else ())) + 1
    return [part for one in found for part in np.split(one, ends)]


def main_series(view: Source) -> np.ndarray:
    """The middle one of the longest."""
    found = series_in(view)
    longest = [one for one in found if len(one) == max(map(len, found))]
    return longest[len(longest) // 2]


def _split(numbers: dict[int, list[tuple[str, str]]]) -> list[list[int]]:
    """Files whose names differ only in their numbers. One of those counts frames, and others may tell series apart."""
    fields = list(zip(*numbers.values(), strict=True))
    counts = [len({number for _, number in field}) for field in fields]
    ranks = [_RANKS.get(one[0][0], 2) * (count > 1) for one, count in zip(fields, counts, strict=True)]
    along = max((i for i in range(len(fields)) if ranks[i]), key=lambda i: (ranks[i], counts[i], i), default=None)
    # A number that no two files share is an angle or a time. If the frame's is one too, only a label parts them.
    grid = along is None or counts[along] < len(numbers)
    apart = [
        i
        for i, rank in enumerate(ranks)
        if i != along and (not rank or (counts[i] < len(numbers) and (grid or rank < 2)))
    ]
    groups = collections.defaultdict(list)
    for place, own in numbers.items():
        groups[tuple(own[i][1] for i in apart)].append(place)
    return list(groups.values())


def series_among(paths: Sequence[Path]) -> list[list[int]]:
    """The places of the files of each series. Those whose names are like no other's are one more."""
    patterns: dict[Any, dict[int, list[tuple[str, str]]]] = collections.defaultdict(dict)
    for place, path in enumerate(paths):
        patterns[path.parent, re.sub(r"[\W\d_]", "", path.name)][place] = _NUMBER.findall(path.name.lower())
    found = list[list[int]]()
    lone = list[int]()
    for numbers in patterns.values():
        if len(numbers) == 1:
            lone += numbers
        else:
            found += _split(numbers) if len({len(own) for own in numbers.values()}) == 1 else [list(numbers)]
    if lone:
        found.append(lone)
    return found


def main_files(paths: Sequence[Path]) -> list[Path]:
    return [paths[place] for place in max(series_among(paths), key=len)]


@contextlib.contextmanager
def spooled(made: Iterable[tuple[int, np.ndarray]]) -> Iterator[Callable[[int], np.ndarray]]:
    """Slices of one shape that are made in another order than they are written. They wait in a temporary file."""
    with tempfile.TemporaryFile() as file:
        pending = iter(made)
        waiting = {}

        def get(number: int) -> np.ndarray:
            while number not in waiting:
                other, values = next(pending)
                waiting[other] = file.seek(0, 2), values.nbytes, values.dtype, values.shape
                try:
                    file.write(values.tobytes())
                except OSError as error:
                    where = tempfile.gettempdir()
                    raise InputError(
                        f"Slices cannot wait in {where}: {error.strerror}. Set TMPDIR to more room."
                    ) from None
            start, size, dtype, shape = waiting[number]
            file.seek(start)
            return np.frombuffer(file.read(size), dtype).reshape(shape)

        yield get


class _UnreadableError(Exception):
    def __init__(self, place: int, error: InputError) -> None:
        self.place = place
        self.error = error


@dataclass
class Folder:
    """Files of one frame each. What is made for one file is kept for the next, so each is filtered once."""

    paths: Sequence[Path]
    flags: Flags
    _masked: bool = False
    _groups: dict[int, list[int]] = field(default_factory=dict)
    _alike: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    _made: dict[tuple[int, int], dict[Any, Series]] = field(default_factory=dict)

    def _kind(self, place: int, part: int) -> Any:
        with contextlib.suppress(InputError, IndexError):
            view = self.flags.views(self.paths[place])[part]
            self._masked |= view.flags is not None
            return view.shape, view.dtype, view.channel_axis
        return place

    def series_of(self, place: int, part: int) -> list[int]:
        """The places of the files that are like that one. Those that do not open are passed over."""
        if not self._groups:
            groups = series_among(self.paths)
            if len(groups) > 1:
                firsts = listed([self.paths[one[0]].name for one in groups])
                console.say(f"By their names, the files are {len(groups)} series. They begin with {firsts}.")
            self._groups = {one: group for group in groups for one in group}
        if (place, part) not in self._alike:
            kinds = collections.defaultdict(list)
            for one in self._groups[place]:
                kinds[self._kind(one, part)].append(one)
            self._alike |= {(one, part): alike for alike in kinds.values() for one in alike}
        return self._alike[place, part]

    def _frame(self, place: int, part: int) -> np.ndarray:
        try:
            view = self.flags.views(self.paths[place])[part]
            with opening.masked_reader(view) as get:
                frame = opening.frame_of(view, get, opening.slice_numbers(view)[0])
            return np.ma.asarray(frame) if self._masked else frame
        except InputError as error:
            raise _UnreadableError(place, error) from None

    def filtered(self, place: int, part: int, how: Any, work: Callable[[Series], Series]) -> np.ndarray:
        """That file's frame of `work(its series)`. `how` tells one work from another."""
        while True:
            places = self.series_of(place, part)
            made = self._made.setdefault(key := (places[0], part), {})
            if how not in made:
                made[how] = work(Series(len(places), lambda i, places=places: self._frame(places[i], part)))  # type: ignore[misc]
            try:
                found = made[how][places.index(place)]
            except _UnreadableError as broken:
                del self._made[key]
                places.remove(broken.place)
                self._alike[broken.place, part] = [broken.place]
                if broken.place == place:
                    raise broken.error from None
                continue
            if place == places[-1]:
                del made[how]
            return found

"""Frames that are made when they are asked for, so that a stack of any length passes through a filter."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np


class Series:
    """`make(i)` gives frame i. Those within `keep` places of the one made last are remembered.

    A filter turns one series into another. If the result is read in order, each frame of every step is made once.
    """

    def __init__(self, count: int, make: Callable[[int], np.ndarray], keep: int = 0) -> None:
        self._count = count
        self._make = make
        self._keep = keep
        self._held: dict[int, np.ndarray] = {}

    @classmethod
    def of(cls, frames: "Sequence[np.ndarray] | np.ndarray") -> "Series":
        return cls(len(frames), frames.__getitem__)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(self._count))

    def __getitem__(self, i: int) -> np.ndarray:
        if i not in self._held:
            self._held = {place: frame for place, frame in self._held.items() if abs(place - i) <= self._keep}
            self._held[i] = self._make(i)
        return self._held[i]

    def map(self, function: Callable[[np.ndarray], np.ndarray], keep: int = 0) -> "Series":
        return Series(self._count, lambda i: function(self[i]), keep)

    def kept(self, keep: int) -> "Series":
        return Series(self._count, self.__getitem__, keep)

    def parts(self, split: Callable[[np.ndarray, int], np.ndarray], count: int) -> list["Series"]:
        """Each is `split(frame, its number)`."""
        return [self.map(functools.partial(lambda n, frame: split(frame, n), n)) for n in range(count)]

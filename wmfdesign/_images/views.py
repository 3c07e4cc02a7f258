"""The same pixels, cut into other slices."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wmfdesign._images.source import Slices, Source, reader


def regrouped(source: Source, colour: bool) -> Source:
    """With its last axis as the channels of its slices, or as their columns."""
    if source.colour == colour:
        return source
    height = source.shape[-3]

    def join(old: Slices, wanted: Iterable[int]) -> Iterator[np.ndarray]:
        with reader(old) as row:
            yield from (np.array([row(i * height + y) for y in range(height)]) for i in wanted)

    def split(old: Slices, wanted: Iterable[int]) -> Iterator[np.ndarray]:
        with reader(old) as get:
            whole = functools.lru_cache(1)(get)
            yield from (whole(i // height)[i % height] for i in wanted)

    slices, flags = (old and functools.partial(join if colour else split, old) for old in (source.slices, source.flags))
    assert slices is not None
    return dataclasses.replace(source, slices=slices, flags=flags, colour=colour, alpha=False, steps=())


def joined(parts: Sequence[Source]) -> Source:
    """Images whose slices are alike, as one flat stack."""
    places = [(number, i) for number, part in enumerate(parts) for i in range(part.n_slices)]

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        for number, group in itertools.groupby((places[i] for i in wanted), key=lambda place: place[0]):
            yield from parts[number].slices(i for _, i in group)

    def masks(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        for part, i in ((parts[places[place][0]], places[place][1]) for place in wanted):
            yield next(part.flags([i])) if part.flags else np.zeros(part.slice_shape, bool)

    flags = masks if any(part.flags for part in parts) else None
    return dataclasses.replace(
        parts[0],
        shape=(len(places), *parts[0].slice_shape),
        slices=slices,
        channel_axis=None,
        axes=(),
        kinds=(),
        steps=(),
        flags=flags,
    )

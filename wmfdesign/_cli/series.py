"""Files as one series of frames, for filters that compare each frame with its neighbours."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from wmfdesign import _images
from wmfdesign._checks import InputError
from wmfdesign._images.source import Source
from wmfdesign.filters._frames import N_NEIGHBOURS, check_series, nearest, with_neighbours


def files_beside(paths: Sequence[Path], place: int, source: Source) -> list[np.ndarray]:
    """The single frames of the nearest files that are like this one. A file that cannot be read is passed over."""
    frames: list[np.ndarray] = []
    for i in nearest(place, len(paths), 2 * N_NEIGHBOURS) if source.n_slices == 1 else ():
        with contextlib.suppress(InputError):
            other = _images.open_image(paths[i]) if len(frames) < N_NEIGHBOURS else None
            if other and (other.n_slices, other.slice_shape, other.dtype) == (1, source.slice_shape, source.dtype):
                frames += other
    if source.n_slices == 1 and not frames:
        Source.warn(f"{paths[place]} has no neighbours, so its passing spots stay. Give a stack, or files of one size.")
    return frames


def among_neighbours(
    source: Source, beside: list[np.ndarray], wanted: Iterable[int]
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """The wanted slices, in order, each with its neighbours: those of its own stack, or else the frames `beside` it."""
    check_series(source.stacked)
    chosen = set(wanted)
    pairs = with_neighbours(source) if source.n_slices > 1 else ((frame, beside) for frame in source)
    return itertools.compress(pairs, (i in chosen for i in range(source.n_slices)))

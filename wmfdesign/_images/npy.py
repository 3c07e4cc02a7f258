"""NumPy's own format. It marks no channels, so a last axis of 3 or 4 on a large enough image is colour."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from wmfdesign._core.arrays import ends_in_channels
from wmfdesign._images.source import Source, from_array


def read(path: Path, names: Sequence[str]) -> list[Source]:
    pixels = np.load(path, mmap_mode="r", allow_pickle=False)
    colour = ends_in_channels(pixels.shape) and pixels.shape[-1] in (3, 4)

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        # Mapped anew each time, since the pages that a map has touched count as the process's memory.
        for i in wanted:
            yield from from_array(np.load(path, mmap_mode="r"), colour=colour).slices([i])

    return [
        Source(
            pixels.shape, pixels.dtype.newbyteorder("="), slices, colour, colour and pixels.shape[-1] == 4, stated=False
        )
    ]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    with path.open("wb") as file:
        header = {"descr": source.dtype.str, "fortran_order": False, "shape": source.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for values in source:
            file.write(np.ascontiguousarray(values, source.dtype).data)

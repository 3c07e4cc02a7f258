"""NumPy's own format. It marks no channels, so a last axis of 3 or 4 on a large enough image is colour."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from wmfdesign._images.source import Source, from_array


def read(path: Path) -> Source:
    pixels = np.load(path, mmap_mode="r", allow_pickle=False)
    colour = pixels.ndim >= 3 and pixels.shape[-1] in (3, 4) and min(pixels.shape[-3:-1]) > 8

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        # Mapped anew each time, since the pages that a map has touched count as the process's memory.
        for i in wanted:
            yield from from_array(np.load(path, mmap_mode="r"), colour=colour).slices([i])

    return Source(pixels.shape, pixels.dtype.newbyteorder("="), slices, colour, colour and pixels.shape[-1] == 4)


def write(path: Path, source: Source, name: str) -> None:
    with path.open("wb") as file:
        header = {"descr": source.dtype.str, "fortran_order": False, "shape": source.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for values in source:
            file.write(np.ascontiguousarray(values, source.dtype).data)

"""PGM and PPM, with their own maximum value."""

from pathlib import Path

import netpbmfile
import numpy as np

from wmfdesign._images.source import Source, check_size, from_array


def read(path: Path) -> Source:
    with netpbmfile.NetpbmFile(path) as file:
        check_size(file.height, file.width, file.depth)
        pixels, white = file.asarray(), int(file.maxval)
    if pixels.max() > white:
        raise ValueError(f"it holds values above its stated maximum of {white}")
    return from_array(pixels, colour=file.depth > 1, max_value=white)


def write(path: Path, source: Source, name: str) -> None:
    pixels = source.whole_numbers(bits=16, channels=(1, 3))
    white = 1 if source.dtype.kind == "b" else source.max_value or int(np.iinfo(pixels.dtype).max)
    netpbmfile.imwrite(path, pixels, maxval=white, magicnumber="P6" if pixels.ndim == 3 else "P5")

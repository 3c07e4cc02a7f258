"""TIFF: stacks, BigTIFF, compression, and the metadata of ImageJ, OME and GeoTIFF."""

import contextlib
import logging
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from wmfdesign._checks import InputError
from wmfdesign._images.source import Source, check_size, upright

# Camera, date, author and rights; GeoTIFF and GDAL; Zeiss and FEI microscope settings.
_KEPT_TAGS = (271, 272, 306, 315, 33432, 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 34118, 34682)
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_ORIENTATION = 274


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.serious: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if any(sign in message for sign in ("page offset", "corrupted", "first page", "tag list")):
            self.serious.append(message.rpartition("> ")[2])


@contextlib.contextmanager
def _strictly(path: Path) -> Iterator[Any]:
    """Open a file. tifffile only logs a broken chain of pages, and carries on with those that it has."""
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        logger.removeHandler(complaints)
    if complaints.serious:
        raise ValueError(complaints.serious[0])


def _stack(file: Any) -> tuple[Any, tuple[int, ...], str]:
    """The pages of the main image, and the shape and axes that they are stacked in."""
    series = file.series[0]
    key = series.keyframe
    if len(file.series) > 1 and all((s.keyframe.shape, s.dtype) == (key.shape, key.dtype) for s in file.series):
        pages = [page for s in file.series for page in s.pages]  # written a page at a time
        return pages, (len(pages),), "I"
    count = series.size // key.size
    n_axes = next((n for n in range(len(series.shape), -1, -1) if math.prod(series.shape[:n]) == count), 0)
    n_axes = min(n_axes, max(len(series.shape) - len(key.shape), 0))
    return series.pages, tuple(series.shape[:n_axes]), series.axes[:n_axes]


def read(path: Path) -> Source:
    with _strictly(path) as file:
        key = file.pages.first
        check_size(*key.shape)
        pages, stacked, axes = _stack(file)
        key = file.series[0].keyframe
        if key.imagedepth > 1 or key.dtype is None:
            raise InputError("its kind of TIFF pixel cannot be read. Save it as a plain stack of pages.")
        for page in pages:
            if (
                page is None
                or max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file.filehandle.size
            ):
                raise ValueError("it ends before its pixels do")
        if sum(s.size for s in file.series) > math.prod(stacked) * key.size:
            Source.warn(f"{path.name} holds images of several sizes; only those like the first are read.")
        display, metadata = _Display(key), _metadata(file, axes)
        size = (key.imagelength, key.imagewidth)[:: -1 if display.orientation >= 5 else 1]
        probe = display(np.zeros((1, 1, key.samplesperpixel), key.dtype))

    def slices(wanted: Iterable[int]) -> Iterator[np.ndarray]:
        with _strictly(path) as file:
            pages, series = _stack(file)[0], file.series[0]
            for i in wanted:
                if len(pages) < math.prod(stacked):  # ImageJ lists one page for a large stack
                    file.filehandle.seek(series.dataoffset + i * key.nbytes)
                    raw = file.filehandle.read_array(file.byteorder + key.dtype.char, key.size)
                else:
                    raw = pages[i].asarray()
                yield display(np.moveaxis(raw.reshape(key.shaped)[:, 0], 0, -1).reshape(*key.shaped[2:4], -1))

    alpha = bool(key.extrasamples) and key.extrasamples[-1] in (1, 2)
    shape = (*stacked, *size, *probe.shape[2:])
    return Source(shape, probe.dtype, slices, probe.ndim == 3, alpha, display.white, metadata)


class _Display:
    """Turns stored samples (rows, columns, samples) into what a viewer shows."""

    def __init__(self, key: Any) -> None:
        self.kind, self.palette = key.photometric, None
        self.orientation = int(key.tags.valueof(_ORIENTATION, 1))
        whole = key.dtype.kind in "ub" and isinstance(key.bitspersample, int) and key.bitspersample <= 16
        self.white = 2**key.bitspersample - 1 if whole else None
        self.n_colours = key.samplesperpixel - len(key.extrasamples)
        if self.kind == PHOTOMETRIC.YCBCR and key.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
            self.kind = PHOTOMETRIC.RGB  # the decoder converts
        if self.kind not in (0, 1, 2, 3, 5, PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
            raise InputError("its colour model cannot be read. Save it as grey or RGB.")
        # ImageJ's palette is only a look-up table for display; the indices are the measurements.
        if self.kind == PHOTOMETRIC.PALETTE and not key.is_imagej:
            colours = key.colormap.T
            if colours.max() < 256 or (colours % 257 == 0).all() or (colours % 256 == 0).all():
                colours = (colours >> 8 * (colours.max() > 255)).astype(np.uint8)
            self.palette = colours[:, :1] if (colours == colours[:, :1]).all() else colours
            self.white = int(np.iinfo(colours.dtype).max)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        samples = samples.astype(np.uint8) if samples.dtype.kind == "b" else samples
        colours, extra = samples[..., : self.n_colours], samples[..., self.n_colours :]
        if self.palette is not None:
            samples = np.dstack([self.palette[colours[..., 0]], extra])
        elif self.kind == PHOTOMETRIC.MINISWHITE:
            inverted = self.white - colours if self.white else 1 - colours if colours.dtype.kind == "f" else ~colours
            samples = np.dstack([inverted, extra])
        elif self.kind == PHOTOMETRIC.SEPARATED and self.n_colours == 4 and self.white:
            light = self.white - colours.astype(float)
            samples = np.dstack([np.rint(light[..., :3] * light[..., 3:] / self.white).astype(samples.dtype), extra])
        return upright(samples[..., 0] if samples.shape[2] == 1 else samples, self.orientation)


def _metadata(file: Any, axes: str) -> dict[str, Any]:
    """The arguments that make tifffile write the same metadata again."""
    key = file.series[0].keyframe
    options: dict[str, Any] = {"extratags": [key.tags[code].astuple() for code in _KEPT_TAGS if code in key.tags]}
    resolution = tuple(key.tags.valueof(code) for code in (282, 283))
    if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in resolution):
        turned = key.tags.valueof(_ORIENTATION, 1) >= 5
        options.update(resolution=resolution[:: -1 if turned else 1], resolutionunit=key.resolutionunit)
    if key.extrasamples:
        options["extrasamples"] = list(key.extrasamples)
    if key.compression != COMPRESSION.NONE:
        options["compression"] = "zlib"
    if key.iccprofile and key.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.MINISBLACK):
        options["iccprofile"] = key.iccprofile
    axes += "YXS" if key.samplesperpixel > 1 else "YX"
    if file.is_imagej:
        kept = {name: value for name, value in file.imagej_metadata.items() if name not in _IMAGEJ_LAYOUT}
        options.update(imagej=True, metadata={**kept, "axes": axes.replace("I", "Z")}, colormap=key.colormap)
    elif file.is_shaped:
        kept = {name: v for name, v in file.shaped_metadata[0].items() if name not in ("shape", "truncated")}
        same_axes = "axes" in kept and key.photometric != PHOTOMETRIC.PALETTE
        kept.pop("axes", None)
        options["metadata"] = {**kept, "axes": axes} if same_axes else kept
    elif key.description and (len(file.series) == 1 or not file.is_ome):
        options["description"] = key.description.encode()
        if file.is_ome:
            options["metadata"] = None
    sized = "resolution" in options and key.resolution not in ((1, 1), (72, 72))
    return {"tiff": options, "scientific": file.is_imagej or file.is_ome or sized}


def write(path: Path, source: Source, name: str) -> None:
    options = dict(source.metadata.get("tiff", {}))
    count, dtype = source.shape[-1] if source.colour else 1, source.dtype
    imagej = options.pop("imagej", False) and dtype.char in "BHhf"
    n_colours = 3 if count - len(options.get("extrasamples", [0] * source.alpha)) == 3 else 1
    if count > 1:
        options["planarconfig"] = "contig"
        extra = [0] * (count - n_colours - source.alpha) + [2] * source.alpha
        if len(options.get("extrasamples", ())) != len(extra):
            options["extrasamples"] = extra
    if options.get("colormap") is None:
        options["photometric"] = "rgb" if n_colours == 3 else "minisblack"
    bits = (source.max_value or 0).bit_length()
    if dtype.kind == "u" and source.max_value == 2**bits - 1 and 0 < bits < 8 * dtype.itemsize and count == 1:
        if bits == 1:
            dtype = np.dtype(bool)
        elif bits > 8 * dtype.itemsize - 8:
            options.update(bitspersample=bits, compression=None)
    shape = source.shape[:-1] if source.colour and count == 1 else source.shape
    pages = (np.ascontiguousarray(values, dtype).reshape(shape[-2 - (count > 1) :]) for values in source)
    big = source.n_bytes > 2**32 - 2**25 and not imagej
    with tifffile.TiffWriter(path, bigtiff=big, imagej=imagej, ome=False) as file:
        file.write(pages, shape=shape, dtype=dtype, **options)

"""One TIFF page: what it shows, and the arguments that write it again."""

import re
import struct
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from wmfdesign._core.checks import InputError
from wmfdesign._images.formats import PROFILE
from wmfdesign._images.source import Source, upright

_ORIENTATION = 274
_SOFTWARE = 305
# Tags that hold places in the old file, and would point at nothing in the new one.
_POINTERS = {34665: "EXIF", 34853: "GPS", 40965: "EXIF", 34412: "Zeiss LSM", 33628: "MetaMorph", 33629: "MetaMorph"}
_POINTERS |= {33560: "Olympus", 33471: "Olympus", 34122: "Image-Pro", 400: "global parameters"}
_FOLDERS = (13, 18)  # the types of a tag that points at more tags
_STREAK = re.compile(r'ScalingFile="?#\d')  # Hamamatsu's description gives the place of each axis's table
# Tags that describe the old pixels or their storage, and those that tifffile writes from its arguments.
_RENEWED = {254, 255, 266, 270, 274, 280, 281, 282, 283, 288, 289, 292, 293, 296, 305, 320, 332, 340, 341, 347, 34675}
_RENEWED |= {*range(512, 533), 33630, 33631, 50674, 50838, 50839, *tifffile.TIFF.TAG_FILTERED, *_POINTERS}


class Display:
    """Turns a page's samples into what a viewer shows: rows, columns, and channels if it has several."""

    def __init__(self, key: Any) -> None:
        if key.imagedepth > 1 or key.dtype is None:
            raise InputError("its kind of TIFF pixel cannot be read. Save it as a plain stack of pages.")
        self.key = key
        self.kind = key.photometric
        self.palette = None
        self.orientation = int(key.tags.valueof(_ORIENTATION, 1))
        whole = key.dtype.kind in "ub" and isinstance(key.bitspersample, int) and key.bitspersample <= 16
        self.white = 2**key.bitspersample - 1 if whole else None
        self.n_colours = key.samplesperpixel - len(key.extrasamples)
        if self.kind == PHOTOMETRIC.YCBCR and key.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
            self.kind = PHOTOMETRIC.RGB  # the decoder converts
        if self.kind not in (0, 1, 2, 3, 4, 5, PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW):
            raise InputError("its colour model cannot be read. Save it as grey or RGB.")
        # For ImageJ and OME a palette, or white-is-zero, is only a look-up table; the values are the measurements.
        self.measured = key.parent.is_imagej or key.parent.is_ome
        if self.kind == PHOTOMETRIC.PALETTE and not self.measured:
            colours = key.colormap.T
            if colours.max() < 256 or (colours % 257 == 0).all() or (colours % 256 == 0).all():
                colours = (colours >> 8 * (colours.max() > 255)).astype(np.uint8)
            self.palette = colours[:, :1] if (colours == colours[:, :1]).all() else colours
            self.white = int(np.iinfo(colours.dtype).max)
        probe = self._shown(np.zeros((1, 1, key.samplesperpixel), key.dtype))
        self.shape = (*(key.imagelength, key.imagewidth)[:: -1 if self.orientation >= 5 else 1], *probe.shape[2:])
        self.dtype = probe.dtype

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        shaped = self.key.shaped
        return self._shown(np.moveaxis(stored.reshape(shaped)[:, 0], 0, -1).reshape(*shaped[2:4], -1))

    def _shown(self, samples: np.ndarray) -> np.ndarray:
        samples = samples.astype(np.uint8) if samples.dtype.kind == "b" else samples
        colours = samples[..., : self.n_colours]
        extra = samples[..., self.n_colours :]
        if self.palette is not None:
            samples = np.dstack([self.palette[colours[..., 0]], extra])
        elif self.kind == PHOTOMETRIC.MINISWHITE and not self.measured:
            inverted = self.white - colours if self.white else 1 - colours if colours.dtype.kind == "f" else ~colours
            samples = np.dstack([inverted, extra])
        elif self.kind == PHOTOMETRIC.SEPARATED and self.n_colours == 4 and self.white:
            light = self.white - colours.astype(float)
            samples = np.dstack([np.rint(light[..., :3] * light[..., 3:] / self.white).astype(samples.dtype), extra])
        return upright(samples[..., 0] if samples.shape[2] == 1 else samples, self.orientation)

    @property
    def alpha(self) -> bool:
        return bool(self.key.extrasamples) and self.key.extrasamples[-1] in (1, 2)

    @property
    def lost(self) -> set[str]:
        """The metadata that a copy cannot keep."""
        key = self.key
        lost = {name for code, name in _POINTERS.items() if code in key.tags}
        lost |= {f"tag {tag.code}" for tag in key.tags if tag.dtype in _FOLDERS and tag.code not in _RENEWED}
        lost |= {"Hamamatsu axis tables"} if _STREAK.search(key.description) else set()
        return lost | ({PROFILE} if key.iccprofile and not self.keeps_profile else set())

    @property
    def keeps_profile(self) -> bool:
        """It does not fit once CMYK has become RGB, or a palette grey."""
        return self.kind != PHOTOMETRIC.SEPARATED and (self.palette is None or self.palette.shape[1] == 3)

    def kept(self) -> dict[str, Any]:
        """The arguments that make tifffile write the page's metadata again."""
        key = self.key
        tags = [tag for tag in key.tags if tag.code not in _RENEWED and tag.dtype not in _FOLDERS]
        options: dict[str, Any] = {"extratags": list(map(_arguments_of, tags))}
        resolution = tuple(key.tags.valueof(code) for code in (282, 283))
        if all(isinstance(ratio, tuple) and len(ratio) == 2 and all(ratio) for ratio in resolution):
            turned = self.orientation >= 5
            options.update(resolution=resolution[:: -1 if turned else 1], resolutionunit=key.resolutionunit)
        if key.extrasamples:
            options["extrasamples"] = list(key.extrasamples)
        if key.compression != COMPRESSION.NONE:
            options["compression"] = "zlib"
        if key.iccprofile and self.keeps_profile:
            options["iccprofile"] = key.iccprofile
        if key.planarconfig == 2 and key.samplesperpixel > 1:
            options["planarconfig"] = "separate"
        if self.kind in (PHOTOMETRIC.CFA, PHOTOMETRIC.MASK) or (self.measured and self.kind in (0, 3)):
            options.update(photometric=self.kind, colormap=key.colormap if self.kind == PHOTOMETRIC.PALETTE else None)
        if _SOFTWARE in key.tags:
            options["software"] = key.software.encode()
        return options


def _arguments_of(tag: Any) -> tuple[Any, ...]:
    """With its values as numbers. Its bytes are in its own file's order, and tifffile miscounts those of ratios."""
    code, kind, count, value, once = tag.astuple()
    if isinstance(value, bytes) and struct.calcsize(letter := tifffile.TIFF.DATA_FORMATS[kind][-1]) > 1:
        value = tuple(np.frombuffer(value, tag.parent.byteorder + letter).tolist())
    return code, kind, count, value, once


def can_pack() -> bool:
    """Whether samples can be written in fewer bits than their type has."""
    import imagecodecs

    try:
        imagecodecs.packints_encode(np.zeros(2, np.uint8), 4)
    except NotImplementedError:
        return False
    return True


def with_layout(
    options: dict[str, Any], shape: tuple[int, ...], dtype: np.dtype, alpha: bool, white: int | None
) -> Any:
    """The arguments, completed for slices of that kind; and how a slice becomes a page."""
    options = dict(options)
    count = shape[2] if len(shape) > 2 else 1
    n_colours = 3 if count - len(options.get("extrasamples", [0] * alpha)) == 3 else 1
    if count > 1:
        options.setdefault("planarconfig", "contig")
        extra = [0] * (count - n_colours - alpha) + [2] * alpha
        if len(options.get("extrasamples", ())) != len(extra):
            options["extrasamples"] = extra
    if options.get("photometric") == PHOTOMETRIC.PALETTE and options["colormap"].shape[1] != 256**dtype.itemsize:
        del options["photometric"], options["colormap"]
    options.setdefault("photometric", "rgb" if n_colours == 3 else "minisblack")
    bits = (white or 0).bit_length()
    if dtype.kind == "u" and white == 2**bits - 1 and 0 < bits < 8 * dtype.itemsize and count == 1:
        if bits == 1:
            dtype = np.dtype(bool)
        elif bits > (stored := 8 * dtype.itemsize) - 8:
            if can_pack():
                options.update(bitspersample=bits, compression=None, tile=None)
            else:
                Source.warn(f"The {bits}-bit values are stored in {stored} bits. To pack them, upgrade imagecodecs.")

    def page(values: np.ndarray) -> np.ndarray:
        values = values[..., 0] if len(shape) > 2 and count == 1 else values
        return np.ascontiguousarray(
            np.moveaxis(values, 2, 0) if options.get("planarconfig") == "separate" else values, dtype
        )

    return options, page


def needs_bigtiff(n_bytes: int, n_pages: int, options: dict[str, Any]) -> bool:
    """With room for each page's tags, and for data that Deflate makes larger."""
    tags = sum(8 * len(tag[3]) for tag in options.get("extratags", ())) + len(options.get("description") or "")
    return n_bytes * (1.01 if options.get("compression") else 1) + n_pages * (1024 + tags) > 2**32 - 2**25

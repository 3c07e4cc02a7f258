"""BMP, GIF and JPEG, which hold 8 bits a channel, through Pillow."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, ImageOps, ImageSequence, JpegImagePlugin

from wmfdesign._images.information import INFORMATION, declared, upright_information
from wmfdesign._images.source import Source, check_size, from_array, without_grey_channels

_NAMES = {".bmp": "BMP", ".gif": "GIF"}
_NEVER_KEPT = {"photoshop": "Photoshop and IPTC blocks", "mp": "further pictures", "xmp": "XMP"}
# `Image.open` would apply Pillow's own size limit, which is a global setting and below ours.
_READERS: dict[bytes, Any] = {
    b"B": BmpImagePlugin.BmpImageFile,
    b"G": GifImagePlugin.GifImageFile,
    b"\xff": JpegImagePlugin.JpegImageFile,
}


def read(path: Path, names: Sequence[str]) -> list[Source]:
    with path.open("rb") as file, _READERS[file.peek(1)[:1]](file) as image:
        check_size(image.height, image.width)
        indexed = image.mode in ("1", "P", "L")
        mode = "RGBA" if image.has_transparency_data else "RGB"
        kept = upright_information({key: image.info[key] for key in INFORMATION if image.info.get(key) is not None})
        if image.mode == "CMYK" and kept.pop("icc_profile", None):
            Source.warn(f"{path.name} is turned from CMYK into RGB without its colour profile, so colours may shift.")
        others = frozenset(name for key, name in _NEVER_KEPT.items() if key in image.info)
        frames: list[np.ndarray] = []
        for frame in ImageSequence.Iterator(image):
            check_size(len(frames) + 1, image.height, image.width)
            frames.append(np.asarray(ImageOps.exif_transpose(frame).convert(mode)))
    pixels = without_grey_channels(np.stack(frames)) if indexed else np.stack(frames)
    colour = pixels.ndim == 4
    pixels = pixels[0] if len(frames) == 1 else pixels
    details = {"max_value": 255, "metadata": {"pillow": kept}, "declares": declared(kept) | others}
    return [from_array(pixels, colour=colour, alpha=mode == "RGBA", **details)]


def write(path: Path, parts: Sequence[Source], target: Path) -> None:
    source = parts[0]
    name = _NAMES.get(target.suffix.lower(), "JPEG")
    stack = source.whole_numbers(bits=8, channels=(1, 3), stack=name == "GIF")
    white = 1 if source.dtype.kind == "b" else source.max_value or 255
    if white < 255:
        source.warn(f"{name} holds 8 bits, so the levels 0 to {white} are stretched to 0 to 255.")
        stack = np.rint(stack * (255 / white)).astype(np.uint8)
    frames = [Image.fromarray(frame) for frame in (stack if name == "GIF" else [stack])]
    options = dict(source.metadata.get("pillow", {}))
    if source.format == name and (lost := source.declares - declared(options)):
        source.warn(f"{target.name} does not keep the input's metadata ({', '.join(sorted(lost))}).")
    if name == "JPEG":
        source.warn("JPEG is lossy, and changes pixels that the filter kept. A .png file would not.")
        options.update(quality=95, subsampling=0)
    if name == "GIF":
        if any(frame.getcolors(256) is None for frame in frames):
            raise Source.Unfit("more than 256 colours")
        if any(np.array_equal(a, b) for a, b in itertools.pairwise(stack)):
            raise Source.Unfit("two equal frames in a row")
        options.update(save_all=True, append_images=frames[1:])
    frames[0].save(path, name, **options)

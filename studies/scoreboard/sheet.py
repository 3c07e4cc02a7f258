"""The contact sheet: each case before and after, where it changed most."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

_SIDE = 96
_ZOOM = 2
_ACROSS = 5
_LABEL = 14
_GAP = 8


def thumbnail(before, after):
    change = ndimage.uniform_filter(np.sqrt(np.abs(np.subtract(before, after, dtype=float))), _SIDE // 2)
    middle = np.unravel_index(change.argmax(), change.shape) if change.any() else np.array(change.shape) // 2
    top, left = np.clip(np.subtract(middle, _SIDE // 2), 0, np.maximum(np.subtract(change.shape, _SIDE), 0))
    pair = [image[top : top + _SIDE, left : left + _SIDE].astype(float) for image in (before, after)]
    low, high = np.quantile(pair[1], [0.002, 0.998])
    greys = (np.hstack(pair) - low) / (1.2 * (high - low) or 1)
    return np.rint(255 * greys.clip(0, 1)).astype(np.uint8).repeat(_ZOOM, 0).repeat(_ZOOM, 1)


def write(thumbnails, path):
    width = 2 * _SIDE * _ZOOM + _GAP
    height = _SIDE * _ZOOM + _LABEL + _GAP
    sheet = Image.new("L", (_ACROSS * width, -(-len(thumbnails) // _ACROSS) * height), 255)
    for i, (name, pixels) in enumerate(thumbnails.items()):
        left = i % _ACROSS * width
        top = i // _ACROSS * height
        ImageDraw.Draw(sheet).text((left, top), name, 0)
        sheet.paste(Image.fromarray(pixels), (left, top + _LABEL))
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path)

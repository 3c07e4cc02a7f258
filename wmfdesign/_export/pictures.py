"""Pixels as pictures inside a page."""

import base64
import io

import numpy as np
from PIL import Image, ImageDraw

_PLOT = (600, 300)  # the size of a signal's picture


def inline(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def picture(values: np.ndarray, low: float, high: float) -> str:
    """A grey or RGB image between those levels, or one row as a line."""
    share = np.nan_to_num((values.astype(float) - low) / (high - low), posinf=1, neginf=0)
    if len(values) > 1:
        image = Image.fromarray(np.rint(255 * share.clip(0, 1)).astype(np.uint8))
    else:
        image, line = Image.new("L", _PLOT, 255), share[0].reshape(share.shape[1], -1)[:, 0].clip(-2, 3)
        ImageDraw.Draw(image).line(list(zip(np.linspace(0, _PLOT[0] - 1, line.size), 210 - 120 * line, strict=True)), 0)
    image.save(encoded := io.BytesIO(), "PNG")
    return inline(encoded)


def removed_by(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """The input less the result; and the size that is shown as black or white, which a few huge spots do not set."""
    with np.errstate(invalid="ignore"):
        removed = np.nan_to_num(np.subtract(before, after, dtype=float))
    sizes = np.abs(removed[removed != 0])
    return removed, float(min(4 * np.median(sizes), sizes.max())) if sizes.size else 1.0

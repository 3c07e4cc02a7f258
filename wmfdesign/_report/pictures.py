"""Pixels as pictures inside a page."""

import base64
import io

import numpy as np
from PIL import Image, ImageDraw

_PLOT = (600, 300)  # the size of a signal's picture
_SHOWN = (0.005, 0.995)  # the quantiles that are black and white


def shown(frame: np.ndarray) -> np.ndarray:
    """Three channels or four are colours, and of any other number the first is shown. Masked pixels are NaN."""
    frame = np.atleast_2d(np.ma.filled(frame.astype(np.promote_types(frame.dtype, np.float32)), np.nan))
    return frame if frame.ndim == 2 else frame[..., :3] if frame.shape[2] in (3, 4) else frame[..., 0]


def black_and_white(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, _SHOWN) if finite.size else (0, 1)
    return float(low), float(high if high > low else low + max(abs(low), 1))


def inline(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def picture(values: np.ndarray, low: float, high: float) -> str:
    """A grey or RGB image between those levels, or one row as a line."""
    share = np.nan_to_num((values.astype(float) - low) / (high - low), posinf=1, neginf=0)
    if len(values) > 1:
        image = Image.fromarray(np.rint(255 * share.clip(0, 1)).astype(np.uint8))
    else:
        image = Image.new("L", _PLOT, 255)
        line = share[0].reshape(share.shape[1], -1)[:, 0].clip(-2, 3)
        ImageDraw.Draw(image).line(list(zip(np.linspace(0, _PLOT[0] - 1, line.size), 210 - 120 * line, strict=True)), 0)
    image.save(encoded := io.BytesIO(), "PNG", compress_level=1)  # noise hardly packs at any level
    return inline(encoded)


def removed_by(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """The input less the result; and the size that is shown as black or white, which a few huge spots do not set."""
    with np.errstate(invalid="ignore"):
        removed = np.nan_to_num(np.subtract(before, after, dtype=float))
    sizes = np.abs(removed[removed != 0])
    return removed, float(min(4 * np.median(sizes), sizes.max())) if sizes.size else 1.0

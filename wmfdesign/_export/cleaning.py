"""The page of a cleaning: one frame before and after, and what was removed. It needs no script and no other file."""

from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._export.pictures import picture, removed_by
from wmfdesign._export.rendering import template
from wmfdesign.noise._windows import Window

_WHOLE_SIDE = 1024  # a larger frame is shown by every n-th pixel
_DETAIL_SIDE = 128  # small enough that one pixel can be seen
_SHOWN = (0.005, 0.995)  # the quantiles of the result that are black and white


def _shown(frame: np.ndarray) -> np.ndarray:
    """Three channels or four are colours, and of any other number the first is shown. Masked pixels are NaN."""
    frame = np.atleast_2d(np.ma.filled(frame.astype(np.promote_types(frame.dtype, np.float32)), np.nan))
    return frame if frame.ndim == 2 else frame[..., :3] if frame.shape[2] in (3, 4) else frame[..., 0]


def _busiest(removed: np.ndarray) -> Window:
    sizes = np.sqrt(np.abs(removed)).reshape(*removed.shape[:2], -1).sum(axis=2, dtype=np.float32)
    place = ndimage.uniform_filter(sizes, _DETAIL_SIDE // 2, mode="constant").argmax() if sizes.any() else None
    row, column = np.array(sizes.shape) // 2 if place is None else np.unravel_index(place, sizes.shape)
    return Window.about(int(row), int(column), _DETAIL_SIDE, sizes.shape)


def cleaning_page(
    title: str, summary: str, before: np.ndarray, after: np.ndarray, along: dict[str, Any] | None = None
) -> str:
    """The frames have their channels last. `along` is from `along_the_stack`."""
    before, after = _shown(before), _shown(after)
    (removed, size), finite = removed_by(before, after), after[np.isfinite(after)]
    low, high = np.quantile(finite, _SHOWN) if finite.size else (0, 1)
    greys = float(low), float(high if high > low else low + max(abs(low), 1))

    def row(heading: str, at: Any) -> dict[str, Any]:
        shown = ((before, greys), (after, greys), (removed, (-size, size)))
        return {"heading": heading, "pictures": [picture(values[at], *limits) for values, limits in shown]}

    step, detail = -(-max(before.shape[:2]) // _WHOLE_SIDE) if len(before) > 1 else 1, _busiest(removed)
    rows = [row("The whole frame" + f", by one pixel in {step} each way" * (step > 1), np.s_[::step, ::step])]
    if (detail.height, detail.width) != before.shape[:2]:
        rows.append(row(f"Where most was removed, from row {detail.top} and column {detail.left}", detail.slices))
    changed = removed.reshape(*removed.shape[:2], -1).any(axis=2).mean()
    return template("cleaning.html.jinja").render(
        title=title, summary=summary, rows=rows, greys=greys, size=size, changed=100 * changed, along=along
    )

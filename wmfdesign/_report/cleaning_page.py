"""The page of a cleaning: one frame before and after, and what was removed. It needs no script and no other file."""

from typing import Any

import numpy as np
from scipy import ndimage

from wmfdesign._layout.windows import Window
from wmfdesign._report.pages import render
from wmfdesign._report.pictures import black_and_white, picture, removed_by, shown

_WHOLE_SIDE = 1024  # a larger frame is shown by every n-th pixel
_DETAIL_SIDE = 128  # small enough that one pixel can be seen


def _busiest(removed: np.ndarray) -> Window:
    sizes = np.sqrt(np.abs(removed)).reshape(*removed.shape[:2], -1).sum(axis=2, dtype=np.float32)
    place = ndimage.uniform_filter(sizes, _DETAIL_SIDE // 2, mode="constant").argmax() if sizes.any() else None
    row, column = np.array(sizes.shape) // 2 if place is None else np.unravel_index(place, sizes.shape)
    return Window.about(int(row), int(column), _DETAIL_SIDE, sizes.shape)


def cleaning_page(summary: str, before: np.ndarray, after: np.ndarray, along: dict[str, Any] | None = None) -> str:
    """The frames have their channels last. `along` is from `along_the_stack`."""
    before = shown(before)
    after = shown(after)
    (removed, size) = removed_by(before, after)
    greys = black_and_white(after)

    def row(heading: str, at: Any) -> dict[str, Any]:
        three = ((before, greys), (after, greys), (removed, (-size, size)))
        return {"heading": heading, "pictures": [picture(values[at], *limits) for values, limits in three]}

    step = -(-max(before.shape[:2]) // _WHOLE_SIDE) if len(before) > 1 else 1
    detail = _busiest(removed)
    title = "The whole frame"
    if step > 1:
        title += f", by one pixel in {step} each way"
    rows = [row(title, np.s_[::step, ::step])]
    if (detail.height, detail.width) != before.shape[:2]:
        rows.append(row(f"Where most was removed, from row {detail.top} and column {detail.left}", detail.slices))
    changed = removed.reshape(*removed.shape[:2], -1).any(axis=2).mean()
    return render("cleaning", summary=summary, rows=rows, greys=greys, size=size, changed=100 * changed, along=along)

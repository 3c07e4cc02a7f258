"""Pixels that are known to be bad without a look at their neighbours."""

from typing import Annotated

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import Declared, declared, numbers
from wmfdesign._core.limits import MAX_PLANE_PIXELS


@declared
class KnownDefects(Declared):
    """Every pixel that has one of the `values`; and the `places`, counted row by row in a frame of that `shape`."""

    values: Annotated[np.ndarray, numbers(-1e31, 1e31)]
    places: Annotated[np.ndarray, numbers(0, MAX_PLANE_PIXELS**2, dtype=np.int64)]
    shape: Annotated[np.ndarray, numbers(0, MAX_PLANE_PIXELS, shape=(2,), dtype=np.int64)]

    def __post_init__(self) -> None:
        if (self.places >= self.shape.prod()).any():
            raise InputError("`places` must lie within a frame of that `shape`.")

    def __str__(self) -> str:
        parts = []
        if len(self.values):
            parts.append("every pixel of value " + " or ".join(f"{value:g}" for value in self.values))
        if len(self.places):
            parts.append(f"{len(self.places):,} fixed defects of the detector")
        return "; ".join(parts) or "no fixed defects"

    def mask(self, image: np.ndarray) -> np.ndarray:
        if len(self.places) and image.shape != tuple(self.shape):
            raise InputError(
                f"This filter holds the fixed defects of {'x'.join(map(str, self.shape))} frames, and the image is "
                f"{'x'.join(map(str, image.shape))}. Give whole frames of that detector, or design without `dark`."
            )
        mask = np.isin(image, self.values.astype(image.dtype))
        mask.flat[self.places] = True
        return mask

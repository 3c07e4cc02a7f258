"""Pixels that are known to be bad without a look at their neighbours."""

from dataclasses import dataclass

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_PLANE_PIXELS
from wmfdesign.filters._parts import Part


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownDefects(Part):
    """Every pixel that has one of the `values`; and the `places`, counted row by row in a frame of that `shape`."""

    values: np.ndarray
    places: np.ndarray
    shape: np.ndarray

    def __post_init__(self) -> None:
        self._list("values", None, -1e31, 1e31)
        self._list("shape", 2, 0, MAX_PLANE_PIXELS, whole=True)
        self._list("places", None, 0, int(self.shape.prod()) - 1, whole=True)

    def __str__(self) -> str:
        parts = [f"every pixel of value {' or '.join(f'{v:g}' for v in self.values)}"] if len(self.values) else []
        parts += [f"{len(self.places):,} fixed defects of the detector"] if len(self.places) else []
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

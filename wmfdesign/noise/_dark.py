"""The detector's fixed defects, from dark frames.

The model: a dark frame is a smooth level, grain, hits that differ from frame to frame, and an offset at each bad pixel.
The image has the same offsets times a gain, which is not 1 if its exposure differs. A pixel is worth replacing when
its offset is sure in the dark frames, and costs more in the image than a guess from its neighbours would.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wmfdesign._core.checks import InputError
from wmfdesign.filters._frames import N_NEIGHBOURS, expected_from
from wmfdesign.noise._scatter import THRESHOLD, background, read_scatter
from wmfdesign.noise._spots import read_spots
from wmfdesign.noise._survey import survey
from wmfdesign.noise._windows import Window, read_window

_WORTH_REPLACING = 2.0  # sigmas of the image's grain; a guess is off by about one, and by more in texture
_WITNESSES = 200  # the largest offsets, which set the gain
_LEAST_GAIN = 0.02  # below this, the image does not show the dark frames' defects


@dataclass(frozen=True)
class Fixed:
    """The bad `places`, row by row, and the `gain`."""

    places: np.ndarray
    gain: float

    @property
    def seen(self) -> bool:
        return self.gain >= _LEAST_GAIN


def _whole(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return read_window(plane, Window(0, 0, *plane.shape))


def read_dark(darks: Sequence[np.ndarray], planes: Sequence[np.ndarray]) -> Fixed:
    if len(shapes := dict.fromkeys(plane.shape for plane in (*darks, *planes))) > 1:
        found = " and ".join("x".join(map(str, shape)) for shape in shapes)
        raise InputError(f"The dark frames and the image differ in size: {found}. Give dark frames of the same pixels.")
    if not any(np.isfinite(dark).any() for dark in darks):
        raise InputError("The dark frames hold no finite pixel. Give other ones.")
    groups = [darks[i : i + N_NEIGHBOURS] for i in range(0, len(darks), N_NEIGHBOURS)]
    dark = np.median([expected_from([_whole(one)[0] for one in group]) for group in groups], axis=0)
    scatter = read_scatter([dark])
    if read_spots(survey([dark], scatter), scatter, None).points.found:
        raise InputError(
            "The dark frames show stars or other point sources. Give frames that were taken without light."
        )
    offsets = np.subtract(dark, background(dark), dtype=float).ravel()
    places = np.flatnonzero(np.abs(offsets) > THRESHOLD * scatter.scales.max())
    if not len(places):
        return Fixed(places, 1.0)
    image, _ = _whole(planes[len(planes) // 2])
    levels = background(image).ravel()
    witnesses = places[np.argsort(-np.abs(offsets[places]), kind="stable")[:_WITNESSES]]
    # Saturation, and hits in a single dark frame, only ever lower the ratio.
    gain = max(float(np.quantile((image.ravel() - levels)[witnesses] / offsets[witnesses], 0.75)), 0.0)
    if gain < _LEAST_GAIN:
        return Fixed(places[:0], gain)
    places = places[gain * np.abs(offsets[places]) > _WORTH_REPLACING * read_scatter(planes).sigma_at(levels[places])]
    return Fixed(places, gain)

"""The rule that tells spots, tracks and stuck pixels from grain, detail, point sources and lines.

Stored filters depend on every constant here.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from wmfdesign._core.checks import InputError
from wmfdesign._core.declared import Declared, Integer, Number, Probability, declared, numbers
from wmfdesign._kernels import spots
from wmfdesign._kernels.canvas import CLEAN, MARGIN, NEW
from wmfdesign._tiling.canvas import Canvas
from wmfdesign.filters._fill import Fill
from wmfdesign.filters._peaks import Peaks, PeakSearch, find_maxima, peaks_at, with_roughness

SIDES = (1, -1)  # bright defects, then dark ones
SMALL = 2  # pixels: a hot pixel or a pair
WIDE = 9  # a round spot of 50 pixels is 8 across, so a longer footprint is a track or a part of the scene
TRACK_ACROSS = 0.4  # a track is under 2 pixels wide at half its height, and a line that came through the optics is not
SOFT = 0.22  # 95% of real gamma spots and tracks have a harder edge than this, and 90% of real stars a softer one
DARK_BLUR = 0.15  # dead pixels are sharp; a blunt pit is dust, or the scene
CLIFF = 0.05  # an edge this hard is a block of bad pixels. Under 1% of real stars and Bragg peaks have one
DOUBT = 2.0  # times (grain / height)^2, in a peak's favour: grain hardly spreads the blur until a peak is faint
SPIKE = 0.2  # a star 1.5 pixels wide has 0.29
THRESHOLD = 5.2  # sigmas, which Gaussian noise passes once in ten megapixels
ANY_BLUR = 10.0  # a `blur` that no peak reaches
NO_HALO = 1000.0  # the value of `halo` that stands for none
# A pixel hangs on a peak at one end of a footprint, and that on what lies as far again beyond it.
_ROUND_REACH = 2 * spots.LONGEST + 2 * spots.HALO_STEPS + MARGIN


@declared
class SpotRule(Declared):
    """A peak or a pit is a defect if it stands out, and is sharper than anything that the scene holds.

    Attributes
    ----------
    levels, scales
        The grain's scale against brightness, linear between the listed levels.
    threshold
        How many scales high a peak must be. Within the scene's range, it must also be that many times the
        roughness around it, and higher than its floor.
    floors : array of 4
        The height that the scene's own specks reach: small peaks, larger peaks, small pits and larger pits.
    scene_range : (float, float)
    blur
        A compact peak with less blur than this is a defect, and any other is a point source.
    halo, fall
        A spot grows into the pixels that are `halo` scales high, while those beyond are at most `fall` times as high.
    rounds
        A large spot lifts its own background and shelters its neighbours, so the rule runs again on its result.
    """

    levels: Annotated[np.ndarray, numbers(-1e31, 1e31)]
    scales: Annotated[np.ndarray, numbers(1e-35, 1e32)]
    threshold: Annotated[Number, Field(ge=0, le=1000)]
    floors: Annotated[np.ndarray, numbers(0, 1e32, shape=(4,))]
    scene_range: Annotated[np.ndarray, numbers(-1e32, 1e32, shape=(2,))]
    blur: Annotated[Number, Field(ge=0, le=ANY_BLUR)]
    halo: Annotated[Number, Field(ge=0, le=NO_HALO)]
    fall: Probability
    rounds: Annotated[Integer, Field(ge=1, le=4)]

    def __post_init__(self) -> None:
        if not len(self.levels) or (np.diff(self.levels) <= 0).any():
            raise InputError("`levels` needs at least one value, and its values must rise.")
        if len(self.scales) != len(self.levels):
            raise InputError("`scales` needs one value for each of the `levels`.")

    def __str__(self) -> str:
        peaks = "all compact peaks" if self.blur >= 1 else f"peaks with a blur under {self.blur:g}"
        halo = f", with their halo down to {self.halo:g}" if self.halo < NO_HALO else ""
        return f"{peaks}, and sharp pits, from {self.threshold:.2g} times the grain{halo}"

    def reach(self, fill: Fill) -> int:
        return self.rounds * (_ROUND_REACH + fill.reach)

    def ceiling(self, side: int) -> float:
        return float(side * self.scene_range[int(side > 0)])

    def scale_at(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.levels, self.scales)

    def floors_of(self, side: int) -> np.ndarray:
        """For small footprints, and for larger ones."""
        return self.floors[:2] if side > 0 else self.floors[2:]

    def stands_out(self, peaks: Peaks, side: int, grain: np.ndarray) -> np.ndarray:
        """Which peaks are compact and high enough. `grain` is the scale at each."""
        floors = np.where(peaks.areas <= SMALL, *self.floors_of(side))
        clear = peaks.heights > np.maximum(self.threshold * peaks.roughness, floors)
        beyond = peaks.values > self.ceiling(side)
        return (peaks.lengths > 0) & (peaks.heights > self.threshold * grain) & (clear | beyond)

    def is_sharp(self, peaks: Peaks, side: int, grain: np.ndarray) -> np.ndarray:
        doubt = DOUBT * (grain / peaks.heights) ** 2
        # A soft footprint under a sharp top is a star with a hot pixel on it, unless there are no stars.
        hard = peaks.softness < SOFT
        compact = peaks.blur + doubt < (self.blur if side > 0 else DARK_BLUR)
        compact &= hard | (peaks.areas <= SMALL) | (self.blur >= 1)
        sharp = np.where(peaks.lengths >= WIDE, hard & (peaks.across < TRACK_ACROSS) & (side > 0), compact)
        return sharp | (peaks.softness + doubt < CLIFF)

    def is_spike(self, peaks: Peaks, side: int, grain: np.ndarray) -> np.ndarray:
        """Which peaks are one bad pixel, whatever it lies on."""
        high = peaks.rise > np.maximum(self.threshold * np.maximum(grain, peaks.roughness), self.floors_of(side)[0])
        return high & (peaks.spike + DOUBT * (grain / np.maximum(peaks.rise, grain)) ** 2 < min(self.blur, SPIKE))

    def flag(self, canvas: Canvas, band: slice, brightness: Any = None, allowed: Any = None) -> None:
        """Flag one round's defects, of those whose peak is in that band of rows.

        Where the image is a difference, `brightness` gives each pixel's level for the grain. Then only peaks count,
        and only where `allowed`.
        """
        sides, scales = (
            (SIDES, self.scales) if brightness is None else ((1,), np.full_like(self.scales, self.scales.min()))
        )
        searches = [
            PeakSearch(side, self.levels, self.threshold * scales, self.floors_of(side).min(), self.ceiling(side))
            for side in sides
        ]
        for search, places in zip(searches, find_maxima(canvas, searches, band), strict=True):
            self._flag_among(canvas, search, places, brightness, allowed)

    def _flag_among(
        self, canvas: Canvas, search: PeakSearch, places: np.ndarray, brightness: Any, allowed: Any
    ) -> None:
        side = search.side

        def grain_at(rows: np.ndarray, columns: np.ndarray, bases: np.ndarray) -> np.ndarray:
            return self.scale_at(side * bases if brightness is None else brightness[rows, columns])

        def wanted(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, bases: np.ndarray) -> np.ndarray:
            high = (values - bases > self.floors_of(side).min()) | (values > self.ceiling(side))
            high &= values - bases > self.threshold * grain_at(rows, columns, bases)
            return high if allowed is None else high & allowed[rows, columns]

        peaks = peaks_at(canvas, search, places, wanted)
        if not len(peaks):
            return
        # Roughness only ever acquits a peak, so it is measured for those alone that would be defects without it.
        grain = grain_at(peaks.rows, peaks.columns, peaks.bases)
        sharp = self.is_sharp(peaks, side, grain) & self.stands_out(peaks, side, grain)
        suspects = np.flatnonzero(sharp | self.is_spike(peaks, side, grain))
        peaks = with_roughness(canvas, peaks[suspects])
        grain = grain[suspects]
        sharp = sharp[suspects]
        places = canvas.places(peaks.rows, peaks.columns)
        spikes = places[self.is_spike(peaks, side, grain)]
        canvas.states[spikes[canvas.states[spikes] == CLEAN]] = NEW
        chosen = np.flatnonzero(sharp & self.stands_out(peaks, side, grain))
        lowest = (self.halo if self.halo < NO_HALO else np.inf) * np.maximum(grain, peaks.roughness)
        columns = (column[chosen] for column in (places, peaks.levels, peaks.bases, lowest))
        spots.mark(canvas.seen_from(side), *columns, self.fall, spots.new_workspace())

    def remove(self, canvas: Canvas, fill: Fill) -> None:
        """Flag and fill the spots of a canvas that has no flags yet."""
        for _ in range(self.rounds):
            canvas.in_bands(lambda band: self.flag(canvas, band))
            if not fill.replace(canvas):
                break

"""The scene's own fine detail: how high its sharp specks can be, and what values it reaches.

The model: a scene has sharp specks only if it has other fine detail as high, of a kind that no defect makes. There are
three witnesses. Blunt pits; filaments, which are too long and soft for a track; and faint specks that avoid the calm
parts of the image. A dark field has no room for pits, so there only the last two speak.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from wmfdesign._kernels.spots import LONGEST
from wmfdesign.filters._spot_rule import CLIFF, DARK_BLUR, SOFT, WIDE
from wmfdesign.noise._survey import CALM_SHARE, Listing, Survey

_PIXELS_A_WITNESS = 13_000  # a scene has fine detail as high as it has one witness in this many pixels
_RANKS = (5, 50)  # fewer may be dust; and a detailed part counts, however much plain image is around it
_SPECK_TO_PIT = 2.5  # in clean photographs, the highest sharp speck is up to 2.2 times as high as that pit is deep
_SPECK_TO_PEAK = 1.5  # the same for a bright witness, which already has most of the scene's contrast
_FILAMENT_SHARE = 0.04  # of the bright peaks, for long ones and for large ones. Stars and hits that touch give half
_FALSE_ALARM = 0.01  # the chance that defects avoid the calm parts as much, and so pass for the scene's specks
_STARK = 30.0  # times the roughness around it: a scene's speck is seldom that far above its own surroundings
_FAINT = 15.0  # the same, for specks to be witnesses. The highest real hits are all beyond it
_GAP = 0.15  # of the broad range: no clean photograph that we have leaves a wider gap among its highest peaks' values
_HIGHLIGHTS = 1.5  # times the broad range: in those photographs, highlights reach 1.1 times it above it


@dataclass(frozen=True)
class Detail:
    """The most that the scene's own specks have: in `height`, in `Listing.starkness`, and in value."""

    height: float
    starkness: float
    scene_range: tuple[float, float]


def _ceiling(values: np.ndarray, top: float, span: float) -> float:
    """Highlights carry on from the scene's broad parts without a gap."""
    ladder = np.r_[top, np.sort(values[values > top]), np.inf]
    return float(min(ladder[np.argmax(np.diff(ladder) > _GAP * span)] + _GAP * span, top + _HIGHLIGHTS * span))


def _filaments(bright: Listing) -> Listing:
    """A scene has them in all sizes. Sky lines are only large, and tracks only long."""
    peaks = bright.peaks
    large, long = (peaks.lengths == 0) & (peaks.areas >= LONGEST), peaks.lengths >= WIDE
    enough = min(large.sum(), long.sum()) > _FILAMENT_SHARE * len(peaks)
    return bright[(large | (long & (peaks.softness > SOFT))) & enough]


def _avoid_calm_parts(sharp: Listing) -> bool:
    return bool(special.bdtr(sharp.calm.sum(), len(sharp.calm), CALM_SHARE) < _FALSE_ALARM)


def read_detail(found: Survey, sharp: Listing | None = None) -> Detail:
    """`sharp` lists the bright peaks that have a defect's shape. Without it, nothing bright is a witness."""
    rank = int(np.clip(found.n_pixels // _PIXELS_A_WITNESS, *_RANKS))

    def reached(values: np.ndarray, least: float = 0.0) -> float:
        return max(float(np.sort(values)[-rank]), least) if len(values) >= rank else least

    (low, high), pits, starkness = found.broad_range, found.listings[-1].peaks, _STARK
    height = _SPECK_TO_PIT * reached(pits.heights[(pits.across > DARK_BLUR) & (pits.softness > CLIFF)])
    if sharp is not None:
        # A run of bad pixels has many peaks, and stirs its own cells. Unlike a whisker, it has a cliff for an edge.
        sharp = sharp[(sharp.peaks.lengths < WIDE) | (sharp.peaks.softness > CLIFF)]
        specks = [sharp] * (reached(sharp.starkness) < _FAINT and _avoid_calm_parts(sharp))
        for witnesses in (_filaments(found.listings[1]), *specks):
            height = max(height, _SPECK_TO_PEAK * reached(witnesses.peaks.heights))
            high, starkness = reached(witnesses.peaks.values, high), reached(witnesses.starkness, starkness)
    ends = -_ceiling(pits.values, -low, high - low), _ceiling(found.listings[1].peaks.values, high, high - low)
    return Detail(height, starkness, ends)

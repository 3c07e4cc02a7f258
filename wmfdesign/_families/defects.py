"""A reading of the defects as the plain data of a result."""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._families import impulses
from wmfdesign.noise._diagnosis import Reading
from wmfdesign.noise._doubts import counted
from wmfdesign.noise._impulses import ImpulseNoise


def _as_impulses(found: Reading, share: float) -> ImpulseNoise:
    """The nearest model of independent impulses, for a `share` of pixels that are spots."""
    assert found.spots is not None
    bright, dark = (found.spots.defects[side].peaks for side in (1, -1))
    pepper = share * len(dark) / max(found.spots.count, 1)
    size = float(np.median(bright.heights)) if len(bright) else 1.0
    return dataclasses.replace(found.no_impulses, pepper=pepper, added=share - pepper, added_size=size)


def describe(found: Reading, share: float) -> dict[str, Any]:
    spots, parts = found.spots if found.has_spots else None, []
    if found.passing_share:
        parts.append(f"passing spots in {100 * found.passing_share:.2g}% of the pixels")
    if found.fixed and len(found.fixed.places):
        parts.append(counted(len(found.fixed.places), "fixed defect"))
    if found.independent:
        parts.append(str(found.independent))
    if spots:
        kinds = (("bright", spots.defects[1]), ("dark", spots.defects[-1]))
        parts += [counted(len(listing.peaks), f"{kind} spot") for kind, listing in kinds if len(listing.peaks)]
    return impulses.fields_of(found.independent or _as_impulses(found, share)) | {
        "description": " and ".join(parts) if share and parts else "no impulse noise",
        "spots": spots.count if spots else 0,
        "kept_points": len(spots.kept_points.peaks) * spots.keeps_points if spots else 0,
    }

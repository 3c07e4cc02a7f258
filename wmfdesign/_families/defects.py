"""A diagnosis in words: the defects that were found, what was kept and why, and the options that settle a doubt."""

from typing import Any

import numpy as np

from wmfdesign._families import impulses
from wmfdesign.noise._diagnosis import Diagnosis
from wmfdesign.noise._impulses import ImpulseNoise
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._spots import Spots

_MORE_EVIDENCE = " More frames can tell them apart (--across-frames, --dark)."


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _as_impulses(found: Diagnosis, share: float) -> ImpulseNoise:
    """The nearest model of independent impulses, for a `share` of pixels that are defects of any kind."""
    if found.impulses:
        return found.impulses.noise
    pixels = found.sample.pixels
    low, high, middle = float(pixels.min()), float(pixels.max()), float(np.median(pixels))
    high = high if high > low else low + max(abs(low), 1)
    if found.spots is None:
        return ImpulseNoise(low, high, pepper=found.stuck.get(low, 0), salt=found.stuck.get(high, 0), background=middle)
    bright, dark = (found.spots.defects[side].peaks for side in (1, -1))
    pepper = share * len(dark) / max(found.spots.count, 1)
    size = float(np.median(bright.heights)) if len(bright) else 1.0
    return ImpulseNoise(low, high, pepper=pepper, added=share - pepper, added_size=size, background=middle)


def describe(found: Diagnosis, spots: Spots | None, share: float) -> dict[str, Any]:
    """`spots` is None if the filter has no stage for them."""
    noise, parts = _as_impulses(found, share), []
    if found.passing_share:
        parts.append(f"passing spots in {100 * found.passing_share:.2g}% of the pixels")
    if found.fixed and len(found.fixed.places):
        parts.append(_counted(len(found.fixed.places), "fixed defect"))
    if found.impulses or found.stuck:
        parts.append(str(noise))
    if spots:
        kinds = (("bright", spots.defects[1]), ("dark", spots.defects[-1]))
        parts += [_counted(len(listing.peaks), f"{kind} spot") for kind, listing in kinds if len(listing.peaks)]
    kept = {"kept_points": len(spots.kept_points.peaks) * spots.keeps_points} if spots else {}
    description = " and ".join(parts) if share and parts else "no impulse noise"
    return impulses.fields_of(noise) | {"description": description, "spots": spots.count if spots else 0, **kept}


def _what_is_kept(spots: Spots, points: str | None, across_frames: bool) -> list[str]:
    advice, count = [], len(spots.kept_points.peaks)
    if count and spots.keeps_points:
        reason = "they are blurred as the optics blur a star, and defects are sharper"
        reason = "they last from frame to frame, and are wider than a hot pixel" if across_frames else reason
        reason = "they are wider than a hot pixel, and points is 'keep'" if points == "keep" else reason
        remedy = "" if points else " If they are defects too, set points to 'remove' (--points remove)."
        advice.append(f"Kept {_counted(count, 'point source')}: {reason}.{remedy}")
    elif points is None and spots.count and spots.rule.blur == KEEP_NONE:
        advice.append(
            "No stars or other point sources were seen, so every compact peak counts as a defect. "
            "If the scene has some, set points to 'keep' (--points keep)."
        )
    if spots.count and spots.kept_lines:
        advice.append(
            f"Kept {_counted(spots.kept_lines, 'peak')} on lines or features too large for a particle's track."
        )
    if spots.count and spots.unsure:
        specks = _counted(spots.unsure, "sharp speck")
        advice.append(
            f"Kept {specks} no higher than the scene's own fine detail.{_MORE_EVIDENCE * (not across_frames)}"
        )
    return advice


def advise(found: Diagnosis, spots: Spots | None, share: float, options: dict[str, Any]) -> list[str]:
    advice = [] if share else [impulses.NOTHING_TO_REMOVE]
    if found.fixed and not found.fixed.seen:
        advice.append("The image does not show the dark frames' defects. Is it from the same detector, uncorrected?")
    if share and len(np.unique(found.sample.pixels)) == 2:
        advice.append(impulses.TWO_LEVELS)
    if found.stuck:
        advice.append("Most of the result is interpolated, so expect less than this gain.")
    if spots and (options["points"] or not found.impulses):
        advice += _what_is_kept(spots, options["points"], options["across_frames"])
    if spots and spots.count and share:
        advice.append("The gain counts only the spots and clusters that were found. Grain, and fainter ones, stay.")
    return advice

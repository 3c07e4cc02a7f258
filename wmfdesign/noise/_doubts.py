"""What a reading kept or could not tell apart, in words, with the option that settles it."""

from wmfdesign.noise._diagnosis import Reading
from wmfdesign.noise._grain import GaussianNoise
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._spots import Spots

_FEW_SHARP = 0.1  # defects for each point source: up to here, little is lost even if they are all real


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def about_grain(grain: GaussianNoise) -> list[str]:
    if grain.sigma and grain.among_texture:
        return ["Fine texture hides the grain, so its sigma is uncertain. If you know it, give sigma (--sigma)."]
    if grain.correlated:
        return [
            "Correlated grain looks like fine, even texture. If that is what the image shows, give sigma (--sigma)."
        ]
    return []


def _about_spots(spots: Spots, points: str | None, across_frames: bool) -> list[str]:
    lines, count = [], len(spots.kept_points.peaks)
    if count and spots.keeps_points:
        reason = "they are blurred as the optics blur a bead or a star, and defects are sharper"
        reason = "they last from frame to frame, and are wider than a hot pixel" if across_frames else reason
        reason = "they are wider than a hot pixel, and points is 'keep'" if points == "keep" else reason
        remedy = "" if points else " If they are defects too, set points to 'remove' (--points remove)."
        lines.append(f"Kept {counted(count, 'point source')}: {reason}.{remedy}")
        if not across_frames and spots.count > _FEW_SHARP * count:
            lines.append(
                "Sharper peaks count as defects. If point sources here can be under 1.5 pixels wide, those are real: "
                "use the family 'auto' with only='grain' (--only grain), or more frames (--across-frames, --dark)."
            )
    elif points is None and spots.count and spots.rule.blur == KEEP_NONE:
        lines.append(
            "No stars or other point sources were seen, so every compact peak counts as a defect. "
            "If the scene has some, set points to 'keep' (--points keep)."
        )
    if spots.count and spots.kept_lines:
        lines.append(f"Kept {counted(spots.kept_lines, 'peak')} on lines or features too large for a particle's track.")
    if spots.count and spots.unsure:
        remedy = "" if across_frames else " More frames can tell them apart (--across-frames, --dark)."
        lines.append(f"Kept {counted(spots.unsure, 'sharp speck')} no higher than the scene's own fine detail.{remedy}")
    return lines


def about_defects(found: Reading, points: str | None, across_frames: bool) -> list[str]:
    """The last two arguments are what the user gave."""
    lines = []
    if found.fixed and not found.fixed.seen:
        lines.append("The image does not show the dark frames' defects. Is it from the same detector, uncorrected?")
    if across_frames and not found.passing:
        lines.append("The scene moves or flickers too much between frames, so each was judged alone. Align them first.")
    if found.stuck:
        lines.append("Most of the result is interpolated, so expect less than this gain.")
    if found.spots and found.has_spots and (points or not found.impulses):
        lines += _about_spots(found.spots, points, bool(found.passing))
    return lines

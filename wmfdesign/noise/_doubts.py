"""What a reading kept or could not tell apart, in words, with the option that settles it."""

from collections.abc import Iterator

from wmfdesign._core.advice import Advice, Topic
from wmfdesign.noise._diagnosis import Reading
from wmfdesign.noise._grain import Checked
from wmfdesign.noise._points import KEEP_NONE
from wmfdesign.noise._spots import Spots

_FEW_SHARP = 0.1  # defects for each point source: up to here, little is lost even if they are all real


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def about_grain(checked: Checked) -> list[Advice]:
    grain, remedy = checked.grain, "give sigma (--sigma)."
    if checked.from_differences:
        return [
            Advice("The grain was read from the differences between slices. What they all show stays.", Topic.FRAMES)
        ]
    if checked.lowered:
        text = f"Held-out pixels show less grain than was read, so the lower figure stands. If you know it, {remedy}"
        return [Advice(text, Topic.OVERRULED)]
    if grain.sigma and grain.among_texture:
        text = f"Fine texture hides the grain, so its sigma is uncertain. If you know it, {remedy}"
        return [Advice(text, Topic.UNCERTAIN_GRAIN)]
    text = f"Correlated grain looks like fine, even texture. If that is what the image shows, {remedy}"
    return [Advice(text, Topic.UNCERTAIN_GRAIN)] * grain.correlated


def _about_spots(spots: Spots, points: str | None, across_frames: bool) -> Iterator[Advice]:
    if (count := len(spots.kept_points.peaks)) and spots.keeps_points:
        reason = "they are blurred as the optics blur a bead or a star, and defects are sharper"
        reason = "they last from frame to frame, and are wider than a hot pixel" if across_frames else reason
        reason = "they are wider than a hot pixel, and points is 'keep'" if points == "keep" else reason
        remedy = "" if points else " If they are defects too, set points to 'remove' (--points remove)."
        yield Advice(f"Kept {counted(count, 'point source')}: {reason}.{remedy}", Topic.KEPT)
        if not across_frames and spots.count > _FEW_SHARP * count:
            yield Advice(
                "Sharper peaks count as defects. If point sources here can be under 1.5 pixels wide, those are real: "
                "use the family 'auto' with only='grain' (--only grain), or more frames (--across-frames, --dark).",
                Topic.REMOVED,
            )
    elif points is None and spots.count and spots.rule.blur == KEEP_NONE:
        yield Advice(
            "No stars or other point sources were seen, so every compact peak counts as a defect. "
            "If the scene has some, set points to 'keep' (--points keep).",
            Topic.REMOVED,
        )
    if spots.count and spots.kept_lines:
        text = f"Kept {counted(spots.kept_lines, 'peak')} on lines or features too large for a particle's track."
        yield Advice(text, Topic.KEPT)
    if spots.count and spots.unsure:
        remedy = "" if across_frames else " More frames can tell them apart (--across-frames, --dark)."
        text = f"Kept {counted(spots.unsure, 'sharp speck')} no higher than the scene's own fine detail.{remedy}"
        yield Advice(text, Topic.KEPT)


def about_defects(found: Reading, points: str | None, across_frames: bool) -> Iterator[Advice]:
    """The last two arguments are what the user gave."""
    if found.fixed and not found.fixed.seen:
        text = "The image does not show the dark frames' defects. Is it from the same detector, uncorrected?"
        yield Advice(text, Topic.FRAMES)
    if across_frames and not found.passing:
        text = "The scene moves or flickers between frames, so each one's spots were judged alone. Align them first."
        yield Advice(text, Topic.FRAMES)
    if found.overruled or (found.spots and found.spots.overruled):
        text = "Some pixels were read as defects, but the check found them to be like the scene, so they stay."
        yield Advice(text, Topic.OVERRULED)
    if found.stuck:
        yield Advice("Most of the result is interpolated, so expect less than this gain.", Topic.LESS_GAIN)
    if found.spots and found.has_spots and (points or not found.impulses):
        yield from _about_spots(found.spots, points, bool(found.passing))

"""Tuning the shrinkage of DCT blocks along a stack, and deciding between that and each slice alone."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wmfdesign._core.advice import Advice, Topic
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tuning import AxisSpace, Grid, tuned
from wmfdesign._layout.input import Input
from wmfdesign._layout.sample import sheet_for
from wmfdesign._layout.sheet import without_gaps
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import MAX_DEPTH, DctShrinkage, grey_part
from wmfdesign.filters._luma_chroma import LUMA_CHROMA
from wmfdesign.noise._brief import brief_of, is_quieter
from wmfdesign.noise._risk import Errors, Risk
from wmfdesign.noise._stein import Stein

# Factors on the usual thresholds. Under skewed noise the estimate flatters lower ones. Lingering noise needs higher.
_STRENGTHS = (1.1, 1.4, 1.8)
_DEEPEST_WITH_WIDE_BLOCKS = 3  # the mean of more frames has too little noise for them to pay
_LINGERS = 0.1  # a correlation. Under it, a higher threshold gains only by dimming rare flashes.
_CLEARLY = 0.8  # of the error of the same filter on single slices
_SHARED = 0.8  # a correlation of the slices' noise, beyond which they are nearly copies
_HELD = 7  # frames of floats that a filter holds, for each frame of its longest runs
_MOST_BYTES = 2**30  # in those
_PIXELS = 2**18  # of all the frames' tiles
_LEAST_IN_A_FRAME = 9 * 32**2
_N_TRIED = 8  # frames, to say what the option would gain
_WORTH_A_WORD_DB = 0.5
_ALONE = Advice(
    "The slices are too unlike, or share their noise, so each was smoothed alone. If they drift, align them first.",
    Topic.FRAMES,
)


def _noisy_frames(data: Input, runs: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """Each frame's planes. A blank or much quieter frame does not have the noise that Stein's estimate assumes."""
    frames = list(zip(*runs, strict=False))
    briefs = [brief_of([data.planes[frame[0]]]) for frame in frames]
    usual = sorted(briefs, key=lambda brief: brief or (0,))[len(briefs) // 2]
    noisy = [frame for frame, brief in zip(frames, briefs, strict=True) if not is_quieter(brief, usual)]
    return noisy if len(noisy) > 1 else frames


def _steins(task: Task, risk: Risk, runs: Sequence[Sequence[int]], size: int) -> list[Stein]:
    """On the same tiles of each frame of these channels; or for a photograph, on its luma and on its chroma."""
    data = task.estimate.data
    frames = _noisy_frames(data, runs)
    middle = frames[len(frames) // 2]
    sheet = sheet_for(
        [data.planes[middle[0]]], [0], max(size // len(frames), _LEAST_IN_A_FRAME) // len(runs), task.mode
    )
    valid = np.array([[np.isfinite(sheet.cut([data.planes[i]])) for i in frame] for frame in frames])
    core = sheet.lay([np.ones((window.height, window.width), bool) for _, window in sheet.places])
    weights = core * valid.mean(axis=(0, 1)) + 1e-30

    def stacks(planes: Sequence[np.ndarray], stages: Sequence[Filter]) -> list[np.ndarray]:
        stack = np.array([[without_gaps(sheet.cut([planes[i]])) for i in frame] for frame in frames])
        for stage in stages:
            stack = stage.apply(stack, channel_axis=1, alpha=False)
        floats = stack.astype(risk.pixels.dtype)
        if risk.n_layers == 1:
            return [np.concatenate(floats.swapaxes(0, 1), axis=1)]
        luma, *chroma = np.einsum("oc,tcyx->otyx", LUMA_CHROMA.astype(floats.dtype), floats)
        return [luma, np.concatenate(chroma, axis=1)]

    risks = [risk] if risk.n_layers == 1 else risk.luma_and_chroma()
    truths: list[Any] = stacks(data.clean, ()) if data.clean and risk.is_true else [None] * len(risks)
    steins = []
    for pixels, truth, own in zip(stacks(data.planes, task.earlier), truths, risks, strict=True):
        tiled = np.tile(weights, (pixels.shape[1] // len(weights), 1))
        steins.append(Stein.of(pixels, tiled / tiled.sum(), own.noise, task.estimate.lingering, truth))
    return steins


def _deepened(stage: DctShrinkage, depth: int, strength: float) -> DctShrinkage:
    wide = stage.wide_spectrum if depth <= _DEEPEST_WITH_WIDE_BLOCKS else ()
    strengths: dict[str, Any] = {"threshold": round(2.8 * strength, 3), "wiener": round(0.95 * strength, 3)}
    along = dataclasses.replace(stage, depth=depth, keep_means=depth > 0, **strengths)
    return dataclasses.replace(along, wide_spectrum=wide, spread=(0, 0), colour=None)


def _parts(stage: Any) -> list[DctShrinkage]:
    return [grey_part(stage), stage.colour] if stage.colour else [stage]


def _search(task: Task, stage: DctShrinkage, stein: Stein, risk: Risk) -> Run:
    data = task.estimate.data
    affordable = _MOST_BYTES / (4 * _HELD * data.planes[0].size * data.mosaic**2)
    deepest = min(math.ceil(math.log2(len(stein.frames))), max(int(math.log2(affordable)), 2), MAX_DEPTH)
    strengths = _STRENGTHS if task.estimate.lingering > _LINGERS else _STRENGTHS[:1]
    space = AxisSpace({"depth": range(1, deepest + 1), "strength": strengths}, {"depth": deepest - 1, "strength": 1.1})
    return tuned(task, Grid(space, lambda **point: _deepened(stage, **point)), risk, stein, smooths=True)


def along_the_stack(alone: Run, task: Task, risk: Risk) -> Run:
    """The better of that run's filter for one slice, and the best one along the stack."""
    if task.estimate.lingering > _SHARED or not risk.noise.sigma:
        return alone.advising(_ALONE)
    steins = _steins(task, risk, task.estimate.data.series(), _PIXELS)
    luma, *chroma = _parts(alone.best)
    run = _search(task, luma, steins[0], risk)
    # On a plain ground a single slice does well with a high threshold, but only by dimming any flash.
    error = steins[0](run.best)
    if error >= max(steins[0](luma), _CLEARLY * steins[0](_deepened(luma, 0, _STRENGTHS[0]))):
        return alone.advising(_ALONE)
    if chroma:
        colour = min(chroma[0], _search(task.aside(), chroma[0], steins[1], risk).best, key=steins[1])
        run = run.with_stages(lambda stage: dataclasses.replace(stage, colour=colour))

    cleaned = [part.apply(stein.frames) for part, stein in zip(_parts(run.best), steins, strict=True)]

    @functools.cache
    def errors(stage: Filter) -> Errors:
        """Luma and the two planes of chroma are orthogonal, so their errors add up."""
        parts = _parts(dataclasses.replace(stage, keep_noiseless=False))  # a nudged copy has no such areas
        each = [stein.errors(part, clean) for stein, part, clean in zip(steins, parts, cleaned, strict=True)]
        damage, left, total = np.dot((1, 2)[: len(each)], each).tolist()
        rounding = task.estimate.data.step * (1 + stage.dither) / 12
        return Errors(damage, left + rounding, total + rounding)

    return dataclasses.replace(run, errors=errors)


def about_frames(alone: Run, risk: Risk) -> list[Advice]:
    """What `across_frames` would add, on a few frames and without a search."""
    estimate = alone.task.estimate
    looked_at = estimate.data.looked_at()
    runs = [[number for number in run if number in looked_at][:_N_TRIED] for run in estimate.data.runs()]
    if len(runs[0]) < 2 or len({plane.shape for plane in estimate.data.planes}) > 1 or risk.is_signal:
        return []
    if estimate.lingering > _SHARED or not risk.noise.sigma or alone.task.is_region:
        return []
    stein = _steins(alone.task, risk, runs[:3], 0)[0]
    luma = _parts(alone.best)[0]
    before, after = (stein.errors(one).total for one in (luma, _deepened(luma, math.ceil(math.log2(len(runs[0]))), 1)))
    if before <= after * 10 ** (_WORTH_A_WORD_DB / 10) or after <= 0:
        return []
    gain = 10 * math.log10(before / after)
    text = f"The slices are alike, so across_frames (--across-frames) should gain {gain:.1f} dB more"
    return [Advice(f"{text} over {len(runs[0])} of them.", Topic.FRAMES)]

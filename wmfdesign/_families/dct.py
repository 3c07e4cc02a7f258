"""Designing the shrinkage of DCT blocks: its strength, and then how far plain areas are averaged."""

import dataclasses
from typing import Any

import numpy as np

from wmfdesign._families import series
from wmfdesign._families.smoothing import SmoothingCost, storing
from wmfdesign._families.task import Run, Task
from wmfdesign._families.tuning import AxisSpace, Grid, short, tuned
from wmfdesign._layout.windows import squares
from wmfdesign.filters._base import Filter
from wmfdesign.filters._dct import DctShrinkage, with_spread
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._spectrum import SIDE, energies_of, wide_spectrum

_AXES = {
    "threshold": (0.5, 1.2, 1.8, 2.3, 2.8, 3.4, 4.2, 5.5),
    "wiener": (0.1, 0.3, 0.5, 0.7, 0.95, 1.25, 1.7, 2.4),
    "low_frequencies": (0.1, 0.4, 1, 2, 4, 8),  # a factor on the noise in the wide blocks
}
_START = {"threshold": 2.8, "wiener": 0.95, "low_frequencies": 1}
_SPREADS = ((6, 0), (4, 0), (5, 2), (3, 3), (4, 4), (5, 5), (2, 5), (0, 4), (0, 6))
_FLATTENS = (1e-4, 0.003, 0.015, 0.07, 0.2)  # a higher one would dim a lone object on a plain ground
_STEIN_WEIGHT = 0.8  # for the spread, which averages further than the model does
_WORTH_A_SPREAD = 0.01  # of the error, since it takes time
_STRENGTHS = (0.3, 0.5, 0.7, 1.4, 2, 3)  # factors on sigma, for the alternatives


def _spectrum(risk: Risk) -> np.ndarray:
    """The model's own, or that of what it removes, whichever is higher. Too much costs less than too little."""
    whole = squares(risk.core, SIDE).all(axis=(1, 2))
    if not whole.any() or not risk.noise.spectrum:
        return risk.spectrum
    removed = (risk.pixels - risk.clean) / np.maximum(risk.prediction.sigma, risk.noise.sigma / 10)
    energies = energies_of(squares(removed * (risk.prediction.defects < 0.5), SIDE)[whole]).mean(axis=0)
    return np.maximum(risk.spectrum, energies.reshape(SIDE, SIDE) / (energies.mean() or 1))


def _stronger(stage: DctShrinkage, factor: float) -> DctShrinkage:
    colour = stage.colour and _stronger(stage.colour, factor)
    return dataclasses.replace(stage, sigma=_sigma(factor * stage.sigma), colour=colour)


def _sigma(value: float) -> float:
    return min(max(short(value)[0], 1e-30), 1e30)


def _grid(risk: Risk) -> Grid:
    noise = risk.noise
    spectrum = _spectrum(risk)
    wide = wide_spectrum(spectrum)
    if risk.is_signal:  # the rows that it is mirrored into all have the same noise
        first_row = SIDE * np.eye(SIDE)[0]
        spectrum = np.outer(first_row, spectrum.mean(axis=0))
        wide = np.outer(first_row, wide[0] / wide[0, 0] ** 0.5)
    variances = np.divide(noise.variances, noise.sigma**2) if noise.sigma else [1]
    shared = DctShrinkage(
        _sigma(risk.unit),
        levels=noise.levels,
        variances=short(variances),
        spectrum=short(spectrum) if noise.spectrum or risk.is_signal else (),
        mode=risk.mode,
    )

    def build(low_frequencies: float, **strengths: Any) -> Filter:
        return dataclasses.replace(shared, wide_spectrum=short(low_frequencies * wide), **strengths)

    axes = _AXES if noise.correlated else _AXES | {"low_frequencies": (1,)}
    return Grid(AxisSpace(axes, _START), build)


def _spread(task: Task, cost: SmoothingCost, stage: DctShrinkage) -> dict[str, Any]:
    """The blocks' output is made once, and only the last step is run for each candidate."""
    risk = cost.risk
    shrunk = [risk.output(stage, pixels) for pixels in cost.inputs]

    def build(**parameters: Any) -> Filter:
        return dataclasses.replace(stage, **parameters)

    def spread_cost(candidate: Any) -> float:
        outputs = [with_spread(candidate, *pair) for pair in zip(cost.inputs, shrunk, strict=True)]
        return cost.of_outputs(outputs, _STEIN_WEIGHT)

    spreads = [spread for spread in _SPREADS if not (risk.is_signal and spread[0])]
    start = min(spreads, key=lambda spread: spread_cost(build(spread=spread, flatten=_FLATTENS[2])))
    space = AxisSpace({"spread": spreads, "flatten": _FLATTENS}, {"spread": start, "flatten": _FLATTENS[2]})
    run = tuned(task, Grid(space, build), risk, spread_cost, smooths=True)
    if cost.of_outputs(shrunk, _STEIN_WEIGHT) - run.search.F.min() < _WORTH_A_SPREAD * risk.of_output(shrunk[0]):
        return {}
    return space.parameters(run.search.X[0])


def _for_planes(task: Task, risk: Risk, *, with_stein: bool) -> Run:
    first, second = task.split(2)
    cost = SmoothingCost(risk, with_stein=with_stein)
    run = tuned(first, _grid(risk), risk, cost, smooths=True)
    if not risk.noise.sigma or task.mixer:  # the user's objectives have scored the filters as they are
        return run
    spread = _spread(second.aside(), cost, run.best)  # type: ignore[arg-type]
    return run.with_stages(lambda stage: dataclasses.replace(stage, **spread))


def _for_a_photograph(task: Task, risk: Risk) -> Run:
    """A camera's noise is too uneven for Stein's estimate."""
    first, second = task.split(2)
    luma, chroma = risk.luma_and_chroma()
    colour = _for_planes(first.aside(), chroma, with_stein=False).best
    run = _for_planes(second, luma, with_stein=False)
    return run.with_stages(lambda stage: dataclasses.replace(stage, colour=colour))


def design(task: Task) -> Run:
    risk = task.risk().keeping_defects().in_floats()
    alone, *along = task.split(1 + task.estimate.data.consecutive)
    run = _for_a_photograph(alone, risk) if risk.n_layers == 3 else _for_planes(alone, risk, with_stein=True)
    for_one_slice = run.best
    run = series.along_the_stack(run, along[0], risk) if along else run.advising(*series.about_frames(run, risk))

    def variants(genome: np.ndarray) -> list[Filter]:
        return [_stronger(run.stage(genome), factor) for factor in _STRENGTHS]  # type: ignore[arg-type]

    return dataclasses.replace(run, variants=variants).with_stages(storing(run, risk, for_one_slice))

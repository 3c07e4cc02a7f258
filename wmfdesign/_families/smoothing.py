"""What our filters for noise share: their cost in a search, and how their output is stored."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from wmfdesign._families.task import Run
from wmfdesign._layout.windows import squares
from wmfdesign.filters._base import Filter
from wmfdesign.filters._noiseless import noiseless
from wmfdesign.noise._risk import MOST_SHIFT, Risk
from wmfdesign.noise._stein import Stein

# The model takes some detail for noise, and Stein's estimate some noise for detail. Their mean errs less than either.
_STEIN_WEIGHT = 0.35
_LOCAL = 24  # pixels: the side of the squares whose mean rounding must keep
_EXACT_AREAS = 0.15  # of the error, which keeping them may add, since the model blurs their edges a little
_LEAST_PLAIN = 0.005  # of the pixels. Fewer are plain by chance.
_FEW = 0.02  # of those squares


class SmoothingCost:
    """A filter runs on each of `inputs`, which are the risk's pixels and a nudged copy."""

    def __init__(self, risk: Risk, *, with_stein: bool = True) -> None:
        self.risk = risk
        self.inputs = [risk.pixels]
        self._is_nonnegative = bool(risk.pixels.min() >= 0)
        self._stein = None
        if with_stein and risk.noise.sigma and not risk.is_true:
            self._stein = Stein.of(risk.pixels[None], risk.weights, risk.noise)
            self.inputs.append(self._stein.nudged[0])

    def of_outputs(self, outputs: list[np.ndarray], stein_weight: float = _STEIN_WEIGHT) -> float:
        output = np.maximum(outputs[0], 0) if self._is_nonnegative else outputs[0]
        cost = self.risk.cost_of_smoothing(output)
        if self._stein:
            unbiased = self._stein.estimate(*(one[None] for one in outputs))
            cost += stein_weight * (unbiased - self.risk.of_output(output))
        return cost

    def __call__(self, candidate: Filter) -> float:
        return self.of_outputs([self.risk.output(candidate, pixels) for pixels in self.inputs])


def _rounding_moves_the_mean(risk: Risk, output: np.ndarray) -> bool:
    def sums(values: np.ndarray) -> np.ndarray:
        if min(values.shape) < _LOCAL:
            return np.sum(values * risk.core).reshape(1)
        return np.asarray(squares(values * risk.core, _LOCAL).sum(axis=(1, 2)))

    heights = np.minimum(np.maximum(output - output[risk.core].min(), risk.noise.sigma), np.abs(output))
    moved = np.abs(sums(np.rint(output) - output)) > 2 * MOST_SHIFT * sums(heights)
    return bool(np.average(moved, weights=sums(np.ones(output.shape))) > _FEW)


def storing(run: Run, risk: Risk, stage: Filter) -> Callable[[Filter], Filter]:
    """What gives that run's stages their way of rounding, their floor at zero, and their care for areas without noise.

    `risk` is in floats, and `stage` is one that it can judge.
    """
    dtype = run.task.estimate.data.dtype
    output = risk.output(stage)
    switches: dict[str, Any] = {
        "dither": dtype.kind in "ui" and _rounding_moves_the_mean(risk, output),
        "nonnegative": dtype.kind in "if" and bool(risk.noisy.min() >= 0),
    }
    plain = noiseless(risk.noisy) & risk.core
    if risk.mean(plain * 1.0) > _LEAST_PLAIN and not np.any(plain & (risk.pixels != risk.noisy)):
        loss = risk(dataclasses.replace(stage, keep_noiseless=True)) - risk.of_output(output)
        error = run.errors(run.best).total if run.errors else risk.of_output(output)
        switches["keep_noiseless"] = bool(loss < _EXACT_AREAS * error)
    return lambda other: dataclasses.replace(other, **switches)

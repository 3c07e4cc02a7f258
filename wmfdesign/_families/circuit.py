"""Designing a circuit: the front of error against operations."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._families.task import Columns, Run, Task
from wmfdesign.filters._circuit import LEAST_BITS
from wmfdesign.noise._risk import Risk
from wmfdesign.optimizers import Optimizer
from wmfdesign.optimizers._base import front_rows
from wmfdesign.problems import CircuitProblem, CircuitSpace
from wmfdesign.problems._circuit import ends_of, scale_for

_FRAME = 5
_FRAME_IN_A_MOSAIC = 3  # either takes four line buffers
_OPERATIONS = 30  # those of a 3x3 median


def _space(options: Mapping[str, Any], mosaic: int = 1, bits: int = LEAST_BITS, ends: Any = None) -> CircuitSpace:
    usual_frame = _FRAME if mosaic == 1 else _FRAME_IN_A_MOSAIC
    return CircuitSpace(
        usual_frame if options["frame"] is None else options["frame"],
        _OPERATIONS if options["max_operations"] is None else options["max_operations"],
        max_luts=options["max_luts"],
        mosaic=mosaic,
        bits=bits if options["bits"] is None else options["bits"],
        ends=ends,
    )


def check(objective: str, optimizer: Optimizer, options: Mapping[str, Any]) -> None:
    _space({**options, "max_luts": None})
    if options["max_luts"] is not None:
        checks.integer("max_luts", options["max_luts"], 1, checks.UNBOUNDED)
    if not optimizer.multi_objective:
        raise InputError(
            f"The optimizer {optimizer.name!r} minimises one objective, and circuits have two. Use 'anneal'."
        )


def design(task: Task) -> Run:
    judge = task.risk().keeping_noise()
    blind = task.risk(blind=True).keeping_noise() if judge.is_true else judge
    scale = scale_for(task.estimate.data, judge, task.options["bits"])
    space = _space(task.options, task.estimate.data.mosaic, scale.bits, ends_of(judge, scale))
    own = CircuitProblem((task.estimate.data, judge), None, space)

    def errors(risk: Risk, genomes: np.ndarray) -> np.ndarray:
        return np.array([risk(own.decode(genome)) for genome in genomes])

    estimate = functools.partial(errors, blind)
    columns: Columns = {
        "estimated_mse": estimate,
        "mse": functools.partial(errors, judge),
        "operations": space.operations,
    }
    problem, search = task.minimize(own, columns, judge)
    if problem is own:  # the search saw simulated defects, so its front is scored again, with the identity
        genomes = np.vstack([space.start(), search.X[front_rows(search.F)]])
        scores = np.column_stack([errors(judge, genomes), space.operations(genomes)])
        rows = front_rows(scores)
        search = dataclasses.replace(search, X=genomes[rows], F=scores[rows])

    def recommend(front: np.ndarray) -> int:
        return len(front) - 1 if task.estimate.has_defects or judge.is_true else 0

    return Run(
        task,
        problem,
        search,
        own.decode,
        smooths=False,
        estimate=estimate,
        recommend=recommend,
        variants=lambda genome: [own.decode(other) for other in search.X],
    )

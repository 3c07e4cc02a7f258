"""The circuits that a search may try."""

from functools import cached_property
from typing import Any

import numpy as np

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_CIRCUIT_FRAME, MAX_CIRCUIT_OPERATIONS, MAX_MOSAIC
from wmfdesign._kernels import annealing, logic, mutation
from wmfdesign._kernels.dataflow import ARITY, N_FIELDS, Graph, Op
from wmfdesign.filters._circuit import LEAST_BITS, MOST_BITS
from wmfdesign.operators._circuit import CircuitCrossover, CircuitMutation, CircuitSampling
from wmfdesign.problems._base import Space
from wmfdesign.problems._circuit_seeds import known_circuits

_N_NEIGHBOURS = 256  # of a genome's many thousands: enough that a local search seldom stops early
_WITHIN_THE_MODEL = 0.92  # of `max_luts`, so that yosys seldom passes it where the model is low


class CircuitSpace(Space):
    """Graphs over the taps of a square window. A genome lists its nodes, with five genes each.

    The first gene is the node's kind: 0 is unused, 1 a tap, 2 a constant, and 3 to 9 are `min`, `max`, `mean`,
    `absdiff`, `add`, `sub` and `where`. The others are a tap's row and column in the window, a constant's value, or the
    numbers of earlier nodes, taken modulo how many there are. The last used node is the output, and what does not lead
    to it costs nothing. So any row of whole numbers is a circuit.

    Parameters
    ----------
    frame : int
        The window's side, in pixels of one colour.
    max_operations : int
    max_luts : int, optional
        A bound on `Circuit.luts`, for a stream of a `mosaic` of that period.
    bits : int
    ends : (int, int), optional
        The lowest and the highest level of the data, for the first thresholds.
    """

    def __init__(
        self,
        frame: int = 5,
        max_operations: int = 30,
        *,
        max_luts: int | None = None,
        mosaic: int = 1,
        bits: int = LEAST_BITS,
        ends: tuple[int, int] | None = None,
    ) -> None:
        self.frame = checks.integer("frame", frame, 3, MAX_CIRCUIT_FRAME)
        if not frame % 2:
            raise InputError(f"`frame` must be odd, so that the window has a centre, got {frame}. Use 3 or 5.")
        self.max_operations = checks.integer("max_operations", max_operations, 0, MAX_CIRCUIT_OPERATIONS)
        self.bits, self.top = checks.integer("bits", bits, LEAST_BITS, MOST_BITS), 2**bits - 1
        self.hardware = logic.Hardware(checks.integer("mosaic", mosaic, 1, MAX_MOSAIC), self.bits)
        self._ends: tuple[int, int] = ends or (0, self.top)
        self.n_nodes = 2 * max_operations + 8
        self.upper = np.tile([Op.WHERE, max(self.top, self.n_nodes), *[self.n_nodes] * 3], self.n_nodes)
        self.most_luts = 0
        if max_luts is not None:
            least = int(np.ceil(self.luts(self.start()[None])[0] / _WITHIN_THE_MODEL))
            if checks.integer("max_luts", max_luts, 1, checks.UNBOUNDED) < least:
                raise InputError(f"The stream alone needs `max_luts` of {least}, got {max_luts}. Raise it.")
            self.most_luts = int(_WITHIN_THE_MODEL * max_luts)

    def room(self, rng: np.random.Generator | None = None) -> mutation.Room:
        return mutation.new_room(self.n_nodes, self.frame, self.top, int(rng.integers(2**62)) if rng else 0)

    def tidied(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each one's nodes that lead to its output, their number, and a hash of its formula."""
        graphs, places = np.array(genomes, np.int64).reshape(-1, self.n_nodes, N_FIELDS), np.arange(self.n_nodes)
        ops = graphs[..., 0] = graphs[..., 0].clip(0, Op.WHERE)
        sizes = (places * (ops > 0)).max(axis=1) + 1
        ops = graphs[..., 0] = np.where((ops == 0) | ((places == 0) & (ops > Op.CONSTANT)), Op.TAP, ops)
        moduli = np.select([ops == Op.TAP, ops == Op.CONSTANT], [self.frame, self.top + 1], places.clip(1))
        graphs[..., 1:] %= moduli[..., None]
        keys = np.empty(len(graphs), np.int64)
        annealing.tidy_all(self.room(), graphs, sizes, keys)
        return graphs, sizes, keys

    def graph(self, genome: np.ndarray) -> Graph:
        return Graph.of_array(self.tidied(genome)[0][0], self.frame // 2, self.top)

    def genome(self, graph: Graph) -> np.ndarray:
        return np.pad(graph.as_array(self.frame // 2), ((0, self.n_nodes - len(graph.nodes)), (0, 0))).ravel()

    def operations(self, genomes: np.ndarray) -> np.ndarray:
        return np.asarray(np.count_nonzero(ARITY[self.tidied(genomes)[0][..., 0]], axis=1))

    def luts(self, genomes: np.ndarray) -> np.ndarray:
        return logic.priced(logic.parts_of(*self.tidied(genomes)[:2], self.frame // 2, self.hardware))

    def allows(self, genomes: np.ndarray) -> np.ndarray:
        within = self.operations(genomes) <= self.max_operations
        return within & (self.luts(genomes) <= self.most_luts) if self.most_luts else within

    @cached_property
    def seeds(self) -> np.ndarray:
        """The known circuits that keep to the bounds, with the identity first."""
        known = (one for one in known_circuits(*self._ends, self.top) if len(one.nodes) <= self.n_nodes)
        found = np.array([self.genome(one) for one in known])  # taps beyond the window wrap into it
        return self.tidied(found[self.allows(found)])[0].reshape(-1, len(self.upper))

    def changed(
        self, genomes: np.ndarray, mates: np.ndarray, rng: np.random.Generator, *, crossing: bool = False
    ) -> np.ndarray:
        """Each after one random change, which may take a part of its mate; or as it is, if that passes a bound."""
        graphs, sizes, _ = self.tidied(genomes)
        change, out = mutation.CROSSOVER if crossing else mutation.ANY_CHANGE, np.zeros_like(graphs)
        annealing.change_all(self.room(rng), graphs, sizes, *self.tidied(mates)[:2], change, out)
        return np.where(self.allows(out)[:, None, None], out, graphs).reshape(-1, len(self.upper))

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        found, n_steps = genomes.copy(), rng.integers(1, most + 1, len(genomes))
        for step in range(most):
            rows = np.flatnonzero(n_steps > step)
            found[rows] = self.changed(found[rows], good[rng.integers(len(good), size=len(rows))], rng)
        return found

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return CircuitSampling(), CircuitCrossover(), CircuitMutation(prob=1.0)

    def start(self) -> np.ndarray:
        return self.genome(next(known_circuits(*self._ends, self.top)))

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """A sample of them, which is the same each time."""
        rng = np.random.default_rng(self.tidied(genome)[2].view(np.uint64))
        return self.steps_from(np.tile(genome, (_N_NEIGHBOURS, 1)), self.seeds, 1, rng)

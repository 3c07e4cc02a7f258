"""The circuits that a search may try."""

from functools import cached_property
from typing import Any

import numpy as np
from wmfdesign.operators._circuit import CircuitCrossover, CircuitMutation, CircuitSampling
from wmfdesign.problems._base import Space
from wmfdesign.problems._circuit_seeds import known_circuits

from wmfdesign._core import checks
from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_CIRCUIT_FRAME, MAX_CIRCUIT_OPERATIONS, MAX_MOSAIC
from wmfdesign._kernels import annealing, logic, mutation
from wmfdesign._kernels.dataflow import ARITY, N_FIELDS, Graph, Op
from wmfdesign.filters._circuit import LEAST_BITS, MOST_BITS

_N_NEIGHBOURS = 256  # of a genome's many thousands: enough that a local search seldom stops early
_WITHIN_THE_MODEL = 0.92  # of `max_luts`, so that yosys seldom passes it where the model is low


class CircuitSpace(Space):
    """Circuits as graphs over the taps, or pixels, of a square window. A genome lists its nodes, with five genes each.

    The first gene is the node's kind: 0 is unused, 1 a tap, 2 a constant, and 3 to 9 are `min`, `max`, `mean`,
    `absdiff`, `add`, `sub` and `where`. The others are a tap's row and column in the window, a constant's value, or the
    numbers of earlier nodes, taken modulo how many there are. The last used node is the output, and what does not lead
    to it costs nothing. So any row of whole numbers is a circuit.

    Parameters
    ----------
    frame : int, default 5
        The window's side, in pixels of one colour. It is odd, from 3 to 9.
    max_operations : int, default 30
        A bound on `Circuit.operations`, from 0 to 250. A genome has `2 * max_operations + 8` nodes.
    max_luts : int, optional
        A bound on `Circuit.luts`. Circuits keep within 92% of it, to allow for the error of that estimate.
    mosaic : int, default 1
        The period of the colour mosaic for which the LUTs are counted, up to 8.
    bits : int, default 8
        The depth of the values, from 8 to 16.
    ends : (int, int), optional
        The lowest and the highest level of the data, which set the thresholds of the `seeds`. By default they are 0 and
        `2**bits - 1`.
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
        self.bits = checks.integer("bits", bits, LEAST_BITS, MOST_BITS)
        self.top = 2**bits - 1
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

    def scratch(self, rng: np.random.Generator | None = None) -> mutation.Workspace:
        """Allocate the scratch memory in which the compiled kernels change a circuit.

        Parameters
        ----------
        rng : numpy.random.Generator, optional
            It seeds the kernels' own generator. By default that seed is 0.

        Returns
        -------
        scratch : tuple
            The kernels' working arrays, for one thread.
        """
        return mutation.new_workspace(self.n_nodes, self.frame, self.top, int(rng.integers(2**62)) if rng else 0)

    def tidied(self, genomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Reduce each genome to the nodes that lead to its output.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        graphs : ndarray of int64, shape (n, n_nodes, 5)
            Each circuit's nodes, with the unused ones last.
        sizes : ndarray of int, shape (n,)
            The number of nodes that each uses.
        keys : ndarray of int64, shape (n,)
            A hash of each one's formula.
        """
        graphs = np.array(genomes, np.int64).reshape(-1, self.n_nodes, N_FIELDS)
        places = np.arange(self.n_nodes)
        ops = graphs[..., 0] = graphs[..., 0].clip(0, Op.WHERE)
        sizes = (places * (ops > 0)).max(axis=1) + 1
        ops = graphs[..., 0] = np.where((ops == 0) | ((places == 0) & (ops > Op.CONSTANT)), Op.TAP, ops)
        moduli = np.select([ops == Op.TAP, ops == Op.CONSTANT], [self.frame, self.top + 1], places.clip(1))
        graphs[..., 1:] %= moduli[..., None]
        keys = np.empty(len(graphs), np.int64)
        annealing.tidy_all(self.scratch(), graphs, sizes, keys)
        return graphs, sizes, keys

    def graph(self, genome: np.ndarray) -> Graph:
        """Turn a genome into a graph. `CircuitProblem.decode` gives the filter instead.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.

        Returns
        -------
        graph : Graph
            The nodes that lead to the output, in the form that is compiled and exported.
        """
        return Graph.of_array(self.tidied(genome)[0][0], self.frame // 2, self.top)

    def genome(self, graph: Graph) -> np.ndarray:
        """Turn a graph into a genome.

        Parameters
        ----------
        graph : Graph
            As the method `graph` gives it, with no more nodes than a genome holds.

        Returns
        -------
        genome : ndarray of int, shape (n_var,)
            The graph's nodes, followed by unused ones.
        """
        return np.pad(graph.as_array(self.frame // 2), ((0, self.n_nodes - len(graph.nodes)), (0, 0))).ravel()

    def operations(self, genomes: np.ndarray) -> np.ndarray:
        """Count the operations that lead to each circuit's output.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        counts : ndarray of int, shape (n,)
            As `Circuit.operations` gives them.
        """
        return np.asarray(np.count_nonzero(ARITY[self.tidied(genomes)[0][..., 0]], axis=1))

    def luts(self, genomes: np.ndarray) -> np.ndarray:
        """Estimate the look-up tables that each circuit takes on an FPGA.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        counts : ndarray, shape (n,)
            As `Circuit.luts` gives them, for this space's `mosaic` and `bits`.
        """
        return logic.priced(logic.parts_of(*self.tidied(genomes)[:2], self.frame // 2, self.hardware))

    def allows(self, genomes: np.ndarray) -> np.ndarray:
        """Tell which circuits keep to the bounds on operations and LUTs.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            One genome in each row.

        Returns
        -------
        allowed : ndarray of bool, shape (n,)
            True for those that keep to both.
        """
        within = self.operations(genomes) <= self.max_operations
        return within & (self.luts(genomes) <= self.most_luts) if self.most_luts else within

    @cached_property
    def seeds(self) -> np.ndarray:
        """The genomes of the built-in circuits that keep to the bounds, one in each row, with the identity first."""
        known = (one for one in known_circuits(*self._ends, self.top) if len(one.nodes) <= self.n_nodes)
        found = np.array([self.genome(one) for one in known])  # taps beyond the window wrap into it
        return self.tidied(found[self.allows(found)])[0].reshape(-1, len(self.upper))

    def changed(
        self, genomes: np.ndarray, mates: np.ndarray, rng: np.random.Generator, *, crossing: bool = False
    ) -> np.ndarray:
        """Make one random change to each genome.

        Parameters
        ----------
        genomes : ndarray of int64, shape (n, n_var)
            The parents. Not modified.
        mates : ndarray of int64, shape (n, n_var)
            Circuits of which a change may take a part.
        rng : numpy.random.Generator
            The source of all random draws.
        crossing : bool, default False
            Whether every change is such a crossover.

        Returns
        -------
        children : ndarray of int64, shape (n, n_var)
            Where a change would exceed a bound, the child is its parent's circuit.
        """
        graphs, sizes, _ = self.tidied(genomes)
        change = mutation.CROSSOVER if crossing else mutation.ANY_CHANGE
        out = np.zeros_like(graphs)
        annealing.change_all(self.scratch(rng), graphs, sizes, *self.tidied(mates)[:2], change, out)
        return np.where(self.allows(out)[:, None, None], out, graphs).reshape(-1, len(self.upper))

    def steps_from(self, genomes: np.ndarray, good: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        found = genomes.copy()
        n_steps = rng.integers(1, most + 1, len(genomes))
        for step in range(most):
            rows = np.flatnonzero(n_steps > step)
            found[rows] = self.changed(found[rows], good[rng.integers(len(good), size=len(rows))], rng)
        return found

    def operators(self, population: int) -> tuple[Any, Any, Any]:
        return CircuitSampling(), CircuitCrossover(), CircuitMutation(prob=1.0)

    def start(self) -> np.ndarray:
        return self.genome(next(known_circuits(*self._ends, self.top)))

    def neighbours(self, genome: np.ndarray) -> np.ndarray:
        """Sample the circuits that are one change away. The sample is the same each time.

        Parameters
        ----------
        genome : ndarray of int, shape (n_var,)
            One genome of this space.

        Returns
        -------
        neighbours : ndarray of int, shape (256, n_var)
            One genome in each row.
        """
        rng = np.random.default_rng(self.tidied(genome)[2].view(np.uint64))
        return self.steps_from(np.tile(genome, (_N_NEIGHBOURS, 1)), self.seeds, 1, rng)

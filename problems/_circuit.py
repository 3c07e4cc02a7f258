"""A circuit's error against its operations."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from wmfdesign.problems._base import FilterProblem
from wmfdesign.problems._circuit_examples import Example, examples_for
from wmfdesign.problems._circuit_space import CircuitSpace

from wmfdesign._core.checks import InputError
from wmfdesign._core.threads import share
from wmfdesign._kernels import annealing, buffers, interpreter
from wmfdesign._kernels.interpreter import BLOCK
from wmfdesign._layout.input import Input, input_of
from wmfdesign._layout.sample import DEFAULT_SIZE
from wmfdesign._tiling.borders import pad
from wmfdesign.filters._circuit import LEAST_BITS, MOST_BITS, Circuit, Scale, circuit_of
from wmfdesign.filters._noiseless import spread
from wmfdesign.filters._weighted_median import WeightedMedian
from wmfdesign.noise._risk import Risk
from wmfdesign.noise._sampling import NoiseHints, check_thickness, estimate_channels, pooled

SAMPLE_SIZE = 4 * DEFAULT_SIZE
_N_WINDOWS = 2**18  # that are scored. On fewer, a long search fits their noise
# Their shares: defects; clean pixels, by how far a median would move them; those beside a defect; and any.
_SHARES = (0.4, 0.35, 0.15, 0.1)
_N_FLATS = 17
_FLAT_WEIGHT = 0.01  # each as if it filled that share of the image: then no repainting pays
_BEYOND = 1.2  # as for the paper's front: the corner for hypervolume lies a fifth past the extremes
_HEADROOM = 3  # spans of the scene, beyond each of its ends. Of 16 bits, the scene then keeps at least 12
_WORTH_SHARING = 8  # genomes


def scale_for(data: Input, risk: Risk, bits: int | None = None) -> Scale:
    """For every plane that is looked at, since a sample can miss the few hottest pixels.

    Where the pixels must be rounded, defects far beyond the scene are held at the end of the scale.
    """
    planes = [data.planes[i] for i in data.looked_at()]
    values = [plane[np.isfinite(plane)] if plane.dtype.kind == "f" else plane for plane in planes]
    low, high = (float(pick([pick(value) for value in values if value.size])) for pick in (np.min, np.max))
    whole = all(value.dtype.kind != "f" or not np.any(value % 1) for value in values)
    scale = Scale.covering(low, high, whole, bits)
    if data.dtype.kind == "u" and bits and bits < MOST_BITS and high > scale.top:
        raise InputError(f"The image has values up to {high:g}, which {bits} bits cannot hold. Raise `bits`.")
    if whole and scale.step == 1:
        return scale
    least, most = np.quantile(risk.clean[risk.core], [0, 1]).tolist()
    workspace = _HEADROOM * (most - least or high - low)
    return Scale.covering(max(low, least - workspace), min(high, most + workspace), whole, bits)


def _flats(scale: Scale, side: int) -> Example:
    """Flat patches from black to saturation, which must stay. The image may have none, and the next frame many."""
    pixels = np.kron(scale.zero + scale.step * np.linspace(0, scale.top, _N_FLATS).round(), np.ones((side, side)))
    weights = np.zeros(pixels.shape, np.float32)
    weights[side // 2, side // 2 :: side] = _FLAT_WEIGHT
    return Example(pixels, pixels, weights)


def _chances(examples: Sequence[Example], mode: str) -> np.ndarray:
    """Of each pixel's being scored. Most are plain and clean, and every good circuit keeps those."""
    median = WeightedMedian(np.ones((3, 3)), mode=mode).for_one_use()
    parts = []
    for one in examples:
        hit = one.noisy != one.clean
        moved = np.square(np.subtract(median.apply(one.noisy), one.clean, dtype=float))
        own = hit * (moved + moved.mean()), ~hit * moved, ~hit & spread(hit, 1), 1
        parts.append([np.ravel(kind * one.weights) for kind in own])
    kinds = np.hstack(parts)
    totals = kinds.sum(axis=1)
    shares = np.divide(_SHARES, np.where(totals, totals, 1)) @ kinds
    return np.asarray(np.minimum(_N_WINDOWS * shares / np.sum(shares), 1))


def _windows(examples: Sequence[Example], space: CircuitSpace, scale: Scale, mode: str) -> tuple[Any, ...]:
    """As `interpreter.block_error` takes them, in a random order, each weighted by the inverse of its chance."""
    chances = _chances(examples, mode)
    side = space.frame
    rng = np.random.default_rng(0)
    picked = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    masks = np.split(picked, np.cumsum([example.noisy.size for example in examples])[:-1])
    found = []
    for one, mask in zip(examples, masks, strict=True):
        at = np.unravel_index(np.flatnonzero(mask), one.noisy.shape)
        views = np.lib.stride_tricks.sliding_window_view(pad(one.noisy, side // 2, mode), (side, side))
        found.append((scale.levels(views[at]), scale.levels(one.clean[at]), one.weights[at]))
    pixels, truths, weights = map(np.concatenate, zip(*found, strict=True))
    weights = weights / chances[picked]
    order = np.resize(rng.permutation(len(truths)), -(-len(truths) // BLOCK) * BLOCK)
    dtype = np.uint8 if scale.bits == LEAST_BITS else np.uint16
    laid = buffers.flat(len(order) * side**2, dtype)
    laid[: len(order) * side**2] = pixels[order].clip(0, scale.top).reshape(-1, BLOCK, side**2).swapaxes(1, 2).ravel()
    weights = weights[order] * (np.arange(len(order)) < len(truths))
    return laid, side, scale.top, truths[order].clip(0, scale.top).astype(dtype), weights.astype(np.float32)


def _estimated(image: Any, reference: Any) -> tuple[Input, Risk]:
    data = input_of(image, reference)
    check_thickness(data)
    sample = pooled(estimate_channels(data, NoiseHints())).thinned(SAMPLE_SIZE)
    return data, sample.risk("mirror", supervised=True).keeping_noise()


class CircuitProblem(FilterProblem):
    """A circuit's mean squared error, on a weighted sample of windows, against its number of operations.

    Parameters
    ----------
    image : array_like, shape (..., M, N)
        The noisy grey image or stack, of any real dtype. A large one is scored on a fixed sample of 262,144 pixels.
    reference : array_like, optional
        The clean image, in the same shape. With it the error is `mse`. Without it the error is `estimated_mse`, which
        is measured on a cleaned copy of the image under simulated defects.
    space : CircuitSpace, optional
        The circuits to search. By default they have up to 30 operations on a 5x5 window, in as many bits as the image
        needs.
    """

    def __init__(self, image: Any, reference: Any = None, space: CircuitSpace | None = None) -> None:
        data, risk = image if isinstance(image, tuple) and isinstance(image[-1], Risk) else _estimated(image, reference)
        self._scale = scale_for(data, risk, space.bits if space else None)
        self._mode = risk.mode
        self.space: CircuitSpace = space or CircuitSpace(bits=self._scale.bits, ends=ends_of(risk, self._scale))
        super().__init__(self.space, ("mse" if risk.is_true else "estimated_mse", "operations"))
        examples = examples_for(risk)
        if not risk.is_true:
            examples.append(_flats(self._scale, self.space.frame))
        self._windows = _windows(examples, self.space, self._scale, risk.mode)

    def _values(self) -> np.ndarray:
        return interpreter.new_values(self.space.n_nodes, self._windows[0].dtype)

    def score(self, genomes: np.ndarray) -> np.ndarray:
        (graphs, sizes, _) = self.space.tidied(genomes)
        errors = np.empty(len(genomes))

        def work(rows: Sequence[int]) -> None:
            part = slice(rows[0], rows[-1] + 1)
            interpreter.errors(graphs[part], sizes[part], self._windows, self._values(), errors[part])

        share(work, range(len(genomes)), worthwhile=len(genomes) >= _WORTH_SHARING)
        return np.column_stack([errors * self._scale.step**2, self.space.operations(genomes)])

    def decode(self, genome: np.ndarray) -> Circuit:
        return circuit_of(self.space.graph(genome), self._scale, self._mode)

    def fingerprints(self, genomes: np.ndarray) -> np.ndarray:
        return self.space.tidied(genomes)[2].view(np.uint64)

    def reference_point(self) -> np.ndarray:
        """Give the corner from which hypervolume is measured.

        Returns
        -------
        point : ndarray, shape (2,)
            1.2 times the identity's error, and 1.2 times the bound on operations.
        """
        return _BEYOND * np.array([self.score(self.space.start()[None])[0, 0], self.space.max_operations])


@dataclasses.dataclass
class Walk:
    """One chain of simulated annealing, with at most so many operations. It keeps its best genome at each cost."""

    genome: np.ndarray
    most: int
    workspace: Any
    temperature: float  # at the start
    genomes: np.ndarray = dataclasses.field(init=False)
    errors: np.ndarray = dataclasses.field(init=False)


def advance(
    problem: CircuitProblem, walk: Walk, n_steps: int, temperature: float, price: float, mates: np.ndarray
) -> None:
    space = problem.space
    windows = problem._windows
    (graph,), size, _ = space.tidied(walk.genome)
    blocks = np.zeros((2, len(windows[3]) // BLOCK))
    best = np.zeros((walk.most + 1, *graph.shape), np.int64), np.full(walk.most + 1, np.inf)
    state = (graph, size, graph.copy(), problem._values(), *blocks)
    rules = (walk.most, space.most_luts, temperature, price)
    annealing.walk(walk.workspace, state, n_steps, rules, space.hardware, windows, space.tidied(mates)[:2], best)
    walk.genome = graph.ravel()
    walk.genomes = best[0].reshape(len(best[1]), -1)
    walk.errors = best[1] * problem._scale.step**2


def ends_of(risk: Risk, scale: Scale) -> tuple[int, int]:
    low, high = scale.levels([risk.pixels.min(), risk.pixels.max()]).tolist()
    return low, high

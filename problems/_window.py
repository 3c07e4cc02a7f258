"""Weighted median problems: what they share, and the paper's two objectives."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from wmfdesign.problems._base import FilterProblem
from wmfdesign.problems._window_space import WindowSpace

from wmfdesign._core import checks
from wmfdesign._core.threads import share
from wmfdesign._kernels import buffers, genetics, median, median_packed, objectives
from wmfdesign._kernels.masks import fingerprints
from wmfdesign._layout.sample import Sample, as_sample
from wmfdesign._tiling.borders import pad
from wmfdesign.filters._weighted_median import WeightedMedian

_WORTH_SHARING = 2**19  # candidates times bytes of pixels: about a third of a millisecond
_WORTH_REMEMBERING = 2**13  # bytes of pixels: a few microseconds a candidate


class Windows:
    """What each scored pixel sees in each cell of the frame: `data[offsets[cell] + pixel]`."""

    def __init__(self, layers: np.ndarray, core: np.ndarray, frame: int, mode: str) -> None:
        """`layers` are from `layers_of`."""
        self.n_pixels = int(np.count_nonzero(core))
        block = buffers.BLOCK_BYTES // layers.itemsize
        # An odd number of blocks keeps the cells out of each other's cache sets.
        self.stride = (-(-self.n_pixels // block) | 1) * block
        self.offsets = np.arange(len(layers) * frame**2) * self.stride
        self.data = buffers.flat(len(self.offsets) * self.stride, layers.dtype)
        padded = [pad(layer, frame // 2, mode) for layer in layers]
        for cell, (layer, row, column) in enumerate(np.ndindex(len(layers), frame, frame)):
            self.cell(cell)[:] = padded[layer][row : row + core.shape[0], column : column + core.shape[1]][core]

    def cell(self, index: int) -> np.ndarray:
        return self.data[self.offsets[index] :][: self.n_pixels]

    def score(
        self, kernel: Any, masks: np.ndarray, n_sums: int, scratch: Callable[[], np.ndarray], *extra: Any
    ) -> np.ndarray:
        """Run a kernel of `_kernels.objectives`. Each mask is summed by one thread, so the bits never vary."""
        out = np.empty((len(masks), n_sums))

        def work(rows: Any) -> None:
            part = slice(rows.start, rows.stop)
            kernel(masks[part], self.data, self.n_pixels, self.offsets, scratch(), *extra, out[part])

        cost = len(masks) * self.n_pixels * self.data.itemsize * n_sums // 2
        share(work, range(len(masks)), worthwhile=cost >= _WORTH_SHARING)
        return out

    def slots(self, heaviest: int) -> Callable[[], np.ndarray]:
        return lambda: median.new_slots(self.data.dtype, heaviest)


class WindowProblem(FilterProblem):
    """A problem over weighted medians on one image."""

    space: WindowSpace
    _reads_idle_cells = True  # those that never decide the median, and are still in the window's trimmed mean

    def __init__(self, space: WindowSpace, names: Sequence[str], mode: str) -> None:
        super().__init__(space, names)
        self._mode = mode

    def decode(self, genome: np.ndarray) -> WeightedMedian:
        return WeightedMedian(np.rint(genome).reshape(self.space.shape), mode=self._mode)

    def fingerprints(self, genomes: np.ndarray) -> np.ndarray:
        self._heaviest(genomes, any_size=True)
        return np.asarray(fingerprints(np.ascontiguousarray(genomes, np.int64), self._reads_idle_cells))

    def reference_point(self) -> np.ndarray | None:
        """Give the corner from which hypervolume is measured.

        Returns
        -------
        point : ndarray, shape (n_obj,)
            1.2 times the worse scores of two fixed filters: the plain median and the identity.
        """
        anchors = np.tile(self.space.start(), (2, 1))
        anchors[1, anchors.shape[1] // 2] = np.count_nonzero(anchors[1])
        return 1.2 * self.score(anchors).max(axis=0)

    def _heaviest(self, masks: np.ndarray, *, any_size: bool = False) -> int:
        """Check the genomes, since the kernels check nothing, and return their largest total weight."""
        varies = self.space.fewest < self.space.elements
        heaviest = genetics.heaviest(masks, 0 if any_size or varies else self.space.elements)
        if not heaviest or (varies and not any_size and not self.space.fits(masks).all()):
            self.space.check(masks)
        return int(heaviest)

    def _by_size(self, masks: np.ndarray, score: Callable[[np.ndarray, int, int], np.ndarray]) -> np.ndarray:
        """`score(masks, size, heaviest)` for those of each size, since a kernel is compiled for one."""
        heaviest = self._heaviest(masks)
        if self.space.fewest == self.space.elements:
            return score(masks, self.space.elements, heaviest)
        sizes = np.count_nonzero(masks, axis=1)
        out = np.empty((len(masks), self.n_obj))
        for size in set(sizes.tolist()):
            out[sizes == size] = score(masks[sizes == size], size, heaviest)
        return out


def sample_for(space: WindowSpace | None, image: Any, reference: Any, mode: str) -> Sample:
    return as_sample(image, reference, mode, reaches_frames(space))


def reaches_frames(space: WindowSpace | None) -> bool:
    return space is not None and len(space.shape) > 2


def layers_of(sample: Sample, space: WindowSpace) -> np.ndarray:
    """The sample's pixels; between those of the slices before and after, if the space reaches them."""
    return (
        sample.pixels[None] if len(space.shape) == 2 else np.array([sample.beside[0], sample.pixels, sample.beside[1]])
    )


def scoring_dtype(pixels: np.ndarray) -> np.ndarray:
    return pixels if pixels.dtype in (np.uint8, np.uint16, np.float32) else pixels.astype(np.float64)


class WeightedMedianProblem(WindowProblem):
    """The two objectives of Nabetani, Hanada and Orito (2013), from the noisy image alone.

    F1 sums the squared change that the filter makes, and so rewards keeping detail. F2 sums the squared
    distance from the trimmed mean of the filter's own window, and so rewards removing noise.

    Parameters
    ----------
    image : array_like, shape (..., M, N)
        The noisy grey image or stack, of any real dtype. A large one is scored on a fixed sample of 65,536 pixels.
    space : WindowSpace, optional
        The windows to search. By default the paper's: 9 cells in a 9x9 frame, with weights from 1 to 5.
    trim : int, optional
        How many values the mean drops at each end: by default a quarter of them, which is 2 of 9.
    mode : {"mirror", "reflect", "nearest", "wrap"}, default "mirror"
        What lies beyond the edge, named as in `scipy.ndimage`.

    Examples
    --------
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> from pymoo.optimize import minimize
    >>> from wmfdesign.operators import WindowCrossover, WindowMutation, WindowSampling
    >>> problem = WeightedMedianProblem(np.random.default_rng(0).integers(0, 256, (32, 32), np.uint8))
    >>> algorithm = NSGA2(
    ...     pop_size=20, sampling=WindowSampling(), crossover=WindowCrossover(), mutation=WindowMutation()
    ... )
    >>> found = minimize(problem, algorithm, ("n_gen", 5), seed=0)
    >>> int(np.count_nonzero(problem.decode(found.X[0]).weights))
    9
    """

    def __init__(
        self, image: Any, space: WindowSpace | None = None, *, trim: int | None = None, mode: str = "mirror"
    ) -> None:
        sample = sample_for(space, image, None, mode)
        super().__init__(space or WindowSpace(), ("f1", "f2"), sample.mode)
        fewest = self.space.fewest
        self._trim_follows_size = trim is None and self.space.fewest < self.space.elements
        self.trim = fewest // 4 if trim is None else checks.integer("trim", trim, 0, (fewest - 1) // 2)
        self._windows = Windows(
            scoring_dtype(layers_of(sample, self.space)), sample.core, self.space.frame, sample.mode
        )
        self.remembers_scores = sample.size * self._windows.data.itemsize >= _WORTH_REMEMBERING

    def score(self, genomes: np.ndarray) -> np.ndarray:
        return self._by_size(genomes, self._score)

    def _score(self, genomes: np.ndarray, size: int, heaviest: int) -> np.ndarray:
        windows = self._windows
        dtype = self._windows.data.dtype
        trim = size // 4 if self._trim_follows_size else self.trim
        if median_packed.suits(dtype, size, heaviest):
            kernel = median_packed.f1_f2(size, trim)
            return windows.score(kernel, genomes, 2, lambda: median_packed.new_weights(dtype))
        return windows.score(objectives.f1_f2(size, trim), genomes, 2, windows.slots(heaviest))

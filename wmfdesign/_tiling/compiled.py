"""Running a graph as a kernel that is compiled for it, once it has had enough use to pay for that."""

import functools
import threading
from collections import Counter
from collections.abc import Sequence

import numpy as np

from wmfdesign._core.threads import share
from wmfdesign._kernels import buffers, unrolled
from wmfdesign._kernels.dataflow import Graph
from wmfdesign._tiling.borders import source_indices

# The compiled kernel runs several times as fast as an interpreter, but each graph takes 0.3 s, once.
_PIXELS_WORTH_COMPILING = 2**20
_WORTH_SHARING = 2**25  # bytes times operations: about a tenth of a millisecond


class Use:
    """How many pixels of each type one filter has had."""

    def __init__(self) -> None:
        self._seen: Counter[np.dtype] = Counter()

    def is_worth_compiling(self, shape: tuple[int, ...], dtype: np.dtype) -> bool:
        """Count one more plane, and say whether to give it to the compiled kernel."""
        if dtype.kind == "f":  # the two ways can differ in the sign of a zero, which must not hang on earlier use
            self._seen[dtype] = 0
        self._seen[dtype] += shape[0] * shape[1]
        return shape[1] * dtype.itemsize >= buffers.VECTOR_BYTES and self._seen[dtype] >= _PIXELS_WORTH_COMPILING


@functools.lru_cache(maxsize=32)
def _scratch(
    shape: tuple[int, ...], dtype: np.dtype, reach: tuple[int, int], n_taps: int, mode: str, thread: int
) -> tuple[np.ndarray, ...]:
    """The kernel's border and ring, which one thread uses again for every frame of a size."""
    borders = (source_indices(size, far, far, mode) for size, far in zip(shape, reach, strict=True))
    n_lines = 2 * reach[0] + 1
    lanes = buffers.VECTOR_BYTES // dtype.itemsize
    stride = -(-(shape[1] + 2 * reach[1]) // lanes) * lanes
    lines = buffers.flat(n_lines * stride, dtype, zeroed=False)[: n_lines * stride]
    return *borders, lines, np.empty(n_taps, np.int64)


class Compiled:
    def __init__(self, graph: Graph) -> None:
        self._kernel = unrolled.kernel_of(graph)
        self.reach = graph.reach
        self._cost = graph.operations + 1
        self._cells = np.array(graph.taps, np.int64).reshape(-1, 2) + self.reach

    def run(self, plane: np.ndarray, out: np.ndarray, mode: str, fill: np.generic) -> None:
        """It works in the type of `fill`."""
        dtype = fill.dtype
        pixels = np.ascontiguousarray(plane, dtype).ravel()
        pixels.setflags(write=False)  # read-only, or else numba compiles it once for each
        target = out if out.dtype == dtype and out.flags.c_contiguous else np.empty(out.shape, dtype)

        def work(rows: Sequence[int]) -> None:
            scratch = _scratch(plane.shape, dtype, self.reach, len(self._cells), mode, threading.get_ident())
            self._kernel(pixels, rows[0], rows[-1] + 1, self._cells, fill, *scratch, target)

        share(work, range(len(plane)), worthwhile=pixels.nbytes * self._cost >= _WORTH_SHARING)
        if target is not out:
            out[:] = target

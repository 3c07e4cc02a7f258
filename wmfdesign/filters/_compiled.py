"""Running a graph as a kernel that is compiled for it, once it has had enough use to pay for that."""

import functools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from wmfdesign._core.threads import share
from wmfdesign._kernels import buffers, unrolled
from wmfdesign._kernels.dataflow import Graph
from wmfdesign.filters._borders import source_indices

# The compiled kernel runs several times as fast as an interpreter, but each graph takes 0.3 s, once.
_PIXELS_WORTH_COMPILING = 2**20
_WORTH_SHARING = 2**25  # bytes times operations: about a tenth of a millisecond
_source_indices = functools.lru_cache(maxsize=8)(source_indices)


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


class Compiled:
    def __init__(self, graph: Graph) -> None:
        self._kernel, self._reach, self._cost = unrolled.kernel_of(graph), graph.reach, graph.operations + 1
        self._cells = np.array(graph.taps, np.int64).reshape(-1, 2) + self._reach

    def run(self, plane: np.ndarray, out: np.ndarray, mode: str, fill: np.generic) -> None:
        """It works in the type of `fill`."""
        (height, width), (up, left), dtype = plane.shape, self._reach, fill.dtype
        pixels = np.ascontiguousarray(plane, dtype).ravel()
        pixels.flags.writeable = False  # or else numba compiles it once for each
        target = out if out.dtype == dtype and out.flags.c_contiguous else np.empty(out.shape, dtype)
        border = _source_indices(height, up, up, mode), _source_indices(width, left, left, mode), fill
        lanes = buffers.VECTOR_BYTES // dtype.itemsize
        stride = -(-(width + 2 * left) // lanes) * lanes

        def work(rows: Sequence[int]) -> None:
            lines, offsets = (
                buffers.flat((2 * up + 1) * stride, dtype, zeroed=False),
                np.empty(len(self._cells), np.int64),
            )
            self._kernel(pixels, rows[0], rows[-1] + 1, self._cells, border, (lines, stride, offsets), target)

        share(work, range(height), worthwhile=pixels.nbytes * self._cost >= _WORTH_SHARING)
        if target is not out:
            out[:] = target

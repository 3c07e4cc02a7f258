"""Sorting a window of vectors in registers, for a window size known when the kernel is compiled."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from wmfdesign._kernels.simd import emit_maximum, emit_minimum

# The shortest network for the paper's size (Floyd 1964): the rows, the columns and then the diagonals of a 3x3.
_NINE = [(3 * row + i, 3 * row + j) for i, j in ((0, 1), (1, 2), (0, 1)) for row in range(3)]
_NINE += [(column + i, column + j) for i, j in ((0, 3), (3, 6), (0, 3)) for column in range(3)]
_NINE += [(1, 3), (5, 7), (2, 6), (4, 6), (2, 4), (2, 3), (5, 6)]


def comparators(size: int) -> Iterator[tuple[int, int]]:
    """Batcher's merge exchange, a sorting network for any size."""
    if size == 9:
        yield from _NINE
        return
    top = 1 << max(size - 1, 1).bit_length() - 1
    bit = top
    while bit:
        limit = top
        wanted = 0
        distance = bit
        while distance:
            yield from ((i, i + distance) for i in range(size - distance) if i & bit == wanted)
            limit, wanted, distance = limit // 2, bit, limit - bit
        bit //= 2


@functools.cache
def selection(size: int, rank: int) -> np.ndarray:
    """Those of the `comparators` that lead to that rank, one a row."""
    needed = {rank}
    kept = []
    for pair in reversed(list(comparators(size))):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1])


@functools.cache
def sorter(member: Any) -> Any:
    """Make `sort(size, arguments)`: the tuple of `member(i, *arguments)` for i < size, sorted lane by lane.

    `member` is an `inline` function. LLVM drops the comparisons that only lead to unused members.
    """

    @intrinsic(prefer_literal=True)
    def sort(typing: Any, size: Any, arguments: Any) -> Any:
        if not isinstance(size, types.IntegerLiteral):
            return None
        fetch = typing.resolve_function_type(types.Dispatcher(member), (types.intp, *arguments), {})
        result = types.UniTuple(fetch.return_type, size.literal_value)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = [builder.extract_value(values[1], i) for i in range(len(arguments))]
            call = context.get_function(types.Dispatcher(member), fetch)
            window = [call(builder, [context.get_constant(types.intp, i), *given]) for i in range(len(result))]
            for i, j in comparators(len(result)):
                pair = builder, fetch.return_type, window[i], window[j]
                window[i] = emit_minimum(*pair)
                window[j] = emit_maximum(*pair)
            return context.make_tuple(builder, result, window)

        return result(size, arguments), lower

    return sort

"""The one way that kernels are compiled."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import numba

from wmfdesign._core.checks import InputError
from wmfdesign._kernels.cache import KernelCache

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, and wmfdesign's vector kernels run only when compiled. Unset it.")


def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile on first use, without the GIL, and cache on disk where a folder is writable.

    Unless it `allocates`, it counts no references to arrays, which makes it quicker to compile.
    """
    if function.__closure__:
        # numba tells closures of one name apart by a counter, which starts anew in each process. Two of them that
        # were cached by different processes could then share a symbol.
        values = repr([cell.cell_contents for cell in function.__closure__])
        function.__qualname__ += "_" + hashlib.sha256(values.encode()).hexdigest()[:20]
    compiled = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates)
    with contextlib.suppress(RuntimeError):
        compiled._cache = KernelCache(function, allocates)
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Any:
    return kernel(function, allocates=True)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers. It may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    helper = numba.njit(function, forceinline=True, error_model="numpy", **options)
    typed = helper.get_call_template
    # numba would compile it anew for each constant argument, and LLVM folds those in any case.
    helper.get_call_template = lambda args, kws: typed(tuple(map(numba.types.unliteral, args)), kws)
    return helper

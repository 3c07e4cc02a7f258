"""The one way that kernels are compiled."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any

import numba

from wmfdesign._core.checks import InputError

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, and wmfdesign's vector kernels run only when compiled. Unset it.")


def _known(**options: bool) -> dict[str, bool]:
    """Those that this numba has. They are undocumented, and only save time."""
    with contextlib.suppress(AttributeError):
        return {name: value for name, value in options.items() if hasattr(numba.core.cpu.CPUTargetOptions, name)}
    return {}


def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile on first use, without the GIL, and cache on disk where a folder is writable.

    Unless it `allocates`, it counts no references to arrays, which makes it quicker to compile.
    """
    if function.__closure__:
        # numba tells closures of one name apart by a counter, which starts anew in each process. Two of them that
        # were cached by different processes could then share a symbol.
        values = repr([cell.cell_contents for cell in function.__closure__])
        function.__qualname__ += "_" + hashlib.sha256(values.encode()).hexdigest()[:20]
    shortcuts = _known(no_cfunc_wrapper=True, _nrt=allocates)
    compiled = numba.njit(function, nogil=True, error_model="numpy", **shortcuts)
    with contextlib.suppress(Exception):  # no folder is writable, or numba's private cache has changed
        from wmfdesign._kernels.cache import KernelCache

        compiled._cache = KernelCache(function, allocates)
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Any:
    return kernel(function, allocates=True)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers. It may not allocate."""
    options = _known(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
    helper = numba.njit(function, forceinline=True, error_model="numpy", **options)
    # numba would compile it anew for each constant argument, and LLVM folds those in any case.
    with contextlib.suppress(AttributeError):
        typed = helper.get_call_template
        helper.get_call_template = lambda args, kws: typed(tuple(map(numba.types.unliteral, args)), kws)
    return helper

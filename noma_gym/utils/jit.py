"""How functions are compiled, and the array types that they share.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through it all.
"""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from noma_gym.utils.cache import compile_with_cache

Array = np.ndarray[Any, np.dtype[Any]]
F = TypeVar("F", bound=Callable[..., Any])


def _called_by_kernels(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    if not numba.__version__.startswith("0.68.") or numba.config.DISABLE_JIT:
        return numba.njit(**options)(function)
    from noma_gym.utils.linking import for_linking

    return for_linking(function, options)


def helper(function: F) -> F:
    """Compile a function that only compiled code calls. It is cached as part of its callers."""
    return _called_by_kernels(function)


def inline(function: F) -> F:
    """Compile like `helper`, and always inline. This is for a few lines that a hot loop calls."""
    return _called_by_kernels(function, forceinline=True)


def kernel(function: F, variant: str = "") -> F:
    """Compile a function that Python calls: serial, free of the GIL and cached on disk.

    Processes that write different versions of one function to the cache at the same moment can corrupt it.
    So call each kernel with one set of argument types (a read-only array is another type), and give each
    closure over a rule the rule's name as its `variant`. A kernel takes no keyword arguments, and no
    other kernel may call it. Keep kernels out of objects' attributes, since a closure cannot be pickled.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    return cast(F, compile_with_cache(function, variant, **options))


def record_type(fields: list[tuple[str, Any]]) -> np.dtype[Any]:
    """Return a structured dtype whose elements have their fields as attributes, also in plain Python."""
    assert not any(hasattr(np.record, name) for name, _ in fields), "NumPy's own attributes hide fields"
    return np.dtype((np.record, np.dtype(fields, align=True)))


class _WhileCompiling(event.Listener):
    """Prints once that compilation has begun, and pauses the garbage collector while it lasts.

    The garbage collector would take an eighth of the compilation time. This uses Numba's public event API. A
    function that is found in the cache raises no event.
    """

    _announced, _depth, _collecting = False, 0, False

    def on_start(self, started: Any) -> None:
        if not _is_ours(started):
            return
        if not self._announced:
            print("noma-gym: compiling on first use, which takes up to a minute", file=sys.stderr, flush=True)
        if not self._depth:
            self._collecting = gc.isenabled()
            gc.disable()
        self._announced, self._depth = True, self._depth + 1

    def on_end(self, ended: Any) -> None:
        self._depth -= _is_ours(ended)
        if _is_ours(ended) and not self._depth and self._collecting:
            gc.enable()


def _is_ours(compiling: Any) -> bool:
    module = str(compiling.data["dispatcher"].py_func.__module__)
    return module.startswith(("noma_gym.", "baselines.", "agents."))


event.register("numba:compile", _WhileCompiling())

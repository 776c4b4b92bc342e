"""The cache of compiled kernels. It is never stale, and its failures cost only time.

A kernel's machine code includes the functions and constants of other files, but Numba looks only at the
kernel's own file. Numba names a cache file after the function's qualified name, so we add the digest of our
sources to that name.
"""

import functools
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from noma_gym.utils.sources import PACKAGES, source_digest

_reported = False


def _report(problem: str) -> None:
    """Print the first problem of this process, with its remedy."""
    global _reported
    if not _reported:
        remedy = "If this repeats, set NUMBA_CACHE_DIR to a writable folder that has space."
        print(f"noma-gym: {problem}. Results are not affected. {remedy}", file=sys.stderr, flush=True)
    _reported = True


def _version_of(function: Callable[..., Any]) -> str:
    """Return a digest of the sources that a kernel can depend on: `noma_gym` and its own package."""
    used = "noma_gym", function.__module__.partition(".")[0]
    return "v" + "".join(source_digest(name) for name in PACKAGES if name in used)


@functools.cache
def _delete_other_versions(folder: Path, version: str) -> None:
    with suppress(OSError):  # another process may be deleting them too
        for path in folder.glob("*.nb[ic]"):
            if version not in path.name:
                path.unlink()


def compile_with_cache(function: Callable[..., Any], variant: str, **options: Any) -> Callable[..., Any]:
    """Compile a function on its first call, or read its machine code from the cache."""
    compiled: Any

    def first_call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            result = compiled(*arguments)
        except Exception as error:  # a damaged file can raise any error
            if compiled.signatures and not isinstance(error, OSError):
                raise  # the function has run, and the error is its own
            if not compiled.signatures:
                with suppress(OSError):
                    for path in folder.glob(f"*.{name}.*.nb[ic]"):
                        path.unlink()
                compiled = numba.njit(**options)(function)
            result = compiled(*arguments)
            _report(f"cannot use the cache of compiled code in {folder} ({error})")
        # Later calls go straight to the compiled function. A Python layer would slow a step by 8%.
        Kernel.__call__ = staticmethod(compiled)  # type: ignore[method-assign]
        return result

    class Kernel:
        __call__: Any = staticmethod(first_call)

    kernel = functools.update_wrapper(Kernel(), function)
    name, version = function.__name__ + (variant and f".{variant}"), _version_of(function)
    function.__qualname__ += (variant and f".{variant}") + f".{version}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no writable folder
        wanted = numba.config.CACHE_DIR or Path(function.__code__.co_filename).parent
        _report(f"cannot write to {wanted} or to your cache folder, so every process must compile")
        return numba.njit(**options)(function)
    folder = Path(compiled.stats.cache_path)
    if not str(folder).startswith(numba.config.CACHE_DIR):
        _report(f"cannot write to {numba.config.CACHE_DIR}, so compiled code goes to {folder}")
    _delete_other_versions(folder, version)
    return kernel

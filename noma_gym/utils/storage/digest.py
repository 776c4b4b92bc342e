"""Settings as JSON values, in which an object appears as its name and a digest.

Checkpoints and the folders of releases up to 0.4.0 hold this digest, so it must stay as it is. It misses
much, such as sets, tables and files. A folder is checked with the complete digest in `fingerprint.py`.
"""

import functools
import hashlib
import inspect
import math
import threading
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.utils.storage.libraries import LIBRARIES, package_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
_type_name = functools.cache(str)  # NumPy is slow to format a dtype, and a table may hold many arrays
_MAX_DEPTH = 20  # lists and dicts that are nested deeper are stored as digests
_PARSING = threading.Lock()  # Python 3.11's parser can fail when two threads are in it


def _source(definition: Any) -> bytes:
    try:
        with _PARSING:
            return inspect.getsource(definition).encode()
    except (OSError, TypeError):
        code = getattr(definition, "__code__", None)
        if not isinstance(code, types.CodeType):
            return str(getattr(definition, "__qualname__", "")).encode()
        return (
            code.co_code
            + repr([c for c in code.co_consts if isinstance(c, _PLAIN)] + [code.co_names]).encode()
        )


def _children(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        try:
            names = inspect.getclosurevars(value)
        except ValueError:  # a variable of its closure has no value yet
            return [value.__defaults__]
        constants = {name: v for name, v in names.globals.items() if isinstance(v, (*_PLAIN, np.ndarray))}
        return [value.__defaults__, names.nonlocals, constants]
    if package_of(type(value).__module__) == "numba":  # a compiled function also holds the whole compiler
        return [getattr(value, "py_func", None)]
    if hasattr(type(value), "digested_fields"):  # so that a new field does not change stored digests
        return list(value.digested_fields().items())
    if hasattr(value, "state_dict") and not isinstance(value, type):  # a torch module
        tensors = [tensor.cpu() for tensor in value.state_dict().values() if hasattr(tensor, "cpu")]
        return [(one.float() if "bfloat" in str(one.dtype) else one).numpy(force=True) for one in tensors]
    return [] if isinstance(value, type | types.ModuleType) else list(getattr(value, "__dict__", {}).items())


def digest(value: Any) -> str:
    """Return the SHA-256 of an object's data, and of the source of the user's own functions and classes."""
    sha, waiting = hashlib.sha256(), [value]
    seen: dict[int, Any] = {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, _PLAIN):
            sha.update(repr(value).encode())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            sha.update(f"{_type_name(value.dtype)}{value.shape}".encode())
            sha.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif id(value) not in seen:
            seen[id(value)] = value  # holding it keeps its id from being reused
            definition = value if isinstance(value, type | types.FunctionType) else type(value)
            if package_of(definition.__module__) not in LIBRARIES:
                sha.update(_source(definition))
            waiting += reversed(_children(value))
    return sha.hexdigest()


def describe(value: Any, depth: int = _MAX_DEPTH) -> Any:
    """Return a setting as a JSON value. A function or another object appears as its name and its digest."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return value.tolist()
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and depth:
        return describe(value.tolist(), depth - 1)
    if isinstance(value, list | tuple) and depth:
        return [describe(item, depth - 1) for item in value]
    if isinstance(value, dict) and depth:
        return {str(name): describe(item, depth - 1) for name, item in value.items()}
    if value is None or isinstance(value, str | int | float):
        return value
    return {"name": getattr(value, "__qualname__", type(value).__qualname__), "sha256": digest(value)}


def with_finite_numbers(described: Any) -> Any:
    """Replace infinity and NaN, which JSON lacks, with the strings "inf", "-inf" and "nan"."""
    if isinstance(described, list | tuple):
        return [with_finite_numbers(item) for item in described]
    if isinstance(described, dict):
        return {name: with_finite_numbers(item) for name, item in described.items()}
    return str(described) if isinstance(described, float) and not math.isfinite(described) else described


def without_digests(described: Any) -> Any:
    """Return described settings with a placeholder for each object, for when a fingerprint covers those."""
    if isinstance(described, list):
        return [without_digests(item) for item in described]
    if not isinstance(described, dict):
        return described
    if described.keys() == {"name", "sha256"}:
        return "an object"
    return {name: without_digests(item) for name, item in described.items()}

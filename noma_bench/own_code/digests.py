"""The digests of the user's code that release 0.4.0 stored. They are taken only to check its folders."""

import inspect
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_bench.own_code.copying import Copies
from noma_gym.utils.storage import digest

_SCALARS = (type(None), bool, int, float, complex, str, bytes, np.generic)


def _is_label(name: Any, value: Any) -> bool:
    """Return whether an entry is metadata that differs between equal runs, such as a module's path."""
    is_special = isinstance(name, str) and name.startswith("__")
    return is_special and (isinstance(value, str | None) or name in ("__slotnames__", "__builtins__"))


def _plain(value: Any, depth: int = 10) -> Any:
    """Keep only code, numbers, text and collections of them. Other objects may differ between equal runs."""
    if isinstance(value, _SCALARS) or (isinstance(value, np.ndarray) and value.dtype.kind != "O"):
        return value
    if isinstance(value, types.CodeType):
        try:
            return inspect.getsource(value)
        except (OSError, TypeError):
            return [value.co_code, value.co_names, _plain(value.co_consts)]
    if isinstance(value, dict | types.MappingProxyType):
        value = [pair for pair in list(value.items()) if not _is_label(*pair)]
    if not depth or not isinstance(value, list | tuple | set | frozenset):
        return None
    items = [_plain(item, depth - 1) for item in list(value)]
    return sorted(map(digest, items)) if isinstance(value, set | frozenset) else items


def own_digests(all_copies: list[Copies]) -> Mapping[str, str | None]:
    functions = [one for copies in all_copies for one in copies.code if isinstance(one, types.FunctionType)]
    if not functions:
        return {"own_code": None, "own_values": None}
    code = {digest(_plain(function.__code__)) for function in functions}
    values = {digest(_plain(one)) for copies in all_copies for one in copies.variables}
    return {"own_code": digest(sorted(code)), "own_values": digest(sorted(values))}


def code_digest(function: Any) -> str:
    """Return the digest of one function, together with all the code and values that it uses."""
    return digest([function, own_digests([Copies(function)])])

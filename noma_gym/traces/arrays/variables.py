"""Pick the channel among a file's variables, which may lie in MATLAB's structs and cells."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from noma_gym.traces.axes import squeeze_to
from noma_gym.traces.names import choose
from noma_gym.traces.refusal import Refusal, check_array
from noma_gym.utils import Array

MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_DEEPMIMO = re.compile(r"(^|\.)user\.channel$")


class Variable(NamedTuple):
    """An array that is not read yet."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[], Array]
    is_matlab: bool = False
    in_cell: bool = False

    @property
    def rank(self) -> int:
        return sum(size > 1 for size in self.shape)


class CellArray(NamedTuple):
    """A cell array or an array of structs. The items are in MATLAB's order, with the first index fastest."""

    shape: tuple[int, ...]
    items: list["Node"]


Node = Variable | CellArray | dict[str, "Node"] | None  # a dict is a struct; None holds no numbers


def unreadable(shape: tuple[int, ...], why: str) -> Variable:
    """Return a variable that raises an error when it is read.

    It still counts as a candidate, so that no other array is taken in its place.
    """

    def refuse() -> Array:
        raise Refusal(why)

    return Variable(shape, np.dtype(np.float64), refuse)


def _stacked(shape: tuple[int, ...], found: list[Variable | None], path: str) -> Variable:
    items = [item for item in found if item is not None]
    outer = tuple(size for size in shape if size != 1)
    whole = outer + items[0].shape
    if len(items) < len(found) or any(item.shape != items[0].shape for item in items):
        return unreadable(whole, f"the items of {path!r} differ in shape; pick one, as in '{path}{{1}}'")

    def read() -> Array:
        order = np.arange(len(items)).reshape(outer, order="F").ravel()
        return np.stack([items[n].read() for n in order]).reshape(whole)

    return Variable(whole, np.result_type(*{item.dtype for item in items}), read, True, True)


def _flatten(node: Node, path: str, wanted: str) -> dict[str, Variable]:
    """Return every array under a node, by its path.

    A cell array's items are stacked, unless `wanted` picks one.
    """
    if node is None or isinstance(node, Variable):
        return {} if node is None else {path: node}
    if isinstance(node, dict):
        return {
            name: found
            for key, child in node.items()
            for name, found in _flatten(child, f"{path}.{key}", wanted).items()
        }
    if pick := re.match(re.escape(path) + r"\{(\d+)\}", wanted, re.IGNORECASE):
        if not 1 <= int(pick[1]) <= len(node.items):
            raise Refusal(f"{path!r} has the items 1 to {len(node.items)}; got {pick[1]}")
        return _flatten(node.items[int(pick[1]) - 1], f"{path}{{{pick[1]}}}", wanted)
    items = [_flatten(item, path, wanted) for item in node.items]
    names = dict.fromkeys(name for item in items for name in item)
    return {name: _stacked(node.shape, [item.get(name) for item in items], path) for name in names}


def _candidates(found: dict[str, Variable], plain: dict[str, Variable]) -> dict[str, Variable]:
    """Return the variables that may be the channel.

    This leaves out the settings that structs hold: scalars, and arrays with fewer axes than a plain variable.
    """
    if deepmimo := {name: item for name, item in found.items() if _DEEPMIMO.search(name)}:
        return plain | deepmimo if any(item.rank for item in plain.values()) else deepmimo
    least = min(2, max([1, *(item.rank for item in plain.values())]))
    return {name: item for name, item in found.items() if name in plain or item.rank >= least} or found


def read_variable(tree: dict[str, Node], variable: str | None, ndim: int) -> Array:
    plain = {name: node for name, node in tree.items() if isinstance(node, Variable)}
    if variable is not None and variable not in plain and len(plain) < len(tree):
        path = re.sub(r"\((\d+)\)", r"{\1}", re.sub(r"\{:\}|\(:\)|/value\b", "", variable)).replace("/", ".")
        root = re.split(r"[.{]", path)[0].lower()
        variable = path if any(root == name.lower() and name not in plain for name in tree) else variable
    found = {
        path: item
        for name, node in tree.items()
        for path, item in _flatten(node, name, variable or "").items()
    }
    found = dict(sorted(found.items(), key=lambda pair: -math.prod(pair[1].shape)))
    offered = _candidates(found, plain) if variable is None else found
    names = choose({name: f" of shape {item.shape}" for name, item in offered.items()}, variable)
    first, *imaginary = parts = [found[name] for name in names]
    check_array(first.shape, np.result_type(first.dtype, 1j) if imaginary else first.dtype)
    if any(part.shape != first.shape for part in imaginary):
        raise Refusal(f"the parts {names[0]!r} and {names[1]!r} differ in shape")
    arrays = [part.read() for part in parts]
    for array in arrays:
        check_array(array.shape, array.dtype)
        if imaginary and array.dtype.kind == "c":
            raise Refusal(f"{names[0]!r} and {names[1]!r} must be real to be joined as parts")
    array = arrays[0] + 1j * arrays[1] if imaginary else arrays[0]
    if first.is_matlab and not first.in_cell:  # MATLAB drops trailing axes of length 1
        array = array.reshape(array.shape + (1,) * (ndim - array.ndim))
    return squeeze_to(array, ndim) if first.is_matlab else array

"""The fields of an env's observation and action, and the functions that split and join them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from noma_gym.utils.checks import check_choice, check_int
from noma_gym.utils.layout.field import ACTION_KINDS, OBSERVATION_KINDS, VECTOR_KINDS, Field, as_names

Fields = Mapping[str, Field]


class Packing(NamedTuple):
    """How a space holds the numbers that the fields' indices count."""

    shape: tuple[int, ...]
    keys: tuple[str, ...] = ()  # of a Dict, whose entries are flattened and joined in this order
    key_ndim: int = 0  # the number of axes of the first of those entries
    dtype: str = "float32"
    low: Any = None  # the flattened bounds of a Box action
    high: Any = None


def _with_indices(fields: Fields, sizes: Mapping[str, int], rows: str | None) -> dict[str, Field]:
    """Give each field that lacks an index the next free places: in the vector, or in each of the `rows`."""
    waiting = {name: field for name, field in fields.items() if field.index is None and field.value is None}
    if rows and (other := [name for name, field in waiting.items() if field.axes[:1] != (rows,)]):
        raise ValueError(f"with rows={rows!r}, the first axis of the field {other[0]!r} must be {rows!r}")
    num_rows = sizes[rows] if rows else 1
    widths = [math.prod(field.shape(sizes)) // num_rows for field in waiting.values()]
    table = np.arange(num_rows * sum(widths)).reshape(num_rows, sum(widths))
    parts = dict(zip(waiting, np.split(table, np.cumsum(widths, dtype=int), axis=1), strict=False))
    placed = {}
    for name, field in fields.items():
        part, given = (
            ("index", parts.get(name, field.index)) if field.value is None else ("value", field.value)
        )
        array = np.reshape(given, field.shape(sizes)) if name in parts else np.array(given)
        if array.shape != field.shape(sizes):
            raise ValueError(
                f"the {part} of the field {name!r} must have shape {field.shape(sizes)}; got {array.shape}"
            )
        if part == "index" and array.dtype.kind not in "iu":
            raise ValueError(f"the index of the field {name!r} must hold whole numbers")
        changed: dict[str, Any] = {part: array}
        placed[name] = replace(field, **changed)
    return placed


def _is_tensor(array: Any) -> bool:
    return hasattr(array, "new_tensor")  # torch is not imported for this


def _flattened(whole: Any, packing: Packing, role: str) -> Any:
    """Return an observation or an action with its own axes as one last axis."""
    if packing.keys:
        parts: list[Any] = [
            whole[key] if _is_tensor(whole[key]) else np.asarray(whole[key]) for key in packing.keys
        ]
        batch = parts[0].shape[: parts[0].ndim - packing.key_ndim]
        parts = [part.reshape(*batch, -1) for part in parts]
        if not _is_tensor(parts[0]):
            return np.concatenate(parts, -1)
        import torch

        return torch.cat(parts, -1)
    array = whole if _is_tensor(whole) else np.asarray(whole)
    num_batch_axes = array.ndim - len(packing.shape)
    if num_batch_axes < 0 or tuple(array.shape[num_batch_axes:]) != packing.shape:
        raise ValueError(f"the {role}'s shape must end with {packing.shape}; got {tuple(array.shape)}")
    return array.reshape(*array.shape[:num_batch_axes], math.prod(packing.shape))


def _split(flat: Any, fields: Fields) -> dict[str, Any]:
    found = {}
    for name, field in fields.items():
        if field.value is None:
            numbers = flat[..., field.index.ravel()].reshape((*flat.shape[:-1], *field.index.shape))
        elif _is_tensor(flat):
            numbers = flat.new_tensor(field.value).expand((*flat.shape[:-1], *field.value.shape))
        else:
            numbers = np.broadcast_to(field.value.astype(flat.dtype), flat.shape[:-1] + field.value.shape)
        found[name] = numbers[..., 0] + 1j * numbers[..., 1] if field.is_complex else numbers
    return found


class Layout:
    """The named axes of an env's observation and action. `noma_gym.layout_of(env)` returns an env's.

    Printed, it is a table of the fields. To declare your own, see `Field` and `attach_layout`.

    Args:
        sizes: each axis's length, as in {"user": 6, "subchannel": 2}.
        observation: the observed fields by name, in the order in which the observation holds them.
        action: the action's fields by name, likewise.
        ordered: the axes whose entries have an order, such as power levels. Along any other axis, relabelling
            the entries only relabels the outcome.
        rows: an axis, such as "user", if the observation has a row for each of its entries, and the fields
            follow one another within a row.
        agents: an axis whose entries are separate agents, each of which may read only its own part.
    """

    def __init__(
        self,
        sizes: Mapping[str, int],
        observation: Fields | None = None,
        action: Fields | None = None,
        *,
        ordered: str | Sequence[str] = (),
        rows: str | None = None,
        agents: str | None = None,
    ) -> None:
        self.sizes = {name: check_int(f"the size of the axis {name!r}", n, 1) for name, n in sizes.items()}
        self.ordered, self.agents = as_names(ordered), agents
        for axis in (*self.ordered, *filter(None, (rows, agents))):
            check_choice("an axis", axis, self.sizes)
        self._check_fields("observation", observation or {}, OBSERVATION_KINDS)
        self._check_fields("action", action or {}, ACTION_KINDS)
        self.observation = _with_indices(observation or {}, self.sizes, rows)
        self.action = _with_indices(action or {}, self.sizes, None)
        if self.observation:
            self._check_references()
        # Until a layout is read from spaces, it takes the observation and the action for plain vectors.
        is_discrete = all(field.kind == "choice" for field in self.action.values())
        self.observation_packing = Packing((count_entries(self.observation),))
        self.action_packing = Packing(
            (count_entries(self.action),), dtype="int64" if is_discrete else "float32"
        )

    def _check_fields(self, role: str, fields: Fields, kinds: tuple[str, ...]) -> None:
        for name, field in fields.items():
            if not isinstance(field, Field):
                raise ValueError(f"the {role}'s field {name!r} must be a noma_gym.Field; got {field!r:.80}")
            check_choice(f"the kind of the {role}'s field {name!r}", field.kind, kinds)
            for axis in field.axes + field.among:
                check_choice(f"an axis of the field {name!r}", axis, self.sizes)
            if (role == "action" and field.kind in VECTOR_KINDS) != (field.along is not None):
                raise ValueError(
                    f"the field {name!r} must have `along` if it is an action's {', '.join(VECTOR_KINDS)}, "
                    "and not otherwise"
                )
            if role == "action" and field.value is not None:
                raise ValueError(f"the action's field {name!r} cannot be a constant")

    def _check_references(self) -> None:
        for name, field in self.action.items():
            if field.along:
                vectors = self.observation[
                    check_choice(f"`along` of {name!r}", field.along, self.observation)
                ]
                if (vectors.kind, vectors.axes[-1:]) != (VECTOR_KINDS[field.kind], field.axes[-1:]):
                    raise ValueError(
                        f"the field {name!r} goes along {field.along!r}, which must be of the kind "
                        f"{VECTOR_KINDS[field.kind]!r} and have the last axis {field.axes[-1]!r} too"
                    )
            if field.mask:
                counts = self.observation[check_choice(f"the mask of {name!r}", field.mask, self.observation)]
                if not set(field.among) <= set(counts.axes):
                    raise ValueError(f"the mask of {name!r} must have the axes {' '.join(field.among)}")

    def split(self, observation: Any) -> dict[str, Any]:
        """Return the observed fields by name, each shaped by its axes, and complex where the field is.

        It takes NumPy arrays or torch tensors, and keeps any leading axes of a batch.
        """
        return _split(_flattened(observation, self.observation_packing, "observation"), self.observation)

    def split_action(self, action: Any) -> dict[str, Any]:
        """Return the fields of an action by name, as `split` does those of an observation."""
        return _split(_flattened(action, self.action_packing, "action"), self.action)

    def join(self, fields: Mapping[str, Any]) -> Any:
        """Return the env's action, or a batch of actions, from an array or a tensor for each field."""
        if fields.keys() != self.action.keys():
            raise ValueError(f"join needs the fields {', '.join(self.action)}; got {', '.join(fields)}")
        flat, packing = None, self.action_packing
        for name, field in self.action.items():
            numbers: Any = fields[name] if _is_tensor(fields[name]) else np.asarray(fields[name])
            shape, num_batch_axes = field.index.shape[: len(field.axes)], numbers.ndim - len(field.axes)
            if num_batch_axes < 0 or tuple(numbers.shape[num_batch_axes:]) != shape:
                raise ValueError(f"the shape of {name!r} must end with {shape}; got {tuple(numbers.shape)}")
            if flat is None:
                batch = numbers.shape[:num_batch_axes]
                whole = *batch, math.prod(packing.shape)
                flat = (
                    numbers.real.new_zeros(whole) if _is_tensor(numbers) else np.zeros(whole, packing.dtype)
                )
            if field.is_complex:
                flat[..., field.index[..., 0]], flat[..., field.index[..., 1]] = numbers.real, numbers.imag
            else:
                flat[..., field.index.ravel()] = numbers.reshape((*batch, -1))
        assert flat is not None
        return flat.reshape((*batch, *packing.shape))[()]

    def __str__(self) -> str:
        lines = [("part", "field", "axes", "kind", "meaning"), ("---",) * 5]
        for part, fields in (("observation", self.observation), ("action", self.action)):
            for name, field in fields.items():
                axes = ", ".join(f"{axis} ({self.sizes[axis]})" for axis in field.axes)
                kind = field.kind + f" of {' and '.join(field.among)}" * bool(field.among)
                role = part if field.value is None else "constant"
                lines.append((role, f"`{name}`", axes, kind + ", or none" * bool(field.none), field.about))
        widths = [max(len(line[column]) for line in lines) for column in range(4)] + [0]
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

    __repr__ = __str__


def count_entries(fields: Fields) -> int:
    """Return the length of the vector that the fields' indices reach."""
    return 1 + max((int(field.index.max()) for field in fields.values() if field.value is None), default=-1)


def moved(fields: Fields, places: Any) -> dict[str, Field]:
    """Return the fields with entry n of their vector at `places[n]`."""
    return {
        name: replace(field, index=places[field.index]) if field.value is None else field
        for name, field in fields.items()
    }


def joined(*layouts: Layout) -> Layout:
    """Return the layout of the observations, and of the actions, of several layouts one after the other."""
    sizes: dict[str, int] = {}
    parts: list[dict[str, Field]] = [{}, {}]
    for layout in layouts:
        for axis, size in layout.sizes.items():
            if sizes.setdefault(axis, size) != size:
                raise ValueError(f"the axis {axis!r} must have the size {sizes[axis]}; got {size}")
        for whole, fields in zip(parts, (layout.observation, layout.action), strict=True):
            if taken := whole.keys() & fields.keys():
                raise ValueError(f"the env has a field {min(taken)!r} already, so choose another name")
            whole |= moved(fields, count_entries(whole) + np.arange(count_entries(fields)))
    ordered = dict.fromkeys(axis for layout in layouts for axis in layout.ordered)
    agents = next((layout.agents for layout in layouts if layout.agents), None)
    return Layout(sizes, *parts, ordered=list(ordered), agents=agents)

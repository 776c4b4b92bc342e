"""Keep a layout on an env's spaces, since SB3 gives a policy only those, and saves them with a model.

Each space carries its own half as plain data, under the attribute `noma_layout`. So a wrapper that replaces
one space loses only that half.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.utils.layout.field import Field
from noma_gym.utils.layout.layout import Fields, Layout, Packing, count_entries, joined

VERSION = 1


def _packing(space: Any, role: str, keys: Sequence[str]) -> Packing:
    if isinstance(space, spaces.Dict) and role == "observation":
        if all(isinstance(part, spaces.Box) for part in space.values()):
            keys = tuple(keys if set(keys) == set(space.keys()) else space.keys())
            return Packing((spaces.flatdim(space),), keys, len(space[keys[0]].shape or ()))
    elif isinstance(space, spaces.Box):
        bounds = (space.low.ravel(), space.high.ravel()) if role == "action" else ()
        return Packing(space.shape, (), 0, space.dtype.name, *bounds)
    elif isinstance(space, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary) and role == "action":
        return Packing(tuple(space.shape or ()), dtype=np.dtype(space.dtype).name)
    allowed = "a Box or a Dict of them" if role == "observation" else "a Box, or a discrete space"
    raise ValueError(f"a layout needs an {role} space that is {allowed}; got {space!r:.80}")


def _check_cover(fields: Fields, size: int, role: str) -> None:
    """Refuse fields that miss an entry of the space. Observed fields may share one."""
    places = [field.index.ravel() for field in fields.values() if field.value is None]
    if count_entries(fields) != size or min(part.min() for part in places) < 0:
        raise ValueError(
            f"the layout does not fit: its {role} has {count_entries(fields)} numbers, "
            f"and the env's has {size}"
        )
    uses = np.bincount(np.concatenate(places))
    if uses.min() == 0 or (role == "action" and uses.max() > 1):
        entry = uses.argmin() if uses.min() == 0 else uses.argmax()
        raise ValueError(f"the layout does not fit: entry {entry} of its {role} is in {uses[entry]} fields")


def _check_action_kinds(layout: Layout, space: Any) -> None:
    is_real = isinstance(space, spaces.Box)
    for name, field in layout.action.items():
        if is_real == (field.kind == "choice") or (is_real and space.dtype.kind != "f"):
            raise ValueError(
                f"the layout does not fit: {name!r} is a {field.kind}, in the space {space!r:.80}"
            )
        if field.kind == "choice":
            options = math.prod(layout.sizes[axis] for axis in field.among) + bool(field.none)
            offered = 2 if isinstance(space, spaces.MultiBinary) else getattr(space, "nvec", None)
            offered = np.broadcast_to(space.n if offered is None else offered, space.shape).ravel()
            if (offered[field.index] != options).any() or np.any(getattr(space, "start", 0)):
                raise ValueError(
                    f"the layout does not fit: {name!r} has the options 0 to {options - 1}, in {space!r:.80}"
                )
        elif field.kind != "real" and not np.isfinite((space.high - space.low).ravel()[field.index]).all():
            raise ValueError(f"the layout does not fit: the {field.kind} {name!r} needs finite bounds")


def attach_half(layout: Layout, space: Any, role: str, keys: Sequence[str] = ()) -> None:
    """Check the fields of the "observation" or of the "action" against their space, and store them on it."""
    fields: Fields = getattr(layout, role)
    packing = _packing(space, role, keys or [name for name in fields if fields[name].value is None])
    _check_cover(fields, math.prod(packing.shape), role)
    if role == "action":
        _check_action_kinds(layout, space)
    axes = {axis for field in fields.values() for axis in field.axes + field.among}
    space.noma_layout = {
        "version": VERSION,
        "sizes": {axis: size for axis, size in layout.sizes.items() if axis in axes},
        "ordered": [axis for axis in layout.ordered if axis in axes],
        "agents": layout.agents if layout.agents in axes else None,
        "fields": {name: dict(vars(field)) for name, field in fields.items()},
        "packing": packing._asdict(),
    }


def attach_layout(env: Any, layout: Layout) -> None:
    """Declare the layout of your own env. Call this in its `__init__`, once it has both spaces.

    A layout that does not fit the spaces is refused. With a Dict observation, name the fields as its keys.
    """
    attach_half(layout, env.observation_space, "observation")
    attach_half(layout, env.action_space, "action")


def read_half(stored: dict[str, Any], role: str) -> Layout:
    if stored["version"] > VERSION:
        raise ValueError(f"this layout has version {stored['version']}; upgrade noma-gym to read it")
    fields: dict[str, Any] = {role: {name: Field(**field) for name, field in stored["fields"].items()}}
    return Layout(stored["sizes"], **fields, ordered=stored["ordered"], agents=stored["agents"])


def layout_from_data(observation: dict[str, Any], action: dict[str, Any]) -> Layout:
    """Return the layout whose halves two spaces have carried."""
    layout = joined(read_half(observation, "observation"), read_half(action, "action"))
    layout.observation_packing, layout.action_packing = (
        Packing(**half["packing"] | {name: tuple(half["packing"][name]) for name in ("shape", "keys")})
        for half in (observation, action)
    )
    return layout


def layout_of_spaces(observation_space: Any, action_space: Any) -> Layout:
    for role, space in (("observation", observation_space), ("action", action_space)):
        if not hasattr(space, "noma_layout"):
            raise ValueError(
                f"this env's {role} space has no layout. Declare one with noma_gym.attach_layout, or leave "
                "out the wrapper that replaces the space"
            )
    return layout_from_data(observation_space.noma_layout, action_space.noma_layout)

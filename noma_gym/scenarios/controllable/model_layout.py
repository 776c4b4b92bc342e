"""The layout of a channel model's own observation and control: as declared, or else as far as it shows."""

from contextlib import suppress
from typing import Any

import numpy as np

from noma_gym.scenarios.controllable.interface import control_space, observed
from noma_gym.utils.layout import Field, Layout, count_entries


def _declared(model: Any, config: Any) -> Layout:
    if not hasattr(model, "declare_layout"):
        return Layout({})
    layout = model.declare_layout(config)
    if not isinstance(layout, Layout):
        raise ValueError(f"channel.declare_layout() must return a noma_gym.Layout; got {layout!r:.80}")
    return layout


def _check_size(fields: dict[str, Field], size: int, source: str) -> None:
    if count_entries(fields) != size:
        raise ValueError(
            f"channel.declare_layout() does not fit: the fields {', '.join(fields)} have "
            f"{count_entries(fields)} numbers, and {source} has {size}. A complex number counts twice"
        )


def observation_layout(model: Any, config: Any) -> Layout:
    """Return the layout of the model's part of the observation. A declared one describes `observe()`."""
    declared, by_user = _declared(model, config), config.observation == "users"
    if by_user and not hasattr(model, "observe_users"):
        raise ValueError("observation='users' needs a model with observe_users(), which gives (M, F)")
    table = observed(model, "observe_users") if by_user else None
    with suppress(ValueError, NotImplementedError):  # a method that the env does not need may be a stub
        table = observed(model, "observe_users") if hasattr(model, "observe_users") else None
    flat = np.zeros(0) if by_user and not declared.observation else observed(model, "observe")
    is_table = table is not None and table.ndim == 2 and np.array_equal(flat, table.ravel())
    if declared.observation:
        _check_size(declared.observation, flat.size, "channel.observe()")
        if is_table or not by_user:
            return Layout(declared.sizes, declared.observation, ordered=declared.ordered)
    if table is not None and (by_user or (is_table and len(table) == config.num_users)):
        field = Field("user feature", about="A row of the model's observe_users().")
        return Layout({"user": len(table), "feature": table.shape[1]}, {"channel": field}, ordered="feature")
    if not flat.size:
        return Layout({})
    field = Field("feature", about="What the model's observe() returns.")
    return Layout({"feature": flat.size}, {"channel": field}, ordered="feature")


def control_layout(model: Any, config: Any) -> Layout:
    """Return the layout of the control."""
    declared, (size,) = _declared(model, config), control_space(model).shape
    shown = observation_layout(model, config).observation
    if declared.action:
        _check_size(declared.action, size, "channel.control_space")
        if all(field.along in (None, *shown) for field in declared.action.values()):
            return Layout(declared.sizes, action=declared.action, ordered=declared.ordered)
    control = Field("control", about="The model's control.")
    return Layout({"control": size}, action={"control": control}, ordered="control")

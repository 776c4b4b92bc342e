"""The part of a layout on which the network's weights depend, as JSON values for a checkpoint.

It leaves out where each number lies in the observation. The env in which the network acts supplies that.
"""

from typing import Any

import numpy as np

from noma_gym import Field, Layout

_PARTS = ("observation", "action")


def _describe(name: str, field: Field) -> dict[str, Any]:
    return {
        "name": name,
        "axes": list(field.axes),
        "kind": field.kind,
        "along": field.along,
        "among": list(field.among),
        "none": field.none,
        "is_constant": field.value is not None,
    }


def outline_of(layout: Layout) -> dict[str, Any]:
    fields = {part: [_describe(*item) for item in getattr(layout, part).items()] for part in _PARTS}
    return {"sizes": layout.sizes, "ordered": sorted(layout.ordered), "agents": layout.agents, **fields}


def _field(stored: dict[str, Any], sizes: dict[str, int]) -> Field:
    options = {name: stored[name] for name in ("along", "among", "none")}
    shape = Field(stored["axes"], stored["kind"], **options).shape(sizes)
    return Field(
        stored["axes"], stored["kind"], value=np.zeros(shape) if stored["is_constant"] else None, **options
    )


def layout_from(outline: dict[str, Any]) -> Layout:
    """Return a layout that gives the network the same weights as the one that was outlined."""
    sizes = outline["sizes"]
    observation, action = ({one["name"]: _field(one, sizes) for one in outline[part]} for part in _PARTS)
    return Layout(sizes, observation, action, ordered=outline["ordered"], agents=outline["agents"])


def check_same_fields(trained: Layout, given: Layout) -> None:
    """Refuse a layout that differs from that of the training in more than its sizes."""
    then, now = outline_of(trained), outline_of(given)
    for part in _PARTS:
        if then[part] != now[part]:
            one, other = (
                ", ".join(
                    f"{field['name']} ({' '.join(field['axes'])})" for field in own if field not in others
                )
                for own, others in ((then[part], now[part]), (now[part], then[part]))
            )
            if not (one or other):
                raise ValueError(f"the {part}'s fields have another order than in its training")
            raise ValueError(
                f"its {part} in training had {one or 'nothing'} in place of {other or 'nothing'}"
            )
    if (then["ordered"], then["agents"]) != (now["ordered"], now["agents"]):
        raise ValueError("the layout of its training had other ordered axes, or other agents")

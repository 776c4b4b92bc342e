"""Every scenario's record, and the one that an id and its arguments mean."""

from collections.abc import Mapping
from typing import Any

from noma_gym.model import Slot
from noma_gym.scenarios.beams.record import BEAMS
from noma_gym.scenarios.cells.record import CELLS
from noma_gym.scenarios.downlink.record import DOWNLINK
from noma_gym.scenarios.grant_free.record import GRANT_FREE
from noma_gym.scenarios.harq.record import HARQ
from noma_gym.scenarios.objectives.record import OBJECTIVES
from noma_gym.scenarios.pairing.record import PAIRING
from noma_gym.scenarios.record import Scenario
from noma_gym.scenarios.ris.record import RIS
from noma_gym.scenarios.steered.record import STEERED
from noma_gym.scenarios.traffic.record import TRAFFIC
from noma_gym.scenarios.uav.record import UAV
from noma_gym.scenarios.uplink.record import UPLINK, UPLINK_TRAFFIC
from noma_gym.support import check_choice

# Where given arguments select several scenarios, they mean the last.
SCENARIOS = [DOWNLINK, OBJECTIVES, PAIRING, TRAFFIC, UPLINK, UPLINK_TRAFFIC, HARQ, GRANT_FREE]
SCENARIOS += [STEERED, RIS, UAV, BEAMS, CELLS]
IDS = {name: entry for scenario in SCENARIOS for name, entry in scenario.ids.items()}


def _selected(kind: type, arguments: Mapping[str, Any]) -> Scenario:
    sharing = [scenario for scenario in SCENARIOS if issubclass(kind, scenario.arguments.kind)]
    if not sharing:
        raise ValueError(f"this needs a noma-gym env; got one whose config is a {kind.__name__}")
    for scenario in reversed(sharing):
        if scenario.selected_by(arguments):
            return scenario
    raise ValueError(
        f"there is no scenario with direction={arguments.get('direction')!r}; "
        f"there are {', '.join(scenario.title for scenario in sharing)}"
    )


def plain_id(env_id: Any) -> str:
    """One of our ids, without the module that Gymnasium allows before it."""
    return check_choice("env_id", str(env_id).removeprefix("noma_gym:"), IDS)


def scenario_for(env_id: str, arguments: Mapping[str, Any]) -> Scenario:
    """What `gym.make(env_id, **arguments)` plays."""
    env_id = plain_id(env_id)
    owner = next(scenario for scenario in SCENARIOS if env_id in scenario.ids)
    return _selected(owner.arguments.kind, IDS[env_id].arguments | dict(arguments))


def with_id_arguments(env_id: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """The id's arguments with the user's over them, and with the files that they name read."""
    merged = IDS[plain_id(env_id)].arguments | arguments
    return scenario_for(env_id, arguments).arguments.with_files_read(merged)


def interface_for(env_id: str, arguments: Mapping[str, Any]) -> str | None:
    """The kind of action that the user asks for, or else the id's. None if there is no choice."""
    offered = scenario_for(env_id, arguments).interfaces.actions
    if len(offered) < 2:
        return next(iter(offered), None)
    if arguments.get("action") is not None:
        return check_choice("action", arguments["action"], offered)
    own = IDS[plain_id(env_id)].interface
    return own if own in offered else next(iter(offered))


def scenario_of(config: Any) -> Scenario:
    """That of an env's `config`."""
    return _selected(type(config), getattr(config, "__dict__", {}))


def scenario_of_slot(slot: Slot) -> Scenario:
    """As far as a slot shows it: one with HARQ counts as one with deadlines."""
    return _selected(DOWNLINK.arguments.kind, {"direction": slot.direction, "traffic": slot.backlog})

"""The table of all scenarios, and the functions that find a scenario from an id and its arguments."""

from collections.abc import Mapping
from typing import Any

from noma_gym.scenarios.beams.record import BEAMS
from noma_gym.scenarios.cells.record import CELLS
from noma_gym.scenarios.downlink.record import DOWNLINK
from noma_gym.scenarios.grant_free.record import GRANT_FREE
from noma_gym.scenarios.harq.record import HARQ
from noma_gym.scenarios.objectives.record import OBJECTIVES
from noma_gym.scenarios.pairing.record import PAIRING
from noma_gym.scenarios.record import Scenario
from noma_gym.scenarios.ris.record import RIS
from noma_gym.scenarios.scheduling import SchedulingConfig, select_scenario
from noma_gym.scenarios.steered.record import STEERED
from noma_gym.scenarios.traffic.record import TRAFFIC
from noma_gym.scenarios.uav.record import UAV
from noma_gym.scenarios.uplink.record import UPLINK, UPLINK_TRAFFIC
from noma_gym.utils import check_choice

SCENARIOS = [DOWNLINK, OBJECTIVES, PAIRING, TRAFFIC, UPLINK, UPLINK_TRAFFIC, HARQ, GRANT_FREE]
SCENARIOS += [STEERED, RIS, UAV, BEAMS, CELLS]
IDS = {name: entry for scenario in SCENARIOS for name, entry in scenario.ids.items()}


def _selected_by(arguments: Mapping[str, Any]) -> Scenario:
    name = select_scenario(arguments)
    return next(scenario for scenario in SCENARIOS if scenario.name == name)


def make_config(**arguments: Any) -> Any:
    """Return the config of the scenario that NOMA-v0's keywords select."""
    return _selected_by(arguments).arguments.make(**arguments)


def plain_id(env_id: Any) -> str:
    """Return the checked id, without the prefix "noma_gym:" that Gymnasium allows."""
    return check_choice("env_id", str(env_id).removeprefix("noma_gym:"), IDS)


def scenario_for(env_id: str, arguments: Mapping[str, Any]) -> Scenario:
    """Return the scenario that `gym.make(env_id, **arguments)` runs."""
    env_id = plain_id(env_id)
    owner = next(scenario for scenario in SCENARIOS if env_id in scenario.ids)
    if not issubclass(owner.arguments.kind, SchedulingConfig):
        return owner
    return _selected_by(IDS[env_id].arguments | dict(arguments))


def with_id_arguments(env_id: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the id's arguments, overridden by the user's, with the files that they name loaded."""
    merged = IDS[plain_id(env_id)].arguments | arguments
    return scenario_for(env_id, arguments).arguments.with_files_read(merged)


def interface_for(env_id: str, arguments: Mapping[str, Any]) -> str | None:
    """Return the kind of action that the user asks for, or else the id's.

    The result is None if the scenario names no kinds of action.
    """
    offered = scenario_for(env_id, arguments).interfaces.actions
    if len(offered) < 2:
        return next(iter(offered), None)
    if arguments.get("action") is not None:
        return check_choice("action", arguments["action"], offered)
    own = IDS[plain_id(env_id)].interface
    return own if own in offered else next(iter(offered))


def scenario_of(config: Any) -> Scenario:
    """Return the scenario of an env's `config`."""
    for scenario in SCENARIOS:
        if type(config) is scenario.arguments.kind:
            return scenario
    raise ValueError(f"this needs a noma-gym env; got one whose config is a {type(config).__name__}")

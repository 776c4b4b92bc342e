"""The data of an evaluation, from which its tables and notes are made."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from noma_bench.envs.source import stored_config, stored_scenario
from noma_gym.scenarios import Scenario, with_id_arguments


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    summary: pd.DataFrame
    episodes: pd.DataFrame
    settings: dict[str, Any]


def scenario_of(outcome: Outcome) -> Scenario:
    return stored_scenario(outcome.settings)


def shown_config(outcome: Outcome) -> dict[str, Any]:
    """Return the config without the arguments that the scenario sets itself."""
    settled = scenario_of(outcome).scoring.unshown
    return {name: value for name, value in stored_config(outcome.settings).items() if name not in settled}


def changed(outcome: Outcome) -> dict[str, Any]:
    """Return the arguments that differ from the id's, or all those given to a third-party env."""
    settings, arguments = outcome.settings, scenario_of(outcome).arguments
    if "env" in settings:
        return settings["config"]
    own = arguments.describe(arguments.make(**with_id_arguments(settings["env_id"], {})))
    usual = stored_config(settings | {"config": own})
    return {name: value for name, value in shown_config(outcome).items() if value != usual.get(name, value)}

"""A folder and a record for each scenario. Other code reads a record, and never asks which one it has."""

from noma_gym.scenarios.record import (
    ANY_RADIO,
    Arguments,
    Baselines,
    Benchmark,
    EnvId,
    Interface,
    Interfaces,
    Scenario,
    Training,
)
from noma_gym.scenarios.table import (
    IDS,
    SCENARIOS,
    interface_for,
    make_config,
    plain_id,
    scenario_for,
    scenario_of,
    with_id_arguments,
)

"""The scenarios, each with a folder and a `Scenario` record.

Other code reads the fields of a record, and never tests which scenario it has.
"""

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

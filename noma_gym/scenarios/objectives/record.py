"""The downlink with an objective.

It has no id of its own. `objective` or `min_rate_mbps` selects it in the ids of the downlink.
"""

from dataclasses import replace

from noma_gym.metrics import ObjectiveScoring
from noma_gym.scenarios.downlink.record import DOWNLINK
from noma_gym.scenarios.objectives.config import ObjectivesConfig
from noma_gym.scenarios.objectives.observation import UsersWithMinimums
from noma_gym.scenarios.record import Baselines, Training
from noma_gym.scenarios.scheduling import SchedulingArguments
from noma_gym.simulation import Parts
from noma_gym.simulation.observations import OBSERVATIONS

# Only small problems have a certified optimum, so no table shows it by default.
_ACTIONS = {name: one._replace(against_optimum=False) for name, one in DOWNLINK.interfaces.actions.items()}

OBJECTIVES = replace(
    DOWNLINK,
    name="objectives",
    title="the downlink under an objective",
    ids={},
    arguments=SchedulingArguments(ObjectivesConfig),
    baselines=Baselines("near-far", ("swap", "near-far", "ra-noma"), has_optimum=True),
    scoring=ObjectiveScoring(),
    interfaces=replace(DOWNLINK.interfaces, actions=_ACTIONS),
    training=Training(
        {name: {} for name in ("equivariant", "mlp", "maskable", "power")},
        DOWNLINK.training.by_action,
        {"training_reward": "env"},
    ),
    benchmarks=(),
    parts=Parts(observations=OBSERVATIONS | {"users": UsersWithMinimums}),
    extends=DOWNLINK.name,
)

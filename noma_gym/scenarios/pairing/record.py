"""NOMA-Pairing-v0."""

from gymnasium import spaces

from noma_gym.metrics import ObjectiveScoring
from noma_gym.model import GOAL_ARGUMENTS
from noma_gym.scenarios.pairing.config import PairingConfig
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

_ID = "NOMA-Pairing-v0"

PAIRING = Scenario(
    name="pairing",
    title="the pairing of users",
    ids={
        _ID: EnvId(
            "Six users in pairs on three sub-channels, for the max-min rate. For DQN, with action masks.",
            "noma_gym.scenarios.pairing.env:PairingEnv",
            arguments={"objective": "max_min"},
            interface="sequential",
        )
    },
    arguments=Arguments(PairingConfig),
    baselines=Baselines("near-far", ("swap", "near-far", "ra-noma"), has_optimum=True),
    scoring=ObjectiveScoring(),
    interfaces=Interfaces(
        {"sequential": Interface(_ID, (spaces.Discrete,), steps=lambda config: config.num_seats)},
        for_assignments="sequential",
    ),
    training=Training(
        {"maskable": {}, "dqn": {"gradient_steps": 4}}, {"sequential": "maskable"}, {"training_reward": "env"}
    ),
    benchmarks=(
        Benchmark(
            env_id=_ID,
            episodes=100,
            metric="objective",
            decimals=3,
            textbook="near-far",
            rival="swap",
            learners={"gnn": 115_200, "ppo": 270_000, "dqn": 165_000},
            optimum="optimal",
        ),
    ),
    extends=ANY_RADIO,
    policy_arguments=("power", "weak_share"),
    goal_arguments=GOAL_ARGUMENTS,
)

"""NOMA-HARQ-v0 and NOMA-HARQ-v1."""

from dataclasses import replace

from noma_gym.scenarios.downlink.record import PRIORITIES_BATCH
from noma_gym.scenarios.harq.action import PrioritiesAndBackoffs
from noma_gym.scenarios.harq.config import V1_MBPS, HarqConfig
from noma_gym.scenarios.harq.mac import HarqMac
from noma_gym.scenarios.harq.observation import FlatWithPast, UsersWithPast
from noma_gym.scenarios.harq.scoring import HarqScoring
from noma_gym.scenarios.record import Baselines, Benchmark, EnvId, Scenario
from noma_gym.scenarios.scheduling import SCHEDULED, SchedulingArguments
from noma_gym.scenarios.traffic.record import TRAFFIC
from noma_gym.simulation import Parts
from noma_gym.simulation.actions import ACTIONS
from noma_gym.simulation.rendering import BlockScene

# Training starts from the baseline link-aware. PPO makes that worse, so only evolution strategies are used.
_ALGORITHMS = {**TRAFFIC.training.algorithms, "priority": {"slots": 3_072_000, "es_share": 1.0}}

HARQ = Scenario(
    name="harq",
    title="the downlink with HARQ",
    ids={
        "NOMA-HARQ-v0": EnvId(
            "NOMA-HARQ-v1 with Shannon's rate, and a higher load.",
            "noma_gym.scenarios.harq.env:HarqEnv",
            PRIORITIES_BATCH,
            {"traffic": "xr", "feedback_slots": 3},
            "priorities",
        ),
        "NOMA-HARQ-v1": EnvId(
            "Deadlines with 5G NR's rates, a late channel estimate, link adaptation and retransmissions.",
            "noma_gym.scenarios.harq.env:HarqEnv",
            PRIORITIES_BATCH,
            {"traffic": "xr", "feedback_slots": 3, "link": "nr", "traffic_mbps": V1_MBPS},
            "priorities",
        ),
    },
    arguments=SchedulingArguments(HarqConfig),
    baselines=Baselines("m-lwdf", ("link-aware", "olla", "deadline-index")),
    scoring=HarqScoring(),
    interfaces=SCHEDULED,
    training=replace(TRAFFIC.training, algorithms=_ALGORITHMS),
    benchmarks=(
        Benchmark(
            env_id="NOMA-HARQ-v1",
            episodes=200,
            metric="loss_percent",
            decimals=2,
            textbook="m-lwdf",
            rival="link-aware",
            learners={"gnn": 768_000, "ppo": 1_410_000},
            agents=("harq-agent",),
            is_loss=True,
        ),
    ),
    parts=Parts(
        HarqMac,
        ACTIONS | {"priorities": PrioritiesAndBackoffs},
        {"flat": FlatWithPast, "users": UsersWithPast},
        BlockScene,
    ),
    policy_arguments=("power", "ftpc_decay", "weights", "link_adaptation"),
)

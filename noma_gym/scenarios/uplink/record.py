"""NOMA-Uplink-v0. With `traffic` it is a scenario with other baselines and metrics."""

from dataclasses import replace

from noma_gym.metrics import FullBufferScoring
from noma_gym.scenarios.downlink.record import FOR_GEOMEAN, SEATS_BATCH
from noma_gym.scenarios.record import GEOMEAN, Baselines, Benchmark, EnvId, Scenario, Training
from noma_gym.scenarios.scheduling import SCHEDULED, SchedulingArguments
from noma_gym.scenarios.traffic.record import TRAFFIC
from noma_gym.scenarios.uplink.config import UplinkConfig, UplinkTrafficConfig

UPLINK = Scenario(
    name="uplink",
    title="the uplink",
    ids={
        "NOMA-Uplink-v0": EnvId(
            "The uplink: each user sends with its own power budget.",
            "noma_gym.scenarios.uplink.env:UplinkEnv",
            SEATS_BATCH,
            {"direction": "uplink"},
            "seats",
        )
    },
    arguments=SchedulingArguments(UplinkConfig),
    baselines=Baselines("greedy", ("planner", "greedy", "oma", "ra-noma"), GEOMEAN),
    scoring=FullBufferScoring(),
    interfaces=SCHEDULED,
    training=Training(
        {name: {} for name in ("equivariant", "mlp", "maskable", "lookahead")} | FOR_GEOMEAN,
        {"seats": "equivariant", "sequential": "maskable"},
    ),
    benchmarks=(
        Benchmark(
            env_id="NOMA-Uplink-v0",
            episodes=100,
            metric=GEOMEAN,
            decimals=3,
            textbook="near-far",
            rival="planner",
            others=("greedy",),
            beside=("return",),
            learners={"gnn": 307_200, "ppo": 390_000},
        ),
    ),
    policy_arguments=("power", "ftpc_decay"),
)

UPLINK_TRAFFIC = replace(
    TRAFFIC,
    name="uplink_traffic",
    title="the uplink with deadlines",
    ids={},
    arguments=SchedulingArguments(UplinkTrafficConfig),
    baselines=Baselines("m-lwdf", ("uplink-index", "exp-pf", "m-lwdf")),
    training=replace(TRAFFIC.training, mixed=False),
    benchmarks=(),
)

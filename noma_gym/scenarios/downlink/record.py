"""NOMA-v0, and its variants in size and in the kind of action."""

from noma_gym.metrics import FullBufferScoring
from noma_gym.model import GOAL_ARGUMENTS
from noma_gym.scenarios.downlink.config import DownlinkConfig
from noma_gym.scenarios.record import GEOMEAN, Baselines, Benchmark, EnvId, Scenario, Training
from noma_gym.scenarios.scheduling import SCHEDULED, SchedulingArguments

_ENV, _BOX = "noma_gym.scenarios.downlink.env", "noma_gym.scenarios.downlink.box_envs"
SEATS_BATCH, PRIORITIES_BATCH = f"{_ENV}:NomaVectorEnv", f"{_BOX}:PriorityVectorEnv"
_SEATS, _PRIORITIES = (f"{_ENV}:NomaEnv", SEATS_BATCH), (f"{_BOX}:PriorityEnv", PRIORITIES_BATCH)

_SMALL = {"num_users": 4, "num_subchannels": 2, "max_users_per_subchannel": 2, "max_subchannels_per_user": 2}
_LARGE = {"num_users": 100, "num_subchannels": 25}
_MOBILE = {
    "shadowing_db": 8.0,
    "speed_m_per_s": 8.0,
    "delay_spread_s": 0.65e-6,
    "csi_delay_slots": 1,
    "backoff_db": 6.0,
}

_IDS = {
    "NOMA-v0": EnvId(
        "The paper's problem: assign sub-channels to maximise the weighted sum-rate.", *_SEATS, {}, "seats"
    ),
    "NOMA-Small-v0": EnvId("NOMA-v0 with 4 users on 2 sub-channels.", *_SEATS, _SMALL, "seats"),
    "NOMA-Large-v0": EnvId("NOMA-v0 with 100 users on 25 sub-channels.", *_SEATS, _LARGE, "seats"),
    "NOMA-Mobile-v0": EnvId(
        "NOMA-v0 with moving users and a late channel estimate.",
        f"{_ENV}:MobileEnv",
        SEATS_BATCH,
        _MOBILE,
        "seats",
    ),
    "NOMA-Continuous-v0": EnvId(
        "NOMA-v0 with a score for each link as the action.",
        f"{_BOX}:ContinuousEnv",
        interface="scores",
    ),
    "NOMA-Sequential-v0": EnvId(
        "NOMA-v0 with one user scheduled in each step, and action masks.",
        "noma_gym.scenarios.downlink.sequential:SequentialEnv",
        interface="sequential",
    ),
    "NOMA-Priority-v0": EnvId(
        "NOMA-v0 with a priority for each user as the action.", *_PRIORITIES, {}, "priorities"
    ),
    "NOMA-Power-v0": EnvId(
        "NOMA-v0 with each link's power as the action.",
        f"{_BOX}:PowerEnv",
        f"{_BOX}:PowerVectorEnv",
        interface="powers",
    ),
}

FOR_GEOMEAN = {"gnn": {"training_reward": "log_utility"}}  # that reward adds up to the ranked metric

DOWNLINK = Scenario(
    name="downlink",
    title="the downlink with full buffers",
    ids=_IDS,
    arguments=SchedulingArguments(DownlinkConfig),
    baselines=Baselines("jspa-1", ("planner", "greedy", "jspa-1", "ra-noma"), GEOMEAN, has_optimum=True),
    scoring=FullBufferScoring(),
    interfaces=SCHEDULED,
    training=Training(
        {name: {} for name in ("equivariant", "mlp", "maskable", "lookahead", "power")} | FOR_GEOMEAN,
        {"seats": "equivariant", "powers": "power", "sequential": "maskable"},
        mixed=True,
    ),
    benchmarks=(
        Benchmark(
            env_id="NOMA-v0",
            episodes=100,
            metric=GEOMEAN,
            decimals=3,
            textbook="jspa-1",
            rival="planner",
            others=("greedy", "near-far"),
            beside=("return",),
            learners={"gnn": 307_200, "ppo": 420_000},
            optimum="optimal",
            agents=("ppo", "es-lookahead"),
        ),
    ),
    policy_arguments=("power", "ftpc_decay", "weak_share"),
    goal_arguments=GOAL_ARGUMENTS,
)

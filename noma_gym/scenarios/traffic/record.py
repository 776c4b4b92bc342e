"""NOMA-Traffic-v0 and NOMA-Traffic-Priority-v0."""

from noma_gym.metrics import FrameScoring
from noma_gym.scenarios.downlink.record import PRIORITIES_BATCH, SEATS_BATCH
from noma_gym.scenarios.record import Baselines, Benchmark, EnvId, Scenario, Training
from noma_gym.scenarios.scheduling import SCHEDULED, SchedulingArguments
from noma_gym.scenarios.traffic.config import TrafficConfig

_XR = {"traffic": "xr"}

# Scaling the many links up to unit variance lets an MLP fit their noise, and PPO then gets worse.
_PPO = {"inputs": "raw", "learning_rate": 6e-4, "batch_size": 500, "epochs": 3}

TRAFFIC = Scenario(
    name="traffic",
    title="the downlink with deadlines",
    ids={
        "NOMA-Traffic-v0": EnvId(
            "Frames with deadlines: assign sub-channels to lose few.",
            "noma_gym.scenarios.traffic.env:TrafficEnv",
            SEATS_BATCH,
            _XR,
            "seats",
        ),
        "NOMA-Traffic-Priority-v0": EnvId(
            "NOMA-Traffic-v0 with a priority for each user as the action.",
            "noma_gym.scenarios.traffic.env:TrafficPriorityEnv",
            PRIORITIES_BATCH,
            _XR,
            "priorities",
        ),
    },
    arguments=SchedulingArguments(TrafficConfig),
    baselines=Baselines("m-lwdf", ("deadline-index", "exp-pf", "m-lwdf")),
    scoring=FrameScoring(),
    interfaces=SCHEDULED,
    training=Training(
        {"priority": {}, "mlp": {}, "maskable": {}, "ppo": _PPO},
        {"seats": "priority", "priorities": "priority", "sequential": "maskable"},
        {"gamma": 0.9, "training_reward": "frames_lost", "validations": 10, "validation_episodes": 64},
        mixed=True,
    ),
    benchmarks=(
        Benchmark(
            env_id="NOMA-Traffic-Priority-v0",
            episodes=200,
            metric="loss_percent",
            decimals=2,
            textbook="m-lwdf",
            rival="deadline-index",
            learners={"gnn": 998_400, "ppo": 2_100_000},
            agents=("traffic-agent",),
            is_loss=True,
        ),
    ),
    policy_arguments=("power", "ftpc_decay", "weights"),
)

"""NOMA-GrantFree-v0."""

from typing import Any

from gymnasium import spaces

from noma_gym.metrics import FrameScoring
from noma_gym.scenarios.grant_free.action import Access
from noma_gym.scenarios.grant_free.config import GrantFreeConfig
from noma_gym.scenarios.grant_free.mac import GrantFreeMac
from noma_gym.scenarios.grant_free.observation import DevicesObservation
from noma_gym.scenarios.grant_free.picture import ReceivedScene
from noma_gym.scenarios.record import Baselines, Benchmark, EnvId, Interface, Interfaces, Scenario, Training
from noma_gym.scenarios.scheduling import SchedulingArguments
from noma_gym.scenarios.traffic.record import TRAFFIC
from noma_gym.simulation import Parts


class GrantFreeScoring(FrameScoring):
    unshown = ("max_users_per_subchannel",)

    def caps(self, config: dict[str, Any]) -> str:
        return "no grants"


GRANT_FREE = Scenario(
    name="grant_free",
    title="grant-free access",
    ids={
        "NOMA-GrantFree-v0": EnvId(
            "Uplink random access with power levels: each device decides alone when to send.",
            "noma_gym.scenarios.grant_free.env:GrantFreeEnv",
            "noma_gym.scenarios.grant_free.env:GrantFreeVectorEnv",
            {"traffic": "poisson", "grant_free": True},
            "access",
        )
    },
    arguments=SchedulingArguments(GrantFreeConfig),
    baselines=Baselines("noma-aloha", ("hopping-aloha", "deadline-aloha", "noma-aloha")),
    scoring=GrantFreeScoring(),
    interfaces=Interfaces({"access": Interface("NOMA-GrantFree-v0", (spaces.Space,))}),
    training=Training(
        {"access": {"entropy": 0.01, "validations": 4}, "mlp": {}},
        {"access": "access"},
        TRAFFIC.training.settings,
    ),
    benchmarks=(
        Benchmark(
            env_id="NOMA-GrantFree-v0",
            episodes=200,
            metric="loss_percent",
            decimals=2,
            textbook="noma-aloha",
            rival="hopping-aloha",
            learners={"gnn": 512_000, "ppo": 200_000},
            optimum="central",
            is_decentralised=True,
            agents=("access-agent",),
            is_loss=True,
        ),
    ),
    parts=Parts(GrantFreeMac, {"access": Access}, {"devices": DevicesObservation}, ReceivedScene),
    derived_arguments=("max_users_per_subchannel", "traffic_mbps"),
    sample_actions=True,
    parallel_entry_point="noma_gym.scenarios.grant_free.parallel:DevicesEnv",
)

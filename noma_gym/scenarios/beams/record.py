"""NOMA-Beams-v0."""

from dataclasses import replace
from typing import Any

from noma_gym.metrics import Settings
from noma_gym.scenarios.beams.capacity import MAX_BOUND_SIZE, is_bound_affordable
from noma_gym.scenarios.beams.config import BeamsConfig
from noma_gym.scenarios.controllable import ControllableScoring
from noma_gym.scenarios.record import GEOMEAN, Arguments, Baselines, Benchmark
from noma_gym.scenarios.steered.record import SLOT_BY_SLOT, STEERED, env_id


class BeamsScoring(ControllableScoring):
    def sizes(self, config: dict[str, Any]) -> str:
        return f"{config['num_antennas']} antennas, {config['num_users']} users"

    def notes(self, settings: Settings, episodes: Any) -> list[str]:
        found, config = super().notes(settings, episodes), settings["config"]
        if "bound_share" not in episodes and not is_bound_affordable(
            config["num_users"], config["num_antennas"]
        ):
            found.append(
                "The bound is left out, since it is slow when num_users * num_antennas^2 is above "
                f"{MAX_BOUND_SIZE:,}."
            )
        return found


_ID = env_id("Set the precoder of several antennas; users share each beam.", "beams", "Beams")
_IMPERFECT_CSI = _ID._replace(
    summary="NOMA-Beams-v0 with a noisy channel estimate.", arguments={"csi_error": 0.5}
)
_ROW = Benchmark(
    env_id="NOMA-Beams-v0",
    episodes=20,
    metric=GEOMEAN,
    decimals=2,
    textbook="zf",
    rival="planner",
    others=("ascent",),
    learners={"gnn": 576_000, "ppo": 1_200_000},
)

BEAMS = replace(
    STEERED,
    name="beams",
    title="beams",
    ids={"NOMA-Beams-v0": _ID, "NOMA-Beams-ImperfectCSI-v0": _IMPERFECT_CSI},
    arguments=Arguments(BeamsConfig),
    baselines=Baselines("zf", ("planner", "ascent", "wmmse", "zf"), GEOMEAN),
    scoring=BeamsScoring(),
    training=SLOT_BY_SLOT,
    benchmarks=(
        _ROW,
        replace(
            _ROW,
            env_id="NOMA-Beams-ImperfectCSI-v0",
            decimals=3,
            rival="planner,draws=48",
            others=("ascent", "ascent,draws=48", "planner"),
            learners={**_ROW.learners, "ppo": 960_000},
        ),
    ),
    extends="steered",
)

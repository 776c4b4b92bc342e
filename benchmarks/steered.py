"""Time the controllable channels' steps against CartPole's, and measure their growth with the size."""

from typing import Any

from growth import peak_bytes
from steps import batch_stepping, stepping
from timing import seconds_each, show, us

TARGETS = {
    "NOMA-Steered-v0": 25,
    "NOMA-RIS-v0": 25,
    "NOMA-UAV-v0": 25,
    "NOMA-Beams-v0": 25,
    "NOMA-Cells-v0": 50,
}
BATCH_TARGETS = {"NOMA-RIS-v0": 8, "NOMA-UAV-v0": 6, "NOMA-Beams-v0": 6, "NOMA-Cells-v0": 11}
# The larger size, and the factor by which the model's own sums then grow.
LARGER: list[tuple[str, dict[str, Any], float]] = [
    ("NOMA-RIS-v0", {"num_elements": 320}, 10),
    ("NOMA-RIS-v0", {"num_users": 60}, 10),
    ("NOMA-UAV-v0", {"num_users": 120}, 10),
    ("NOMA-Beams-v0", {"num_antennas": 40}, 100),  # every beam has every antenna
    ("NOMA-Beams-v0", {"num_users": 80}, 10),
    ("NOMA-Cells-v0", {"num_cells": 73}, 109),  # every site reaches every user; 70 cells do not wrap around
    ("NOMA-Cells-v0", {"users_per_cell": 40}, 10),
]


def steered_steps() -> None:
    work = {env_id: stepping(env_id, 300) for env_id in TARGETS}
    t = seconds_each(work | {"CartPole": stepping("CartPole-v1")}, 9)
    for env_id, target in TARGETS.items():
        show(f"{env_id} / CartPole-v1", t[env_id] / t["CartPole"], f"<= {target}", us(t[env_id]))


def steered_batches() -> None:
    work = {env_id: batch_stepping(env_id, count=64) for env_id in BATCH_TARGETS}
    t = seconds_each(work | {"CartPole": stepping("CartPole-v1")}, 5)
    for env_id, target in BATCH_TARGETS.items():
        show(f"{env_id}, batch of 64 / CartPole-v1", t[env_id] / t["CartPole"], f"<= {target}", us(t[env_id]))


def steered_growth() -> None:
    for env_id, larger, factor in LARGER:
        t = seconds_each({"usual": stepping(env_id, 60), "larger": stepping(env_id, 60, **larger)}, 3)
        ((name, value),) = larger.items()
        what, target = f"{env_id}, {name}={value}", f"<= {factor}"
        show(f"{what}: a step's time", t["larger"] / t["usual"], target, us(t["larger"]))
        memory = peak_bytes(env_id, larger)
        show(f"{what}: peak memory", memory / peak_bytes(env_id, {}), target, f"{memory / 1e6:.2f} MB")

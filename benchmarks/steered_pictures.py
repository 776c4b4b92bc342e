"""Render the controllable channels' pictures: python benchmarks/steered_pictures.py docs/figures"""

import sys
from pathlib import Path

import gymnasium as gym
from PIL import Image

import baselines

# The baseline, and the slot that is shown.
SHOWN = {
    "Steered": ("search", 12),
    "RIS": ("ascent", 12),
    "UAV": ("tour", 100),
    "Beams": ("ascent", 12),
    "Cells": ("ascent", 12),
}


def main(folder: Path) -> None:
    for name, (baseline, slot) in SHOWN.items():
        env = gym.make(f"noma_gym:NOMA-{name}-v0", render_mode="rgb_array")
        agent, (observation, _) = baselines.make(baseline, seed=0).as_agent(env), env.reset(seed=0)
        for _ in range(slot):
            observation = env.step(agent.predict(observation)[0])[0]
        Image.fromarray(env.render()).save(folder / f"{name.lower()}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

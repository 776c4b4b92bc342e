"""Time the first use of this checkout against another's: python benchmarks/first_use.py OTHER_CHECKOUT

The two compile side by side, each with an empty cache, and run 30 slots. CPU time is measured.
To see what noma_gym/utils/linking.py saves, turn it off in the other checkout.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

PLAY = """
import sys, time, gymnasium as gym
env = gym.make("noma_gym:" + sys.argv[1])
env.reset(seed=0)
env.action_space.seed(0)
for _ in range(30):
    env.step(env.action_space.sample())
print(time.process_time())
"""


def main(other: str) -> None:
    for env_id in ("NOMA-v0", "NOMA-Traffic-Priority-v0"):
        with tempfile.TemporaryDirectory() as cache:
            command, env = [sys.executable, "-c", PLAY, env_id], os.environ | {"NUMBA_CACHE_DIR": cache}
            runs = [
                subprocess.Popen(
                    command, cwd=tree, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
                )
                for tree in (Path(__file__).parent.parent, other)
            ]
            ours, theirs = (float(run.communicate()[0]) for run in runs)
        print(f"{env_id}: {ours:.1f} s against {theirs:.1f} s, a ratio of {ours / theirs:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Published numbers rest on these episodes. If a test here fails, the change needs a new env id."""

import gymnasium as gym
import numpy as np
import pytest

from noma_gym.scenarios import IDS

# The return, and sums over the observations and the powers in which each entry has a weight of its own.
PINNED = {
    "NOMA-v0": (7920.597569, 28995.04387, 3595.836555),
    "NOMA-Small-v0": (1561.95628, 1334.912617, 3953.57502),
    "NOMA-Large-v0": (18041.49041, 214037.104, 3611.660737),
    "NOMA-Mobile-v0": (6305.859197, 29167.30211, 3623.85866),
    "NOMA-Continuous-v0": (6916.749462, 28689.90274, 3593.632177),
    "NOMA-Sequential-v0": (7952.146293, 882951.4467, 3618.821946),
    "NOMA-Priority-v0": (6837.330677, 28510.54067, 3611.857425),
    "NOMA-Power-v0": (2156.376451, 28069.87828, 3568.997153),
    "NOMA-Pairing-v0": (355.1198813, 13773.30641, 100.3940523),
    "NOMA-Traffic-v0": (-294, 77958.2133, 36044.22179),
    "NOMA-Traffic-Priority-v0": (-157, 71874.57252, 35052.96099),
    "NOMA-Steered-v0": (1050.142377, 1892.008181, 0.873155485),
    "NOMA-RIS-v0": (954.1477756, 2216.497584, 8.093562208),
    "NOMA-UAV-v0": (176.7668471, 18373.65786, 3.036376439),
    "NOMA-Beams-v0": (100.2216636, 1768.80125, 95.62249709),
    "NOMA-Beams-ImperfectCSI-v0": (100.2216636, 1783.896227, 95.62249709),
    "NOMA-Cells-v0": (1364.120353, 8467.803496, 13424.25878),
    "NOMA-Uplink-v0": (5911.569725, 15067.04217, 520.1537322),
    "NOMA-GrantFree-v0": (-380, 382661.5009, 297.30925),
    "NOMA-HARQ-v0": (-161, 182000.5391, 35599.58731),
    "NOMA-HARQ-v1": (-168, 181680.1098, 35537.79456),
}


def action_at(step, space):
    """Actions that no library's random numbers decide."""
    if isinstance(space, gym.spaces.Box):
        return np.sin(3.0 * step + 7.0 * np.arange(space.shape[0])).astype(np.float32) * 0.9
    if isinstance(space, gym.spaces.Discrete):
        return (7 * step + step // 30) % space.n
    return (7 * np.arange(space.shape[0]) + step) % space.nvec


def checksum(array):
    return np.ravel(array) @ (1.5 + np.cos(np.arange(array.size)))


def two_episodes(env):
    """The second goes on from the first one's generators."""
    totals = np.zeros(3)
    for seed in (0, None):
        totals[1] += checksum(env.reset(seed=seed)[0])
        step, over = 0, False
        while not over:
            observation, reward, _, over, info = env.step(action_at(step, env.action_space))
            totals += reward, checksum(observation), checksum(info["power_w"])
            step += 1
    return totals


@pytest.mark.parametrize("env_id", IDS)
def test_registered_sequences_never_change(env_id):
    total, *sums = two_episodes(gym.make(env_id))
    assert total == pytest.approx(PINNED[env_id][0], rel=1e-7)
    assert sums == pytest.approx(PINNED[env_id][1:], rel=1e-6)

"""Plot the rate regions of NOMA and OMA for the textbook's two users: python examples/rate_region.py

Each pair of weights gives one point on a region's boundary, which is checked against the closed form.
Rates are in bit/s/Hz of the whole band, and a user's SNR is what it would have with all the power and band.
"""

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import noma_bench

K = 16
CELL = {
    "positions_m": [(50, 0), (200, 0)],
    "power_dbm": 16,
    "num_subchannels": K,
    "max_subchannels_per_user": K,
    "num_slots": 1,
    "delay_spread_s": 0,  # all sub-channels fade alike, so one slot is the textbook's fixed, flat channel
}
METRICS = {
    "near": lambda episode: episode["rates"][0, :, 0].mean(),
    "far": lambda episode: episode["rates"][0, :, 1].mean(),
}


def noma_boundary(near: np.ndarray, snrs: np.ndarray) -> np.ndarray:
    """Return the far user's rate. The near user cancels that signal by SIC, and is noise to the far user."""
    power = (2**near - 1) / snrs[0]  # the near user's share
    return np.log2(1 + (1 - power) * snrs[1] / (1 + power * snrs[1]))


def oma_boundary(near: np.ndarray, snrs: np.ndarray, parts: int = K) -> np.ndarray:
    """Return the far user's rate when the users split the power, and the band's `parts`, optimally."""
    band = np.arange(1, parts)[:, None] / parts  # the near user's share
    power = band * (2 ** np.minimum(near / band, 100) - 1) / snrs[0]
    far = (1 - band) * np.log2(1 + np.maximum(1 - power, 0) * snrs[1] / (1 - band))
    return np.where(near > 0, far.max(axis=0), np.log2(1 + snrs[1]))


def main() -> pd.DataFrame:
    env = gym.make("NOMA-v0", **CELL).unwrapped
    env.reset(seed=0)
    snrs = env.slot.gains[0] * env.slot.power_w / K
    over = {
        "max_users_per_subchannel": {"NOMA": 2, "OMA": 1},
        "weights": {w: [w, 1] for w in (0, 0.005, 0.02, 0.05, 0.06, 0.065, 0.07, 0.08, 0.1, 0.2, 0.3, 1)},
    }
    points = noma_bench.sweep(["optimal"], over, [0], reference=None, metrics=METRICS, **CELL).summary

    for name, boundary in (("NOMA", noma_boundary), ("OMA", oma_boundary)):
        own = points.loc[name]
        np.testing.assert_allclose(own["far"], boundary(own["near"].to_numpy(), snrs), atol=1e-6)

    figure = Figure(figsize=(4.5, 3.4), layout="constrained")
    axes, near = figure.subplots(), np.linspace(0, np.log2(1 + snrs[0]), 400)
    axes.plot(near, noma_boundary(near, snrs), "k-", label="NOMA, closed form")
    axes.plot("near", "far", "o", data=points.loc["NOMA"], label="NOMA, simulated")
    axes.plot(near, oma_boundary(near, snrs, 1000), "k--", label="OMA, closed form")
    axes.plot("near", "far", "s", data=points.loc["OMA"], fillstyle="none", label="OMA, simulated")
    near_db, far_db = 10 * np.log10(snrs)
    axes.set_xlabel(f"near user's bit/s/Hz, at an SNR of {near_db:.0f} dB")
    axes.set_ylabel(f"far user's bit/s/Hz, at {far_db:.0f} dB")
    axes.legend()
    figure.savefig("rate_region.png", dpi=200)
    print("Every point lies on its closed form. Saved rate_region.png")
    return points[["near", "far"]]


if __name__ == "__main__":
    main()

"""Several cells on one band. Row c * K + k of the gains is cell c's sub-channel k, for its own users."""

import copy
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.scenarios.cells.hexagons import in_hexagon, sites, wrap
from noma_gym.scenarios.controllable import estimate_of, rayleigh, snr_feature
from noma_gym.utils import Array
from noma_gym.utils.layout import Field, Layout

NEAREST_M = 35.0


def path_loss_db(distance_m: Array) -> Array:
    """Return the path loss of 3GPP's macro cell at 2 GHz (TR 36.814).

    A distance below `NEAREST_M` counts as `NEAREST_M`.
    """
    return 128.1 + 37.6 * np.log10(np.maximum(distance_m, NEAREST_M) / 1000)


@dataclass(eq=False)
class Cells:
    """The channel model of C cells with U users each. User c * U + u belongs to cell c."""

    num_cells: int
    spacing_m: float
    width_m: float  # the width of the hexagon around each site in which users lie
    shadowing_db: float

    @property
    def rows_per_subchannel(self) -> int:
        return self.num_cells

    @property
    def num_budgets(self) -> int:
        return self.num_cells

    def reset(self, rng: np.random.Generator, config: Any) -> None:
        if config.num_users % self.num_cells:
            raise ValueError(
                f"num_users must be a multiple of the {self.num_cells} cells; got {config.num_users}"
            )
        self.num_subchannels, self.power_w, self.noise_w = (
            config.num_subchannels,
            config.power_w,
            config.noise_w,
        )
        self.csi_error = getattr(config, "csi_error", 0.0)
        self.control_space = gym.spaces.Box(-1, 1, (self.num_cells * self.num_subchannels,))
        self.sites, self.period = sites(self.num_cells, self.spacing_m)
        cells, per_cell = np.arange(self.num_cells), config.num_users // self.num_cells
        self.cell_of = cells.repeat(per_cell)
        self.is_own = (cells[:, None] == self.cell_of)[:, None]  # (C, 1, M)
        self.seen_as = (self.cell_of[:, None] + cells) % self.num_cells  # (M, C), own cell first
        self.place_users(rng, per_cell)
        self.advance(rng, None)

    def place_users(self, rng: np.random.Generator, per_cell: int) -> None:
        """Drop users uniformly. Each joins the site with the lowest loss, unless that site is full."""
        count, places, losses_db = len(self.cell_of), [], []
        joined = np.zeros(0, int)
        while np.bincount(joined, minlength=self.num_cells).min() < per_cell:
            places.append(self.sites[self.cell_of] + in_hexagon(rng, count, self.width_m))
            distances = np.abs(wrap(places[-1] - self.sites[:, None], self.period))
            losses_db.append(path_loss_db(distances) + rng.normal(0, self.shadowing_db, distances.shape))
            joined = np.append(joined, losses_db[-1].argmin(axis=0))
        # Shuffle each round of users, so that no site's users are preferred.
        shuffled = np.argsort(np.arange(len(joined)) // count + rng.random(len(joined)))
        kept = np.concatenate(
            [shuffled[joined[shuffled] == cell][:per_cell] for cell in range(self.num_cells)]
        )
        # Each user's position is relative to its own site.
        self.users = wrap(np.concatenate(places)[kept] - self.sites[self.cell_of], self.period)
        self.means = 10 ** (-np.concatenate(losses_db, axis=1)[:, None, kept] / 10)  # (C, 1, M)

    def advance(self, rng: np.random.Generator, control: Array | None) -> None:
        self.set_fading(rng.standard_exponential((self.num_cells, self.num_subchannels, len(self.cell_of))))

    def set_fading(self, fading: Array) -> None:
        self.fading = fading  # the power of Rayleigh fading
        self.links = self.means * fading  # (C, K, M): from every site to every user
        self.own = self.links * self.is_own
        self.foreign = (self.links - self.own) / self.noise_w  # the interfering links, over the noise

    def estimate(self, rng: np.random.Generator) -> "Cells":
        """Return the model as the network knows it. Each link has its mean power, given its noisy pilots."""
        known, amplitudes = copy.copy(self), estimate_of(rng, np.sqrt(self.fading), 0.0, 1.0, self.csi_error)
        known.set_fading(np.abs(amplitudes) ** 2 + self.csi_error)
        return known

    def sample(self, rng: np.random.Generator) -> "Cells":
        """Return a model that could be the true one, given that this one is the estimate."""
        possible, amplitudes = copy.copy(self), np.sqrt(np.maximum(self.fading - self.csi_error, 0))
        possible.set_fading(np.abs(amplitudes + rayleigh(rng, amplitudes.shape, self.csi_error)) ** 2)
        return possible

    def powers(self, control: Array) -> Array:
        """Return each row's power in W, (C * K,).

        An entry a asks for the share ((a + 1) / 2)^2 of the budget. If a cell asks for more than its budget
        in total, its powers are scaled down.
        """
        shares = ((control.reshape(self.num_cells, -1) + 1) / 2) ** 2
        return (self.power_w * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1)).ravel()

    def noise_rise(self, control: Array) -> Array:
        """Return the ratio of noise plus interference to noise, (K, M)."""
        return 1 + np.einsum("ck,ckm->km", self.powers(control).reshape(self.num_cells, -1), self.foreign)

    def gains(self, control: Array) -> Array:
        return (self.own / self.noise_rise(control)).reshape(len(control), -1)

    def observe_users(self) -> Array:
        """Return each user's full-power SNR from each site on each sub-channel, with its own site first."""
        heard = self.links[self.seen_as, :, np.arange(len(self.cell_of))[:, None]]
        return snr_feature(
            heard.reshape(len(heard), -1) * (self.power_w / self.num_subchannels / self.noise_w)
        )

    def observe(self) -> Array:
        return self.observe_users().ravel()

    def declare_layout(self, config: Any) -> Layout:
        sizes = {"user": config.num_users, "cell": self.num_cells, "subchannel": self.num_subchannels}
        own_first = np.arange(self.links.size).reshape(*sizes.values())
        by_cell = np.take_along_axis(own_first, self.seen_as.argsort(axis=1)[..., None], axis=1)
        snr = "log2(1 + SNR) / 16, if the site spreads its budget evenly."
        return Layout(
            sizes,
            {
                "snr": Field("user cell subchannel", about=snr, index=by_cell),
                "own_snr": Field(
                    "user subchannel", about="`snr` from the user's own site.", index=own_first[:, 0]
                ),
                "serves": Field("user cell", about="1 for the user's own cell.", value=self.is_own[:, 0].T),
            },
            {
                "amplitudes": Field(
                    "cell subchannel", about="An entry a asks for ((a + 1) / 2)^2 of the budget."
                )
            },
        )

    def gradient(self, control: Array, slopes: Array) -> Array:
        slopes, roots = slopes.reshape(self.own.shape), (control.reshape(self.num_cells, -1) + 1) / 2
        harm = np.einsum("km,ckm->ck", slopes.sum(axis=0) / self.noise_rise(control), self.foreign)
        by_log_power = slopes.sum(axis=2) - harm * self.powers(control).reshape(roots.shape)
        asked = (roots**2).sum(axis=1, keepdims=True)
        scaled_down = (asked > 1) * by_log_power.sum(axis=1, keepdims=True) / np.maximum(asked, 1)
        return (by_log_power / np.maximum(roots, 1e-100) - roots * scaled_down).ravel()

    def guesses(self, weights: Array) -> list[Array]:
        """Return full power and two low-power controls, from which `ascent` finds other cells to raise."""
        return [self.reuse(0.0), *(np.full(self.control_space.shape, entry) for entry in (-0.5, -0.85))]

    def reuse(self, quiet_db: float) -> Array:
        """Return the control for frequency reuse.

        Each cell spends its whole budget. Cell c sends most strongly on sub-channel c mod K, and `quiet_db`
        below that on the others.
        """
        is_loud = np.arange(self.num_cells)[:, None] % self.num_subchannels == np.arange(self.num_subchannels)
        shares = np.where(is_loud, 1.0, 10 ** (-quiet_db / 10))
        return (2 * np.sqrt(shares / shares.sum(axis=1, keepdims=True)) - 1).ravel()

"""The channels of a batch of envs: a model's gains times shadowing and fading, and their estimate."""

from typing import Protocol

import numpy as np

from noma_gym.simulation.channels.estimate import Estimate
from noma_gym.simulation.channels.fading import CorrelatedFading, Fading
from noma_gym.simulation.channels.jakes import JakesFading
from noma_gym.simulation.channels.models import Models
from noma_gym.simulation.channels.pathloss import PathLoss
from noma_gym.simulation.config import Config
from noma_gym.utils import Array, Purpose, Streams


class Source(Protocol):
    """Produces the gains before fading, multiplied by the (n, M) scales that it is given."""

    means: Array  # (n, K, M), or (n, 1, M) if all sub-channels are alike

    def reset(self, env_indices: Array) -> None: ...

    def step(self, env_indices: Array) -> None: ...

    def positions_m(self, env_index: int) -> Array | None: ...


def _fading_of(config: Config) -> type[Fading]:
    if config.doppler == "jakes":
        return JakesFading
    is_plain = config.speed_m_per_s is None and config.delay_spread_s is None and not config.rician_factor
    return Fading if is_plain else CorrelatedFading


class Channels:
    """The gains of a batch of envs. Methods act on the envs in `env_indices`.

    Attributes:
        gains: (n, K, M), the gains that the base station knows, as |h|^2 / noise.
        true_gains: (n, K, M), the actual gains. With perfect CSI, this is the same array as `gains`.
    """

    def __init__(self, config: Config, streams: Streams) -> None:
        self._config = config
        self._scales = np.full((streams.count, config.num_users), 1 / config.noise_w)
        self._shadowing = streams.open(Purpose.SHADOWING) if config.shadowing_db else None
        self._source: Source = (PathLoss if config.channel is None else Models)(config, streams, self._scales)
        self._fading = _fading_of(config)(config, streams) if config.has_fading else None
        self._estimate = None if config.has_perfect_csi else Estimate(config, streams)
        self.true_gains = self._source.means if self._fading is None else self._fading.gains
        self.gains = self.true_gains if self._estimate is None else self._estimate.gains

    def reset(self, env_indices: Array) -> None:
        config = self._config
        if self._shadowing is not None:
            rngs = self._shadowing.rngs
            shadow_db = np.array(
                [rngs[i].normal(0, config.shadowing_db, config.num_users) for i in env_indices]
            )
            self._scales[env_indices] = 10 ** (shadow_db / 10) / config.noise_w
        self._source.reset(env_indices)
        if self._fading is not None:
            self._fading.reset(env_indices)
        for _ in range(config.csi_delay_slots):
            self.step(env_indices)

    def step(self, env_indices: Array) -> None:
        source = self._source
        source.step(env_indices)
        if self._fading is not None:
            self._fading.step(env_indices, source.means)
        if self._estimate is not None:
            self._estimate.step(env_indices, source.means, self.true_gains)

    def positions_m(self, env_index: int) -> Array | None:
        return self._source.positions_m(env_index)

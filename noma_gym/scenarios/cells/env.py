"""NOMA-Cells-v0."""

from gymnasium.vector import VectorEnv

from noma_gym.core import BaseVectorEnv
from noma_gym.scenarios.cells.config import CellsConfig
from noma_gym.scenarios.cells.picture import draw_control
from noma_gym.scenarios.controllable import ControllableEnv


class CellsEnv(ControllableEnv):
    """The agent sets the powers of C cells that share K sub-channels, and so their interference.

    ## Action
    `Box(-1, 1, (C * K,))`: cell by cell, each sub-channel's amplitude, from off to the whole budget.

    ## Observation
    Each user's SNR from each site.
    Then come the weights, the users' average rates and the episode's progress.

    ## Reward
    The slot's weighted sum-rate, after the env has scheduled the users and allocated the power.

    ## Start
    Users are placed at random, and join the site with the lowest path loss, shadowing included.

    ## End
    Truncated after `num_slots` slots; never terminated.

    ## Arguments
    Those of `CellsConfig`; docs/envs/controllable.md describes them.

    ## Versions
    v0: the first.
    """

    arguments = CellsConfig
    row_name = "sub-channel, cell by cell"
    draw_control = staticmethod(draw_control)


class CellsVectorEnv(BaseVectorEnv, VectorEnv):
    member = CellsEnv

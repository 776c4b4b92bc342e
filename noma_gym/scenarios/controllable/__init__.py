"""The code that all controllable channels share.

The control determines the gains. The inner solver then solves the paper's problem for those gains: it
schedules the users and allocates the power.
"""

from noma_gym.scenarios.controllable.config import (
    ControllableConfig,
    EstimatedConfig,
    SharedBudgetConfig,
    check_product,
)
from noma_gym.scenarios.controllable.env import ControllableEnv
from noma_gym.scenarios.controllable.fading import array_response, estimate_of, rayleigh, rician, snr_feature
from noma_gym.scenarios.controllable.interface import Sharing, check_methods, sharing_of
from noma_gym.scenarios.controllable.preview import Preview
from noma_gym.scenarios.controllable.scene import draw_gains, draw_users
from noma_gym.scenarios.controllable.scoring import ControllableScoring, labels_of_kind
from noma_gym.scenarios.controllable.solve import Solver

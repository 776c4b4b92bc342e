"""What all controllable channels share: the control gives the gains, which give the paper's problem."""

from noma_gym.steering.arguments import SharedBudgetArguments, SteeringArguments, check_product
from noma_gym.steering.env import SteeringEnv
from noma_gym.steering.fading import array_response, rayleigh, rician, snr_feature
from noma_gym.steering.interface import Sharing, check_methods, sharing_of
from noma_gym.steering.preview import Preview
from noma_gym.steering.scene import draw_gains, draw_users
from noma_gym.steering.scoring import SteeredScoring, plays
from noma_gym.steering.solve import Solver

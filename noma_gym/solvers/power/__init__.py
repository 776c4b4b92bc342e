"""Power allocation for a given assignment."""

from noma_gym.solvers.power.capped import binds, settle, start_plan
from noma_gym.solvers.power.exact import crossing, relax
from noma_gym.solvers.power.links import Plan, admit, link_price, release
from noma_gym.solvers.power.methods import METHODS
from noma_gym.solvers.power.search import best_layers, make_terrain
from noma_gym.solvers.power.simple import FTPC_DECAY, PATHLOSS_ALPHA, TARGET_SNR_DB, ftpc_share
from noma_gym.solvers.power.surplus import area, set_surplus, solve_power, useful_links, utility_and_level

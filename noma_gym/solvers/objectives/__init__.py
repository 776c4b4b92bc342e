"""The common downlink objectives, each with an exact power allocation for a given assignment."""

from noma_gym.model import FAINT, MET, OBJECTIVES, Objective, live_links, require_ideal
from noma_gym.solvers.objectives.batch import Outcome, judge, solve_envs, solve_seats
from noma_gym.solvers.objectives.claiming import seat_claimants
from noma_gym.solvers.objectives.fixed_split import WEAK_SHARE, WEAK_SHARE_RANGE, fixed_split
from noma_gym.solvers.objectives.moves import link_costs
from noma_gym.solvers.objectives.pairs import shortfall_price, solve_pairs
from noma_gym.solvers.objectives.shared_pairs import solve_shared_pairs
from noma_gym.solvers.objectives.swapping import first_seats, improve, match_envs, with_seats_filled
from noma_gym.solvers.objectives.turns import take_turns

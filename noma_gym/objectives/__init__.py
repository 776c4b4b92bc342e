"""The field's objectives on the downlink, each with an exact power solve for a given assignment."""

from noma_gym.objectives.batch import Outcome, judge, solve_cells, solve_seats
from noma_gym.objectives.moves import link_costs
from noma_gym.objectives.objective import MET, OBJECTIVES, Objective, live_links, require_ideal
from noma_gym.objectives.plan import FAINT
from noma_gym.objectives.swapping import first_seats, improve, match_cells

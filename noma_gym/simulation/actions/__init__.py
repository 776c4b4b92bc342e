"""The kinds of action, with one file for each kind."""

from noma_gym.simulation.actions.base import Action, as_array, checked_assignment, refuse_entry
from noma_gym.simulation.actions.powers import POWER_NATS, Powers
from noma_gym.simulation.actions.priorities import PRIORITY_NATS, Priorities, to_priorities
from noma_gym.simulation.actions.scores import Scores
from noma_gym.simulation.actions.seats import Seats, seat_space, to_action

ACTIONS: dict[str, type[Action]] = {kind.name: kind for kind in (Seats, Priorities, Powers, Scores)}

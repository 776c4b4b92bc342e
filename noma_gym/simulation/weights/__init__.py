"""How much each user's rate counts in a slot."""

from noma_gym.simulation.weights.batch import Weights, function_weights, rule_weights
from noma_gym.simulation.weights.rules import RULES, deadline_index

"""The full-buffer downlink with minimum rates, max-min fairness, energy efficiency or power minimisation."""

from noma_gym.scenarios.objectives.config import ObjectiveArguments

"""The downlink with full buffers under minimum rates, max-min, energy efficiency or least power."""

from noma_gym.scenarios.objectives.config import ObjectiveArguments

"""The arguments of the shared parts, checked once: one file for each subject."""

from noma_gym.config.arguments import Config, is_named_or_function
from noma_gym.config.cell import CellArguments, argument
from noma_gym.config.idle import warn_of_idle_arguments
from noma_gym.config.radio import ALONE, idle_power_settings
from noma_gym.config.traffic import PER_USER, check_by_user, traffic_defaults

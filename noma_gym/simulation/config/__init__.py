"""The groups of arguments from which each scenario composes its config, with one file for each group."""

from noma_gym.simulation.config.base import BaseConfig, Values, argument, dbm_to_watts, differs, is_function
from noma_gym.simulation.config.common import Config, is_named_or_function
from noma_gym.simulation.config.downlink import DownlinkArguments
from noma_gym.simulation.config.idle import idle_in_objective, idle_in_weights, warn_of_idle_arguments
from noma_gym.simulation.config.radio import ALONE, idle_power_settings
from noma_gym.simulation.config.traffic import PER_USER, TrafficArguments, check_by_user, with_arrivals_read

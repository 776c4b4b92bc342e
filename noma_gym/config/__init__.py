"""The envs' arguments, checked once: one file for each subject."""

from noma_gym.config.arguments import Config, make_config, with_tables_read
from noma_gym.config.harq import NO_RETRY, can_resend
from noma_gym.config.idle import warn_of_idle_arguments
from noma_gym.config.radio import idle_power_settings
from noma_gym.config.stored import describe_config
from noma_gym.config.traffic import PER_USER

"""The code shared by all ids that take NOMA-v0's keywords.

These are the downlink, its objectives, traffic, the uplink, HARQ and grant-free access. The keywords select
one of those scenarios when the env is made, and the env then has only that scenario's config and parts.
"""

from noma_gym.scenarios.scheduling.config import SchedulingConfig
from noma_gym.scenarios.scheduling.interfaces import SCHEDULED, SchedulingArguments
from noma_gym.scenarios.scheduling.keywords import select_scenario, sets_a_goal
from noma_gym.scenarios.scheduling.stored import describe_config

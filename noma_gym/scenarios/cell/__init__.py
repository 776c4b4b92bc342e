"""What the downlink, traffic, the uplink, HARQ and grant-free access share.

Each of their ids takes the arguments of all five, and the values select the scenario that is played.
"""

from noma_gym.scenarios.cell.config import JointConfig, make_config
from noma_gym.scenarios.cell.interfaces import ARGUMENTS, SCHEDULED
from noma_gym.scenarios.cell.stored import describe_config

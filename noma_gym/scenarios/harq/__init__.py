"""Deadlines with a late channel estimate, link adaptation and retransmissions."""

from noma_gym.scenarios.harq.action import STEP_DB
from noma_gym.scenarios.harq.adaptation import LINK_RULES
from noma_gym.scenarios.harq.config import HarqConfig
from noma_gym.scenarios.harq.state import HARQ_QUEUE
from noma_gym.scenarios.harq.weights import link_index

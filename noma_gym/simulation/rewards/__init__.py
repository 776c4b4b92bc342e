"""What a slot pays."""

from noma_gym.simulation.rewards.batch import Rewards
from noma_gym.simulation.rewards.rules import REWARDS, RewardInputs

"""The reward of a slot."""

from noma_gym.simulation.rewards.batch import Rewards
from noma_gym.simulation.rewards.rules import REWARDS, RewardInputs

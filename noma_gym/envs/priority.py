"""Stored datasets name this module in their entry points."""

from noma_gym.scenarios.downlink.box_envs import PriorityEnv, PriorityVectorEnv  # noqa: F401

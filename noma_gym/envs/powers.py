"""Stored datasets name this module in their entry points."""

from noma_gym.scenarios.downlink.box_envs import PowerEnv, PowerVectorEnv  # noqa: F401

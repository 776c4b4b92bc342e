"""Stored datasets name this module in their entry points."""

from noma_gym.scenarios.downlink.env import NomaVectorEnv  # noqa: F401

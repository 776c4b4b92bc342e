"""Stored datasets name this module in their entry points."""

from noma_gym.scenarios.downlink.sequential import SequentialEnv  # noqa: F401

"""Stored datasets name this module in their entry points."""

from noma_gym.scenarios.grant_free.env import GrantFreeEnv, GrantFreeVectorEnv  # noqa: F401

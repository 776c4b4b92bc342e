"""The baselines of every controllable channel."""

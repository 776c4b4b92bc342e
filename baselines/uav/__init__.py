"""The baselines of NOMA-UAV-v0."""

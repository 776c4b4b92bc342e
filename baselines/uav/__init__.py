"""The rivals of NOMA-UAV-v0."""

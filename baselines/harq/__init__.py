"""The baselines with link adaptation."""

"""The baselines of grant-free random access."""

"""The baselines of NOMA-RIS-v0."""

"""The baselines of NOMA-Beams-v0."""

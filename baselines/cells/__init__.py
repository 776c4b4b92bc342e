"""The baselines of NOMA-Cells-v0."""

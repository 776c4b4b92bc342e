"""The rivals of NOMA-Cells-v0."""

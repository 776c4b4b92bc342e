"""The rivals of NOMA-Beams-v0."""

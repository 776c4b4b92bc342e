"""The rivals of NOMA-RIS-v0."""

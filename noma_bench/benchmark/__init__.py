"""The table of docs/results.md: its stored rows, and how to play them again or add a policy."""

"""The table of docs/results.md: its stored rows, and the code that evaluates them again or adds a policy."""

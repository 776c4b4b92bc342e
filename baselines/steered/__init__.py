"""The rivals of every steered channel."""

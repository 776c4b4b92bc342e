"""The certified optimum of a slot."""

"""The baseline that maximises the utility of the whole episode."""

"""The rivals that are made for the uplink."""

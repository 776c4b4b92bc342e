"""The baselines that are made for the uplink."""

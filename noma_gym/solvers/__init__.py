"""The downlink's solvers for one slot: power allocation, matching, and the other objectives."""

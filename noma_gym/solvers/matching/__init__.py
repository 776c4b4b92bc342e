"""Solvers that choose one slot's assignment of users to sub-channels."""

from noma_gym.solvers.matching.aware import aware_seats
from noma_gym.solvers.matching.seating import match_downlink

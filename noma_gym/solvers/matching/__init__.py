"""Choosing one slot's assignment."""

from noma_gym.solvers.matching.aware import aware_seats
from noma_gym.solvers.matching.seating import match_downlink

"""The kinds of observation, with one file for each kind."""

from noma_gym.simulation.observations.flat import (
    BITS,
    MAX_SNR,
    SLOTS,
    FlatObservation,
    split,
    take_logarithms,
    weight_unit_of,
    write_weights_and_rates,
)
from noma_gym.simulation.observations.meanings import LINK, MEANINGS
from noma_gym.simulation.observations.users import UsersObservation

OBSERVATIONS = {"flat": FlatObservation, "users": UsersObservation}

"""The downlink's radio, the medium access layer, and the functions that work on a single slot."""

from noma_gym.simulation.radio.downlink import Downlink
from noma_gym.simulation.radio.mac import Mac
from noma_gym.simulation.radio.one_slot import allocate_power, greedy_seats, relaxed_bound

"""Readers for channel files and traffic files."""

from noma_gym.traces.arrival_tables import is_table, load_arrivals, read_arrivals
from noma_gym.traces.arrivals import Arrivals
from noma_gym.traces.load import load_trace
from noma_gym.traces.snr import snr_of_unit_gain, summarise, warn_of_misfit
from noma_gym.traces.trace import Trace
from noma_gym.traces.units import UNITS

"""Gymnasium environments for NOMA scheduling. Importing the package registers them."""

from noma_gym.envs import DictObservation, MatrixAction, add_earlier_names, layout_of, parallel_env, register
from noma_gym.model import Allocation, Slot
from noma_gym.simulation.radio import allocate_power, relaxed_bound
from noma_gym.traces import load_arrivals, load_trace
from noma_gym.utils.layout import Field, Layout, attach_layout

__all__ = [
    "Allocation",
    "DictObservation",
    "Field",
    "Layout",
    "MatrixAction",
    "Slot",
    "allocate_power",
    "attach_layout",
    "layout_of",
    "load_arrivals",
    "load_trace",
    "parallel_env",
    "relaxed_bound",
]

register()
add_earlier_names()

"""A batch of cells through one slot. It connects the parts, and holds no rule of its own."""

from noma_gym.simulation.parts import Parts
from noma_gym.simulation.simulator import Simulator

"""The simulator, which steps a batch of envs. It connects the parts, and holds no rule of its own."""

from noma_gym.simulation.parts import Parts
from noma_gym.simulation.simulator import Simulator

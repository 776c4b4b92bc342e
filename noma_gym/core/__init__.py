"""Gymnasium's interfaces over a simulator, for the scenarios' envs to subclass.

PettingZoo's interface is in `parallel.py`, which needs that library and so is not imported here.
"""

from noma_gym.core.seat_by_seat import SeatBySeatEnv
from noma_gym.core.single import BaseEnv, Step
from noma_gym.core.slots import SlotEnv, SlotVectorEnv
from noma_gym.core.vector import BaseVectorEnv

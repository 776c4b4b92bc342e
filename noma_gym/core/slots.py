"""The base classes of the envs that use the shared simulator. Each step solves one `Slot`."""

from typing import Any

from noma_gym.core.single import BaseEnv
from noma_gym.core.vector import BaseVectorEnv
from noma_gym.model import Slot
from noma_gym.simulation import Parts, Simulator
from noma_gym.simulation.config import warn_of_idle_arguments
from noma_gym.simulation.rendering import Scene
from noma_gym.utils import Array


class SlotEnv(BaseEnv):
    """A subclass makes its config, which is a `Config`, and names its default kind of action."""

    default_action = "seats"

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(render_mode, **arguments)
        warn_of_idle_arguments(self.config, arguments)

    def parts(self) -> Parts:
        return Parts()

    def make_simulator(self, count: int) -> Simulator:
        return Simulator(self.config, count, self.parts(), self.default_action)

    def scene(self) -> Scene:
        state, positions_m = self.state, self._simulator.channels.positions_m(self._env_index)
        return self.parts().scene(self.config, state, positions_m, self._last)

    @property
    def slot(self) -> Slot:
        """The problem that the next action must solve. Later steps never change it."""
        self._need_start()
        return self._simulator.slot(self._env_index)

    def encode(self, assignment: Any, *power_w: Any, **named: Any) -> Any:
        """Return the action that applies a feasible (K, M) bool assignment.

        If the action sets the powers, pass them as `power_w`, of shape (K, M). Otherwise they are equal.
        """
        return self._simulator.action.encode(assignment, *power_w, **named)

    def to_slot(self, observation: Any) -> Slot:
        """Return the slot that an observation shows, to float32 precision."""
        return self._simulator.observation.to_slot(observation)


class SlotVectorEnv(BaseVectorEnv):
    def encode(self, assignment: Any, *more: Any, **named: Any) -> Array:
        """Return one env's action for a feasible (K, M) bool assignment."""
        return self.envs[0].encode(assignment, *more, **named)

    def to_slot(self, observation: Any) -> Slot:
        """Return the slot that one env's observation shows."""
        return self._simulator.observation.to_slot(observation)

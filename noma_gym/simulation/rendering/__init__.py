"""Pictures of what the scheduler does."""

from typing import Any

from noma_gym.simulation.rendering.panels import draw_power, draw_rates, user_colours
from noma_gym.simulation.rendering.scene import BlockScene, Panel, Scene


def make_viewer(window: bool, fps: int) -> Any:
    """Return a viewer. Matplotlib is imported only here, when the first picture is needed."""
    from noma_gym.simulation.rendering.viewer import Viewer

    return Viewer(window, fps)

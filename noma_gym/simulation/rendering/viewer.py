"""Shows frames in a window, or returns them as arrays, which needs no display."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from noma_gym.utils import Array

_SIZE: dict[str, Any] = {"figsize": (9.6, 3.6), "dpi": 100}


class Viewer:
    def __init__(self, window: bool, fps: int) -> None:
        self._window, self._fps = window, fps
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(**_SIZE)
        else:
            self._figure = Figure(**_SIZE)
            self._canvas = FigureCanvasAgg(self._figure)

    def show(self, scene: Any) -> Array | None:
        """Draw a scene with its `draw(figure)`. If a window has no display, print its `describe()`."""
        canvas = self._figure.canvas
        if self._window and canvas.required_interactive_framework is None:
            print(scene.describe())
            return None
        scene.draw(self._figure)
        canvas.draw()
        if not self._window:
            return np.array(np.asarray(self._canvas.buffer_rgba())[..., :3])
        self._figure.show()
        canvas.start_event_loop(1 / self._fps)
        return None

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)

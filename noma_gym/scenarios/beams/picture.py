"""The panel that shows the beam patterns, with the users at their angles."""

from typing import Any

import numpy as np

from noma_gym.scenarios.beams.recorded import RecordedBeams
from noma_gym.scenarios.controllable import array_response, draw_gains, draw_users
from noma_gym.utils import Array

_STYLES = ("-", "--", "-.", ":")


def draw_control(axes: Any, scene: Any, colours: Array) -> None:
    """Plot each beam's pattern in the colour of its user with the highest rate.

    A served user is marked on the beam that gives it the highest rate, and any other user on the beam with
    the highest gain in its direction.
    """
    model = scene.channel
    if isinstance(model, RecordedBeams):  # it has no angles
        draw_gains(axes, scene, colours)
        return
    beams, degrees = model.precoder(scene.info["control"]) / model.power_w**0.5, np.linspace(-90, 90, 721)

    def pattern_db(angles: Array) -> Array:
        power = np.abs(beams @ array_response(len(beams), np.sin(angles)).T) ** 2
        return 10 * np.log10(np.maximum(power, 1e-4))

    for beam, (pattern, rates) in enumerate(
        zip(pattern_db(np.radians(degrees)), scene.info["rates"], strict=True)
    ):
        if rates.any():
            axes.plot(degrees, pattern, _STYLES[beam % 4], color=colours[rates.argmax()], linewidth=1)
    heard, rates = pattern_db(model.angles), scene.info["rates"]
    on = np.where(rates.any(axis=0), rates.argmax(axis=0), heard.argmax(axis=0))
    draw_users(
        axes, np.column_stack([np.degrees(model.angles), heard[on, np.arange(len(on))]]), scene, colours
    )
    reach = min(90, model.sector_degrees + 5)
    axes.set(xlim=(-reach, reach), ylim=(-41, 10 * np.log10(len(beams)) + 3), xlabel="degrees")
    axes.set_title("beam gain (dB; filled: served)", fontsize=10)

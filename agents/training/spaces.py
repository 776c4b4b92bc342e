"""Check that an SB3 algorithm suits an env's spaces, and give advice if it does not."""

import warnings
from typing import Any

from gymnasium import spaces

from agents.sb3.units import ARRAY_SPACES, StandardActions, leaf_spaces
from noma_gym.scenarios import SCENARIOS, Scenario

_BOX = (spaces.Box,)
_ACTIONS: dict[str, tuple[type, ...]] = {
    "ppo": ARRAY_SPACES,
    "sac": _BOX,
    "td3": _BOX,
    "ddpg": _BOX,
    "dqn": (spaces.Discrete,),
}
_HOW_TO_WRAP = "Write a function that returns the wrapped env, and give it as --env module:function"


def _actions_for(algorithm: str, scenario: Scenario) -> dict[str, str]:
    """Give the scenario's kinds of action that suit the algorithm, each with an id that has it."""
    offered = scenario.interfaces.actions.items()
    return {name: action.env_id for name, action in offered if action.spaces[0] in _ACTIONS[algorithm]}


def _advice(algorithm: str, scenario: Scenario, actions: spaces.Space) -> str:
    others = "|".join(name for name, kinds in _ACTIONS.items() if isinstance(actions, kinds))
    if scenario not in SCENARIOS:  # a third-party env has no other action, and none of ours replaces it
        return f"Try --algorithm {others}"
    advice = [f"--action {name}" for name in _actions_for(algorithm, scenario)]
    if not advice:
        ids = dict.fromkeys(one for other in SCENARIOS for one in _actions_for(algorithm, other).values())
        advice = [f"--env {one}" for one in ids]
    return f"Try {' or '.join(advice)}; or keep this action, with --algorithm {others}"


def _is_made_of_arrays(space: Any) -> bool:
    leaves = leaf_spaces(space)
    return bool(leaves) and all(isinstance(leaf, ARRAY_SPACES) for leaf in leaves)


def check_spaces(algorithm: str, scenario: Scenario, observations: Any, actions: Any) -> None:
    """Refuse spaces that have no standard form, and an action that the algorithm cannot learn."""
    if not _is_made_of_arrays(observations):
        raise ValueError(
            f"{algorithm} needs observations that are arrays of a fixed size, and this env's space is "
            f"{observations!s:.80}. Pad or encode them to a Box, with gymnasium.wrappers.TransformObservation"
            f"(env, function, box). {_HOW_TO_WRAP}"
        )
    boxes = [leaf for leaf in leaf_spaces(actions) if isinstance(leaf, spaces.Box)]
    if not (_is_made_of_arrays(actions) and all(box.is_bounded() for box in boxes)):
        raise ValueError(
            f"{algorithm} needs actions that are arrays of a fixed size with finite bounds, and this env's "
            f"space is {actions!s:.80}. Give it a bounded Box, with an ActionWrapper such as "
            f"gymnasium.wrappers.TransformAction(env, function, box). {_HOW_TO_WRAP}"
        )
    standard = StandardActions(actions).space
    if not isinstance(standard, _ACTIONS[algorithm]):
        raise ValueError(
            f"{algorithm} needs a {_ACTIONS[algorithm][0].__name__} action, and this env's is "
            f"{type(actions).__name__}. {_advice(algorithm, scenario, standard)}"
        )
    if 0 < len(boxes) < len(leaf_spaces(actions)):
        warnings.warn(
            "the action mixes Box and discrete parts, so each discrete choice is learned as a number that is "
            "rounded. That works best if neighbouring choices are alike",
            stacklevel=1,
        )

"""Which of SB3's learners suit an env's spaces, and what to do where one does not."""

from typing import Any

from gymnasium import spaces

from noma_gym.scenarios import SCENARIOS, Scenario

_BOX = (spaces.Box,)
_ACTIONS: dict[str, tuple[type, ...]] = {
    "ppo": (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary),
    "sac": _BOX,
    "td3": _BOX,
    "ddpg": _BOX,
    "dqn": (spaces.Discrete,),
}


def _is_plain(space: Any) -> bool:
    """SB3 takes no nested space, and no choices that start above 0 or stand in a matrix."""
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return len(space.shape or ()) <= 1 and not space.start.any()
    return isinstance(space, spaces.Box | spaces.MultiBinary)


def _actions_for(algorithm: str, scenario: Scenario) -> dict[str, str]:
    """The scenario's kinds of action that would do, each with an id that has it."""
    offered = scenario.interfaces.actions.items()
    return {name: action.env_id for name, action in offered if action.spaces[0] in _ACTIONS[algorithm]}


def _advice(algorithm: str, scenario: Scenario, actions: spaces.Space) -> str:
    advice = [f"--action {name}" for name in _actions_for(algorithm, scenario)]
    if not advice:
        ids = dict.fromkeys(one for other in SCENARIOS for one in _actions_for(algorithm, other).values())
        advice = [f"--env {one}" for one in ids]
    others = "|".join(name for name, kinds in _ACTIONS.items() if isinstance(actions, kinds))
    return f"Try {' or '.join(advice)}" + (f"; or keep this action, with --algorithm {others}" * bool(others))


def check_spaces(algorithm: str, scenario: Scenario, env: Any) -> None:
    actions, observations = env.action_space, env.observation_space
    if not isinstance(actions, _ACTIONS[algorithm]):
        needed = " or ".join(kind.__name__ for kind in _ACTIONS[algorithm])
        raise ValueError(
            f"{algorithm} needs a {needed} action, and this env's is {type(actions).__name__}. "
            + _advice(algorithm, scenario, actions)
        )
    if not _is_plain(actions) or (isinstance(actions, spaces.Box) and not actions.is_bounded()):
        raise ValueError(
            f"{algorithm} needs finite bounds on a Box action, and a vector of choices that start at 0; this "
            f"env's action is {actions!s:.80}. Change it, or give the env an ActionWrapper"
        )
    if not all(
        map(_is_plain, observations.values() if isinstance(observations, spaces.Dict) else [observations])
    ):
        raise ValueError(
            f"{algorithm} cannot read the observation {observations!s:.80}; "
            "give the env gymnasium.wrappers.FlattenObservation"
        )

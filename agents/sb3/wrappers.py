"""Compare the wrappers that a model was trained with and those of the env that it runs in."""

import re
import warnings
from typing import Any, NamedTuple

import gymnasium as gym
from stable_baselines3.common import vec_env

from noma_gym.envs import layers

_REPEATED = (vec_env.VecNormalize, vec_env.VecFrameStack)  # `PreprocessingAgent` repeats their work
_HARMLESS = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder, vec_env.VecTransposeImage)
# Wrappers that leave observations and actions alone, or that a model's spaces reveal.
_KNOWN = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "RecordEpisodeStatistics"),
    *("RecordVideo", "NormalizeReward", "ClipReward", "TransformReward", "DictObservation", "MatrixAction"),
    "SB3VecEnvWrapper",  # SuperSuit's
}
_CHANGING = gym.ActionWrapper, gym.ObservationWrapper


class Wrappers(NamedTuple):
    changing: tuple[str, ...] = ()  # wrappers whose purpose is to change observations or actions
    others: tuple[str, ...] = ()  # wrappers that might change them
    if_harmless: str = ""  # advice for a user who knows that the wrappers change nothing
    normalised: bool = False  # whether a VecNormalize normalised the observations too


NO_WRAPPERS = Wrappers()


def base_env(env: Any) -> Any:
    """Return the innermost env that this process holds, or None."""
    return [None, *layers(env)][-1]


def _in_workers(env: vec_env.SubprocVecEnv) -> Wrappers:
    if env.closed:
        return Wrappers(others=("any wrapper inside its closed SubprocVecEnv",))
    texts = env.env_method("__repr__")  # such as <Monitor<OrderEnforcing<NomaEnv<NOMA-v0>>>>
    names = [name for text in texts for name in re.findall(r"<(\w+)(?=<\w+[< ])", text)]
    unknown = tuple(name for name in names if name not in _KNOWN)
    kinds = _CHANGING[:1] if isinstance(env.observation_space, gym.spaces.Dict) else _CHANGING
    changes = unknown and any(env.env_is_wrapped(kind, [0])[0] for kind in kinds)
    return Wrappers(changing=unknown) if changes else Wrappers(others=unknown)


def wrappers_of(env: Any) -> Wrappers:
    """Return the env's wrappers that we neither apply again nor know to be harmless."""
    stack = layers(env)
    changing = [
        f"a second {kind.__name__}" for kind in _REPEATED if sum(isinstance(x, kind) for x in stack) > 1
    ]
    others: list[str] = []
    for layer in stack:
        name = type(layer).__name__
        if isinstance(layer, vec_env.DummyVecEnv):  # its envs may differ
            for member in map(wrappers_of, layer.envs[1:]):
                changing, others = [*changing, *member.changing], [*others, *member.others]
        elif isinstance(layer, vec_env.SubprocVecEnv):
            remote = _in_workers(layer)
            changing, others = [*changing, *remote.changing], [*others, *remote.others]
        elif name in _KNOWN or isinstance(layer, _REPEATED + _HARMLESS):
            continue
        elif isinstance(layer, (vec_env.VecEnvWrapper, *_CHANGING)):
            changing.append(name)
        elif isinstance(layer, gym.Wrapper):
            others += [] if type(layer).step is gym.RewardWrapper.step else [name]
        elif name == "ProcConcatVec":
            others.append("any wrapper inside SuperSuit's workers")
        elif hasattr(layer, "possible_agents") and layer is not stack[-1]:  # PettingZoo's
            others.append(name)
    return Wrappers(tuple(dict.fromkeys(changing)), tuple(dict.fromkeys(others)))


def _normalises_without_statistics(layer: Any) -> bool:
    return isinstance(layer, gym.wrappers.NormalizeObservation) and layer.obs_rms.count < 1


def check_wrappers(trained: Wrappers, env: Any, name: str) -> None:
    """Raise an error or warn if `env` lacks a wrapper of the training. Wrappers are compared by name."""
    if any(map(_normalises_without_statistics, layers(env))):
        warnings.warn(
            f"the env's NormalizeObservation starts without the statistics that {name} was trained with; "
            "copy obs_rms from the training's wrapper, and set update_running_mean=False",
            stacklevel=1,
        )
    if not (trained.changing or trained.others):
        return
    present = wrappers_of(env)
    changing, others = (
        ", ".join(one for one in names if one.rpartition(".")[2] not in present.changing + present.others)
        for names in (trained.changing, trained.others)
    )
    advice = (
        "the env that wrapper, or give a function of the observation that does the same"
        f"{', applies the VecNormalize' * trained.normalised} and calls the model"
    )
    if changing:
        raise ValueError(
            f"{name} was trained behind {changing}, which may change what it sees or does. Give {advice}"
            + ("" if "a second" in changing else f"; or, if nothing changes, {trained.if_harmless}")
        )
    if others:
        warnings.warn(
            f"{name} was trained behind {others}, which is not applied again. If that changes what it sees "
            f"or does, give {advice}",
            stacklevel=1,
        )

"""A trained model, together with everything that its trainer put between it and the env."""

import copy
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from stable_baselines3.common import vec_env

from agents.arguments import Arguments, of_config, recorded
from agents.sb3 import files, zoo
from agents.sb3.normalisation import observations_in_training
from agents.sb3.preprocessing import Statistics, parts
from agents.sb3.seeds import training_seeds
from agents.sb3.wrappers import NO_WRAPPERS, Wrappers, base_env, wrappers_of
from noma_gym.envs import config_of, layers

# The path of VecNormalize's statistics. None searches for the file, and False says that there is none.
StatisticsFile = str | os.PathLike[str] | Literal[False] | None

_TRAINING_ONLY = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf")


@dataclass(frozen=True, eq=False)
class Trained:
    """One of our networks or an SB3 model, with what is known of its training.

    Stacked frames need no record, since the model's spaces show them.
    """

    model: Any
    statistics: Statistics | None = None
    arguments: Arguments | None = None  # the arguments of the env that it was trained in, if they are known
    wrappers: Wrappers = NO_WRAPPERS  # that env's wrappers, which the env that it runs in should have too
    seeds: tuple[int, ...] = ()  # the test and validation seeds that it is known to have trained on

    @property
    def weights(self) -> Any:
        """The torch module that holds the weights."""
        return getattr(self.model, "policy", self.model)

    def for_acting(self) -> "Trained":
        """Return a copy without the env, buffers and logger, which are large and cannot go to a worker."""
        if self.model is self.weights:
            return self
        model = copy.copy(self.model)
        vars(model).update(dict.fromkeys(vars(model).keys() & {*_TRAINING_ONLY, *_SCHEDULES}))
        return replace(self, model=model)


def _live_arguments(model: Any) -> Arguments | None:
    """Return the arguments of the env of a model in memory, or None if they are unknown.

    A config is fetched from another process only as a last resort, since it may not be picklable.
    """
    base = base_env(model.env)
    if isinstance(base, vec_env.SubprocVecEnv) and (recorded(base) or base.closed):
        return recorded(base) or recorded(model)
    config = config_of(base)
    return of_config(config) if config else recorded(model)


def _is_unused(normaliser: vec_env.VecNormalize) -> bool:
    return all(running.count < 1 for running in parts(normaliser.obs_rms).values())


def from_model(model: Any, name: str) -> Trained:
    """Describe an SB3 model in memory. Its env tells how its observations are preprocessed."""
    normalisers = [layer for layer in layers(model.env) if isinstance(layer, vec_env.VecNormalize)]
    normaliser = next((layer for layer in normalisers if layer.norm_obs), None)
    statistics = Statistics.of(normaliser or normalisers[0]) if normalisers else None
    if normaliser is None or _is_unused(normaliser):
        verdict = observations_in_training(model)
        advice = (
            "call model.set_env(VecNormalize.load(path, env)) first; or, if it was trained on raw "
            "observations, save it and give FILE.zip,vecnormalize=False"
        )
        if verdict == "normalised":
            raise ValueError(
                f"{name} was trained on normalised observations, and its env holds no statistics: {advice}"
            )
        if verdict == "unknown" and (model.env is None or model._last_obs is None):  # not its first env
            warnings.warn(
                f"{name} does not show whether it was trained on normalised observations, and is run on "
                f"raw ones. If it was, {advice}",
                stacklevel=1,
            )
    if_harmless = "save the model, and give its zip"
    if normaliser:
        if_harmless = "save the model and its VecNormalize, and give FILE.zip,vecnormalize=FILE.pkl"
    wrappers = wrappers_of(model.env)._replace(if_harmless=if_harmless, normalised=bool(normaliser))
    return Trained(model, statistics, _live_arguments(model), wrappers, training_seeds(model))


def from_file(path: Path, statistics: StatisticsFile) -> Trained:
    """Load an SB3 zip, with the statistics that are named or that lie where its trainer saves them."""
    model, names = files.read_model(path), tuple(zoo.wrappers(path))
    arguments, seeds = zoo.arguments(path) or recorded(model), training_seeds(model)
    if statistics is False:
        return Trained(model, None, arguments, Wrappers(others=names), seeds)
    never_normalised = model._last_obs is not None and model._last_original_obs is None
    source = statistics or (None if never_normalised else files.find_statistics(path))
    if_harmless = "copy the zip out of RL Zoo's folder"
    if source:
        found = files.read_statistics(Path(source))
        if found is None and model._last_obs is not None and observations_in_training(model) == "normalised":
            raise ValueError(
                f"{path} was trained on normalised observations, and {source} has norm_obs=False"
            )
        if_harmless += f", and give it with ,vecnormalize={source}"
        return Trained(model, found, arguments, Wrappers(names, (), if_harmless, bool(found)), seeds)
    verdict = observations_in_training(model)
    advice = f"name them, as in {path},vecnormalize=FILE.pkl (vecnormalize=False says that it had none)"
    if verdict == "normalised":
        raise ValueError(
            f"{path} was trained on normalised observations, and its VecNormalize statistics were not found: "
            + advice
        )
    if verdict == "unknown":
        warnings.warn(
            f"{path} does not show whether it was trained on normalised observations, and is run on raw "
            f"ones. If it had VecNormalize statistics, {advice}",
            stacklevel=1,
        )
    return Trained(model, None, arguments, Wrappers(names, (), if_harmless), seeds)

"""Load shipped agents, our checkpoints and SB3's zip files."""

import os
import warnings
from pathlib import Path
from typing import Any

from stable_baselines3.common.vec_env import VecNormalize

from agents import arguments, checkpoint
from agents.generators import seeded_globals
from agents.gnn.network import GNN
from agents.sb3.acting import agent_for
from agents.sb3.files import is_sb3_file, is_torch_file
from agents.sb3.trained import StatisticsFile, Trained, from_file
from agents.shipped import GNN as SHIPPED_GNN
from agents.shipped import SHIPPED, is_shipped, shipped_file
from noma_gym.envs import config_of, layers, single_spaces
from noma_gym.utils import suggestion
from noma_gym.utils.storage import describe


def locate(source: str | os.PathLike[str], config: Any = None) -> Path:
    """Return the file that a shipped agent's name or a path refers to, for an env's `config`."""
    path = shipped_file(str(source), config) if is_shipped(source) else Path(source)
    if not path.is_file():
        raise FileNotFoundError(
            f"{str(source)!r} is neither a file nor a shipped agent ({', '.join(SHIPPED)})"
            + suggestion(source, SHIPPED)
        )
    return path


def _narrow_scenarios(network: Any, config: dict[str, Any]) -> None:
    """Restrict the scenarios that the network supports to those that suit the env of its training."""
    trained_in, need_own_training = arguments.scenario_of_record(config).name, network.needs_own_training
    others = tuple(name for name in network.scenarios if name not in need_own_training)
    network.scenarios = (trained_in,) if trained_in in need_own_training else others


def read(source: str | os.PathLike[str], vecnormalize: StatisticsFile = None) -> Trained:
    path = locate(source)
    if not (vecnormalize is None or vecnormalize is False or isinstance(vecnormalize, str | os.PathLike)):
        raise ValueError(f"vecnormalize must be the path of the statistics, or False; got {vecnormalize!r}")
    if is_torch_file(path):
        raise ValueError(
            f"{path} was written by torch.save, and does not say how its network acts. Load it in a function "
            "of the observation, or in an object with predict(), and give that, or its module:attribute"
        )
    # Making a network uses the global generators, and SB3's `load` seeds them.
    with seeded_globals(0):
        if is_sb3_file(path):
            return from_file(path, vecnormalize)
        if vecnormalize:
            raise ValueError(f"vecnormalize is for SB3's zip files; {source} takes the env's observations")
        saved = checkpoint.read(path)
        if not isinstance(saved.network, GNN):
            _narrow_scenarios(saved.network, saved.training.get("config", {}))
        # The designed agents are meant for any setting, so their training's config is dropped.
        config = None if is_shipped(source) else saved.training.get("config")
        return Trained(saved.network, None, config or None)


def load(source: str | os.PathLike[str], env: Any, *, vecnormalize: StatisticsFile = None) -> Any:
    """Load an agent with `predict()` for `env`, from a shipped agent's name, a checkpoint or an SB3 zip.

    An SB3 model may be for any Gymnasium env, or for one row of its observation. Its observations are
    normalised and stacked as in training, unless `env` does that already. `vecnormalize` names the file of
    statistics, if it is not where SB3's checkpoints or RL Zoo put it; False runs the model without
    statistics. A warning is given if `env` has other weights or another power method than the model was
    trained with.

    An SB3 zip does not say whether its observations were normalised, so this is judged from the last
    observation that it holds. If that shows a `VecNormalize` and no statistics are found, the model is
    refused. If it is unclear, the model gets raw observations and a warning asks for `vecnormalize`. That is
    usual for an off-policy model in an env with wide bounds. `model.policy`, and a model that got its weights
    from `set_parameters`, hold no record and always get raw observations.

    Under `use_sde=True`, a model that samples gets new noise in each episode and after every
    `sde_sample_freq` steps. A subclass of a policy must be importable; the current folder counts.

    Loading an SB3 zip, or a file of statistics, runs code that is stored in it. Load only those you trust.
    """
    if any(isinstance(layer, VecNormalize) and layer.norm_obs for layer in layers(env)):
        if vecnormalize:
            raise ValueError("env has a VecNormalize already, so vecnormalize would normalise twice")
        vecnormalize = False
    trained = read(locate(source, config_of(env)) if source == SHIPPED_GNN else source, vecnormalize)
    agent = agent_for(trained, env, str(source))
    if trained.seeds:  # so that `evaluate` knows them too
        agent.noma_gym_seeds = trained.seeds
    if trained.arguments and (config := config_of(env)):
        interface = getattr(single_spaces(env)[1], "noma_interface", "")
        changed = arguments.differences(trained.arguments, config, interface)
        names = {"weights", "power", "ftpc_decay", "link_adaptation"} - set(
            getattr(agent, "env_settings", ())
        )
        if own := {name: v for name, v in changed.items() if name in names}:
            warnings.warn(arguments.spell_difference(str(source), own, config), stacklevel=2)
        if not hasattr(agent, "noma_gym_training"):  # so that `evaluate` knows them too
            agent.noma_gym_training = {"config": describe(trained.arguments)}
    return agent

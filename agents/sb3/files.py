"""Read SB3's zip files, and the files that SB3 and RL Zoo save beside them. Both kinds hold pickles."""

import pickle
import re
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, TQC, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.sb3 import zoo
from agents.sb3.preprocessing import Statistics

# A file names only its policy's class. Files of A2C and TRPO are loaded by PPO, which acts in the same way,
# and those of DDPG by TD3. RecurrentPPO's policy is a subclass of PPO's, so it comes first.
_ALGORITHMS: tuple[Any, ...] = (RecurrentPPO, PPO, MaskablePPO, DQN, QRDQN, SAC, TQC, CrossQ, TD3, ARS)
_TORCH_MAGIC = 0x1950A86A20F9469CFC6C.to_bytes(10, "little")
_SMALLEST_REPLAY = {"buffer_size": 1, "n_steps": 1, "optimize_memory_usage": False}
# Only training uses these, and their code, such as RL Zoo's, may not be installed.
_SCHEDULES = dict.fromkeys(
    ("learning_rate", "lr_schedule", "clip_range", "delta_std", "delta_std_schedule"), 0.0
)


def is_sb3_file(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def is_torch_file(path: Path) -> bool:
    """Tell whether `torch.save` wrote the file, as a zip or in its older form. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith("/data.pkl") for name in archive.namelist())
    except zipfile.BadZipFile:
        with path.open("rb") as file:
            return _TORCH_MAGIC in file.read(32)


def _load(path: Path, replaced: dict[str, Any]) -> Any:
    # Acting needs no buffer, and one such as HerReplayBuffer cannot be made without an env.
    for buffer in ("replay_buffer", "rollout_buffer"):
        replaced = replaced | {f"{buffer}_class": None, f"{buffer}_kwargs": {}}
    data: Any = load_from_zip_file(path, custom_objects=replaced, device="cpu")[0]
    policy = data["policy_class"]
    for algorithm in _ALGORITHMS:
        if issubclass(policy, tuple(algorithm.policy_aliases.values())):
            replay = _SMALLEST_REPLAY if issubclass(algorithm, OffPolicyAlgorithm) else {}
            return algorithm.load(path, device="cpu", custom_objects=replaced, **replay)
    raise TypeError(f"its policy, {policy.__name__}, extends none of theirs; load it and pass the model")


def read_model(path: Path) -> Any:
    """Load an SB3 model from its zip. This runs any code that the file's author put in it."""
    try:
        try:
            return _load(path, {})
        except ImportError:
            return _load(path, _SCHEDULES)
    except ImportError as error:
        raise ValueError(f"{path} needs code that cannot be imported: {error}") from error
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} is damaged, or is not a model of SB3 or sb3-contrib: {error!r}") from error


def read_statistics(path: Path) -> Statistics | None:
    """Load the statistics from a file that `VecNormalize.save` wrote. This runs any code in the file."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file of VecNormalize statistics {str(path)!r}")
    try:
        wrapper = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} is damaged, or was not saved by VecNormalize: {error!r}") from error
    if not isinstance(wrapper, VecNormalize):
        raise ValueError(f"{path} was not saved by VecNormalize; it holds a {type(wrapper).__name__}")
    return Statistics.of(wrapper)


def find_statistics(model: Path) -> Path | None:
    """Find the model's statistics where SB3's CheckpointCallback or RL Zoo saves them, or return None.

    No other place is searched, since a file there could belong to another model.
    """
    own, is_checkpoint = re.subn(r"_(\d+_steps)$", r"_vecnormalize_\1.pkl", model.stem)
    paths = [model.with_name(own)] * is_checkpoint + [zoo.folder_of(model) / "vecnormalize.pkl"]
    return next((path for path in paths if path.is_file()), None)

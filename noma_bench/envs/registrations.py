"""Send Gymnasium's registry to worker processes, since a user's env or function may call `gym.make`."""

import sys
from contextlib import suppress

import gymnasium as gym

from noma_bench.envs.third_party import with_own_class
from noma_bench.own_code.copying import Copies, pack
from noma_gym.scenarios import IDS

# The ids that this worker has received. A later job may use the same id for another env.
_received: set[str] = set()


def packed_registry() -> dict[str, Copies]:
    """Pack each third-party id separately, so that one which cannot be sent fails only where it is used."""
    packed = {}
    for env_id, spec in list(gym.registry.items()):
        is_imported = str(spec.entry_point).partition(":")[0] in sys.modules
        with suppress(ValueError):
            if env_id not in IDS:
                packed[env_id] = pack(with_own_class(spec) if is_imported else spec)
    return packed


def register_missing(packed: dict[str, Copies]) -> None:
    for env_id, copies in packed.items():
        if env_id in _received or env_id not in gym.registry:
            with suppress(ImportError):  # this machine lacks the package of an env that may not be needed
                gym.registry[env_id] = copies.make(0)
                _received.add(env_id)

"""Independent copies of a policy, made by cloudpickle. `policies.replay` checks that they act alike.

The user's functions and classes are copied together with the globals that they read.
"""

import abc
import functools
import io
import pickle
import random
import sys
import threading
import types
from contextlib import suppress
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from noma_gym.utils.storage import is_own

# Copies share the objects of these modules: handles such as files and threads, and large objects that do not
# change when a policy acts.
_HANDLES = ("_io.", "threading.", "queue.", "multiprocessing.", "concurrent.", "asyncio.")
_BULK = ("numba.", *(f"stable_baselines3.common.{name}" for name in ("buffers", "logger", "vec_env.base")))
_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_CLASS_HEAD = ("__module__", "__slots__", "__orig_bases__")  # a class needs them when it is made
_PLAIN = {int, float, str, bytes, bool, type(None), tuple, list, dict}


def _is_shared(value: Any) -> bool:
    if isinstance(value, type):  # such as an enum, or an error that the caller is to catch
        return type(value) not in (type, abc.ABCMeta) or issubclass(value, BaseException)
    if isinstance(value, np.ndarray):
        return isinstance(value, np.memmap) or not value.flags.writeable
    return any(f"{base.__module__}.".startswith(_HANDLES + _BULK) for base in type(value).__mro__)


def _is_view(value: Any) -> bool:
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        return not value.is_sparse and value.untyped_storage().nbytes() > value.nbytes
    return isinstance(value, np.ndarray) and hasattr(value.base, "shape")


def _generators(own: random.Random | None = None) -> dict[str, Any]:
    """Return the global generators, which each episode seeds.

    `own` replaces Python's generator, because Dask uses that one too.
    """
    found: dict[str, Any] = {"numpy": np.random.random.__self__}  # type: ignore[attr-defined]
    found |= {"torch": sys.modules["torch"].default_generator} if sys.modules.get("torch") else {}
    if own is None:
        return found | {"random": random, "python": random.random.__self__}  # type: ignore[attr-defined]
    functions = {name: getattr(own, name, getattr(random, name)) for name in random.__all__}
    return found | {"random": types.SimpleNamespace(**functions), "python": own}


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _fill(kind: type, body: dict[str, Any]) -> None:
    for name, value in body.items():
        setattr(kind, name, value)


def _reduce_class(kind: type) -> Any:
    """Pickle a class as a new class. Within one process, cloudpickle would overwrite the original."""
    made_by_python = types.MemberDescriptorType | types.GetSetDescriptorType
    body = {n: v for n, v in vars(kind).items() if not isinstance(v, made_by_python) and n != "_abc_impl"}
    head = {name: body.pop(name) for name in _CLASS_HEAD if name in body}
    return type(kind), (kind.__name__, kind.__bases__, head), body, None, None, _fill


class _Pickler(cloudpickle.Pickler):
    """A pickler that records the shared objects, the user's code and the spaces that it meets in `copies`."""

    def __init__(self, file: io.BytesIO, copies: "Copies", by_name: bool) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.copies, self.by_name = copies, by_name
        self.generators = {id(generator): name for name, generator in _generators().items()}
        self.registered: list[types.ModuleType] = []

    def persistent_id(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return None
        if id(value) in self.generators:
            return self.generators[id(value)]
        if _is_shared(value):
            self.copies.shared.append(value)
            return len(self.copies.shared) - 1
        return None

    def reducer_override(self, value: Any) -> Any:
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if hasattr(type(value), "cache_info") and is_own(value.__module__) and not self.by_name:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, types.CellType):
            with suppress(ValueError):  # it has no value yet
                self.copies.variables.append(value.cell_contents)
        self.copies.spaces += [value] if isinstance(value, gym.Space) else []
        self.copies.may_differ |= _is_view(value)
        if self.by_name or not isinstance(value, types.FunctionType | type | types.ModuleType):
            return super().reducer_override(value)
        module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
        if not is_own(module):
            return super().reducer_override(value)
        if module in sys.modules and module not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[module])
            self.registered.append(sys.modules[module])
        reduced = _reduce_class(value) if isinstance(value, type) else super().reducer_override(value)
        self.copies.code.append(value)
        self.copies.may_differ |= isinstance(value, types.ModuleType)
        self.copies.variables.append(vars(value) if reduced is NotImplemented else reduced[2])
        return reduced


class _Unpickler(pickle.Unpickler):
    held: dict[Any, Any]

    def persistent_load(self, key: Any) -> Any:
        return self.held[key]


class Copies:
    """A snapshot of a value, from which independent copies are made.

    With `by_name`, the copies import the user's modules and do not copy them.

    Attributes:
        code: the user's functions, classes and modules that were copied.
        variables: the values that this code can read.
        may_differ: whether a copy may separate objects that are one in the original, such as the views of
            an array or the names of a module.
        error: the reason why no copies can be made, if any. The original can still be run.
    """

    def __init__(self, value: Any, by_name: bool = False) -> None:
        self.shared: Any = []
        self.code: list[Any] = []
        self.variables: list[Any] = []
        self.spaces: list[gym.Space[Any]] = []
        self.may_differ = False
        self.error: Exception | None = None
        pickler = _Pickler(file := io.BytesIO(), self, by_name)
        try:
            pickler.dump(value)
            pickler.dump(list(self.spaces))
        except Exception as error:
            self.error = error
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
        self._data = file.getvalue()

    def make(self, seed: int) -> Any:
        """Return a new copy. `seed` seeds its `random` module, and any unseeded Gymnasium space in it."""
        if self.error:
            raise self.error
        if isinstance(self.shared, bytes):
            self.shared = pickle.loads(self.shared)
        unpickler = _Unpickler(io.BytesIO(self._data))
        unpickler.held = _generators(random.Random(seed)) | dict(enumerate(self.shared))
        value, spaces = unpickler.load(), unpickler.load()
        for index, space in enumerate(spaces):
            if vars(space).get("_np_random") is None:  # Gymnasium has no other way to ask
                space.seed(int(np.random.default_rng([seed, index]).integers(2**32)))
        return value

    def sendable(self) -> "Copies":
        if self.error:
            raise self.error
        sent = Copies(None)
        sent.shared, sent._data = cloudpickle.dumps(self.shared), self._data
        return sent


def pack(value: Any, copies: Copies | None = None) -> Copies:
    """Return copies that can be sent to another process.

    If a user's module holds something that cannot be sent, such as an open file, that process imports it.
    """
    with suppress(Exception):
        return (copies or Copies(value)).sendable()
    try:
        return Copies(value, by_name=True).sendable()
    except Exception as error:
        raise ValueError(
            f"a policy, an env or an argument cannot be sent to other processes ({error}); make that part "
            "at the top level of a module, or run it here, with jobs=1"
        ) from error

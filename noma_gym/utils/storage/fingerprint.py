"""A digest of everything that a value holds: its data, the user's code, and whatever that code reads.

The value is traversed in the same order in every process. No file is opened, but the paths are recorded.
"""

import copyreg
import dataclasses
import dis
import enum
import functools
import hashlib
import io
import os
import random
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.utils.storage.libraries import LIBRARIES, OUR_PACKAGES, is_own, package_of, place_of

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
# Objects of these modules report on a run or train a network, and do not affect an episode.
_IGNORED_PREFIXES = (
    *(
        "logging.",
        "threading.",
        "_thread.lock",
        "_thread.RLock",
        "tqdm.",
        "rich.",
        "matplotlib.",
        "_csv.writer",
    ),
    *("torch.optim.", "torch.distributions.", "torch.utils.tensorboard."),
    *(f"stable_baselines3.common.{name}." for name in ("buffers", "logger", "distributions")),
)
# The state of these generators cannot be compared, since it does not show whether it came from a seed.
_UNSEEDED = ("random.Random", "numpy.random.mtrand.RandomState")
_MAX_CHOSEN_SEED = 2**64  # NumPy gives a generator without a seed 128 random bits


def _is_instance(value: Any, module: str, *names: str) -> bool:
    """Check for a library's class without importing the library."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def _is_special(name: Any) -> bool:
    return isinstance(name, str) and name.startswith("__") and name.endswith("__")


def _sort_key(value: Any, depth: int = 3) -> str:
    """Return a sort key that is the same in every process, which the order of a set is not."""
    if isinstance(value, (*_SCALARS, np.generic, enum.Enum, os.PathLike)):
        return repr(value)
    if isinstance(value, type | types.FunctionType):
        return value.__qualname__
    if not depth:
        return ""
    if isinstance(value, tuple | list | frozenset):
        keys = [_sort_key(item, depth - 1) for item in value]
        return str(sorted(keys) if isinstance(value, frozenset) else keys)
    if attributes := _attributes(value):
        return type(value).__qualname__ + _sort_key(list(attributes.values()), depth)
    return repr(value) if type(value).__repr__ is not object.__repr__ else type(value).__qualname__


def _named(values: Mapping[str, Any]) -> list[Any]:
    """Return names and values in turn. The names become bytes, so that none is taken for a file name."""
    return [part for name in sorted(values, key=str) for part in (str(name).encode(), values[name])]


def _attributes(value: Any) -> dict[str, Any]:
    """Return an object's attributes and slots, without those that a library's base class looks after."""
    found = dict(getattr(value, "__dict__", {})) if type(value).__dictoffset__ else {}
    for base in type(value).__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(value, name):
                found[name] = getattr(value, name)
    for base in type(value).__mro__[:-1]:
        if package_of(base.__module__) in (*OUR_PACKAGES, "gymnasium"):  # each episode seeds their generators
            found = {
                name: held
                for name, held in found.items()
                if not (name.startswith("_") and isinstance(held, np.random.Generator))
                and not name.startswith(("_np_random", "noma_"))
            }
        if package_of(base.__module__) in OUR_PACKAGES and dataclasses.is_dataclass(base):
            for spec in dataclasses.fields(base):  # so that a new field of ours changes no digest
                if type(held := found.get(spec.name)) is type(spec.default) and held == spec.default:
                    found.pop(spec.name, None)
    return found


def _nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested_code(constant)


class Fingerprint:
    """The digest of a value, and the things that the digest does not cover.

    Attributes:
        sha256: the digest of the data and the user's code. Our own classes and functions count only by name.
        code_sha256: the digest of the user's code alone, with the constants that are written in it.
        paths: the paths and the strings in the value. Any of them may name a file or a folder.
        installed: the files of the installed packages whose code it uses, other than the `LIBRARIES`.
        unseen: the kinds of object whose content could not be read.
    """

    def __init__(self, value: Any) -> None:
        self.paths: set[str] = set()
        self.installed: set[str] = set()
        self.unseen: set[str] = set()
        self._sha, self._is_own = hashlib.sha256(), functools.cache(is_own)
        # The order in which each object was met. Holding the object keeps its id from being reused.
        met: dict[int, tuple[int, Any]] = {}
        code = hashlib.sha256()
        waiting = [value]  # a stack, since data may be nested deeper than Python can recurse
        while waiting:
            value = waiting.pop()
            if type(value) in _SCALARS:
                self._write(hex(value) if type(value) is int else repr(value))
                self.paths.update([value] if type(value) is str else [])
            elif id(value) in met:
                self._write(f"object {met[id(value)][0]}")
            else:
                # Immutable values are left out, since Python may or may not share them.
                if not isinstance(value, tuple | frozenset | np.generic | np.dtype | types.CodeType):
                    met[id(value)] = len(met), value
                parts = self._parts_or_unseen(value)
                if isinstance(value, types.CodeType):
                    code.update(repr([part for part in parts if type(part) in _SCALARS]).encode())
                self._write(f"{len(parts)} parts")
                waiting += reversed(parts)
        self.sha256, self.code_sha256 = self._sha.hexdigest(), code.hexdigest()

    def _write(self, text: str) -> None:
        self._sha.update(f"{text}\n".encode())

    def _parts_or_unseen(self, value: Any) -> list[Any]:
        try:
            return self._parts(value)
        except Exception:  # any library may refuse to give its state, and in its own way
            return self._note_unseen(value)

    def _note_unseen(self, value: Any) -> list[Any]:
        self.unseen.add(
            f"{package_of(type(value).__module__)}.{type(value).__name__}".removeprefix("builtins.")
        )
        return []

    def _parts(self, value: Any) -> list[Any]:
        """Return the values that make up this one."""
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__.encode(), *value]
        if kind in (set, frozenset):
            return [b"set", *sorted(value, key=_sort_key)]
        if kind in (dict, types.MappingProxyType):
            return [b"dict", *(part for key in sorted(value, key=_sort_key) for part in (key, value[key]))]
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._array(np.asarray(value))
        if isinstance(
            value, type | types.FunctionType | types.MethodType | types.CodeType | types.ModuleType
        ):
            return self._code(value)
        if isinstance(value, os.PathLike):
            self.paths.add(path := os.fsdecode(value))
            return [b"path", os.fsencode(os.path.basename(path))]  # a project may be moved
        if _is_instance(value, "torch.nn", "Module"):
            return self._network(value)
        if package_of(kind.__module__) in OUR_PACKAGES:
            return self._our_object(value)
        if self._is_own(kind.__module__):
            return [kind, *_named(_attributes(value)), *self._inherited_content(value)]
        return self._library_object(value)

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.names:  # the padding between the fields holds arbitrary bytes
            return _named({name: array[name] for name in array.dtype.names})
        if array.dtype.kind in "OUT":
            return [array.shape, *array.ravel().tolist()]
        flat = np.ascontiguousarray(array).reshape(-1)
        return [str(array.dtype).encode(), array.shape, hashlib.sha256(flat.view(np.uint8).data).digest()]

    def _name(self, definition: Any, module: Any) -> bytes:
        """Return the name of a library's class, function or module. It does not change if that is moved."""
        package = package_of(module)
        is_installed = package not in LIBRARIES and package not in sys.stdlib_module_names
        if is_installed and (file := getattr(sys.modules.get(module), "__file__", None)):
            self.installed.add(file)
        name = getattr(definition, "__qualname__", definition.__name__).rpartition(".")[2]
        return f"{'noma-gym' if package in OUR_PACKAGES else package} {name}".encode()

    def _code(self, value: Any) -> list[Any]:
        """Return the parts of a function, class or module. The bytecode counts, and not the source file.

        The bytecode is what runs, even if the file has been edited since it was imported.
        """
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, types.CodeType):
            # In code, dots and slashes alone are separators, and not the names of folders.
            constants = [
                one.encode() if isinstance(one, str) and not one.strip("./") else one
                for one in value.co_consts
            ]
            names = " ".join(value.co_names + value.co_varnames).encode()
            return [value.co_code, value.co_exceptiontable, names, *constants]
        if isinstance(value, types.FunctionType):
            return self._function(value)
        module = value.__module__ if isinstance(value, type) else value.__name__
        if not self._is_own(module):
            return [self._name(value, module)]
        body = {
            name: held
            for name, held in vars(value).items()
            if (callable(held) or not _is_special(name))
            and not isinstance(held, types.MemberDescriptorType)
            and name not in ("_abc_impl", "__hash__", "__repr__")  # these differ between processes
        }
        return [getattr(value, "__bases__", ()), *_named(body)]

    def _function(self, function: types.FunctionType) -> list[Any]:
        scope = function.__globals__  # a decorator copies `__module__`, but not the globals
        module = scope.get("__name__", function.__module__)
        if not self._is_own(module):
            name = self._name(function, function.__module__ if hasattr(function, "__wrapped__") else module)
            is_nested = "<locals>" in function.__code__.co_qualname  # a closure may hold the user's values
            is_public = "<locals>" not in function.__qualname__ and not self._is_own(function.__module__)
            return [name, function.__closure__ if is_nested and not is_public else None]
        codes = list(_nested_code(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")} & scope.keys()
        variables = {name: scope[name] for name in read if not _is_special(name)}
        texts = {one for code in codes for one in code.co_consts if isinstance(one, str) and one.strip("./")}
        if "__file__" in read:
            self.paths.update(os.path.join(os.path.dirname(scope["__file__"]), text) for text in texts)
        if any(step.argval in ("environ", "getenv") for step in steps if isinstance(step.argval, str)):
            variables |= {f"${name}": os.environ[name] for name in texts if name in os.environ.keys()}  # noqa: SIM118
        self._note_imports(
            (step.argval for step in steps if step.opname == "IMPORT_NAME"), package_of(module)
        )
        held = [function.__defaults__, function.__kwdefaults__, function.__closure__]
        return [function.__code__, *held, *_named(variables), *_named(vars(function))]

    def _note_imports(self, modules: Iterable[str], home: str) -> None:
        """Record the paths of the user's modules that a function imports, since importing would run them."""
        for package in filter(self._is_own, map(package_of, modules)):
            if place := place_of(package or home) or place_of(home):  # a relative import is in `home`
                self.paths.add(place)

    def _network(self, network: Any) -> list[Any]:
        kind = type(network)
        if package_of(kind.__module__) in OUR_PACKAGES:
            return [one for one in network.state_dict().values() if _is_instance(one, "torch", "Tensor")]
        tensors = [*network.parameters(recurse=False), *network.buffers(recurse=False)]
        settings = _attributes(network)
        for name in vars(sys.modules["torch.nn"].Module()):  # torch's own bookkeeping
            settings.pop(name, None)
        if package_of(kind.__module__) in LIBRARIES:  # these also keep what they last computed
            settings = {name: one for name, one in settings.items() if isinstance(one, _SCALARS)}
        return [kind, *tensors, *network.children(), *_named(settings)]

    def _our_object(self, value: Any) -> list[Any]:
        """Return the parts of a noma-gym object. Private attributes may be renamed, so only values count."""
        if hasattr(type(value), "digested_fields"):
            return _named(value.digested_fields())
        if isinstance(value, tuple):
            return list(value)
        attributes = _attributes(value)
        if isinstance(value, gym.Env | gym.vector.VectorEnv) and hasattr(value, "config"):
            return [type(value), value.config]
        if dataclasses.is_dataclass(value):
            names = {spec.name for spec in dataclasses.fields(value)}
            return [type(value), *_named({name: attributes[name] for name in names & attributes.keys()})]
        return [type(value), *attributes.values()]

    def _inherited_content(self, value: Any) -> list[Any]:
        """Return what an object of the user's class holds outside its attributes, as a named tuple does."""
        for base in (dict, list, tuple, set, frozenset):
            if isinstance(value, base):
                return [base(value)]
        if isinstance(value, np.ndarray):
            return [np.asarray(value)]
        if isinstance(value, enum.Enum):
            return []
        kept = [base for base in type(value).__mro__ if not self._is_own(base.__module__)]
        has_own_state = any(
            {"__reduce__", "__reduce_ex__", "__getnewargs__"} & vars(b).keys() for b in kept[:-1]
        )
        return self._pickled_parts(value) if has_own_state else []

    def _library_object(self, value: Any) -> list[Any]:
        kind = type(value)
        names = [f"{base.__module__}.{base.__qualname__}" for base in kind.__mro__]
        if any(name.startswith(_IGNORED_PREFIXES) for name in names):
            return []
        if isinstance(value, types.CellType):
            return [] if value == types.CellType() else [value.cell_contents]
        if isinstance(value, types.BuiltinFunctionType) and not isinstance(value.__self__, types.ModuleType):
            return [value.__name__.encode(), value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, staticmethod | classmethod):
            return [kind, value.__func__]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if isinstance(value, functools.partial):
            return [value.func, value.args, *_named(value.keywords)]
        if callable(value) and hasattr(value, "__wrapped__"):  # as by lru_cache, Numba or JAX
            return [kind, value.__wrapped__]
        if isinstance(value, np.dtype):
            return [str(value).encode()]
        if isinstance(value, np.random.Generator):
            seeds: Any = value.bit_generator.seed_seq
            return [seeds.entropy, seeds.spawn_key] if np.max(seeds.entropy) < _MAX_CHOSEN_SEED else []
        if value is os.environ or any(name in _UNSEEDED for name in names):
            return [] if _is_global_generator(value) else self._note_unseen(value)
        if isinstance(value, io.IOBase) and not isinstance(value, io.BytesIO | io.StringIO):
            return [] if "r" not in getattr(value, "mode", "") else [getattr(value, "name")]  # noqa: B009
        if isinstance(value, gym.Space | gym.Env):
            return [kind, *_named(_attributes(value))]
        if _is_instance(value, "torch", "Tensor"):
            dense = value.detach().cpu().to_dense()
            return [(dense.float() if dense.dtype == sys.modules["torch"].bfloat16 else dense).numpy()]
        if _is_instance(value, "stable_baselines3.common.base_class", "BaseAlgorithm"):
            return [kind, value.policy, getattr(value, "exploration_rate", None)]
        if _is_instance(value, "pandas", "DataFrame"):  # pandas may lay the same table out in several ways
            return [value.columns.to_numpy(), *(column for _, column in value.items())]
        if _is_instance(value, "pandas", "Series"):
            return [value.name, value.index.to_numpy(), str(value.dtype).encode(), value.to_numpy()]
        if isinstance(value, np.lib.npyio.NpzFile):
            return [dict(value)]
        return self._pickled_parts(value)

    def _pickled_parts(self, value: Any) -> list[Any]:
        """Return the parts from which pickle would build the object again. Most libraries provide them."""
        reduce: Any = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [self._name(type(value), type(value).__module__), reduced.encode()]
        build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        content = [state]
        if isinstance(state, dict) and all(isinstance(name, str) for name in state):
            content = _named(state)
        return [type(value), build, arguments, *content, list(items or ()), dict(pairs or ())]


def _is_global_generator(value: Any) -> bool:
    """Return whether a value is NumPy's or Python's global generator, which each episode seeds."""
    return any(value is draw.__self__ for draw in (np.random.random, random.random))  # type: ignore[attr-defined]

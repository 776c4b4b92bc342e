"""How an env's keyword arguments become a checked, frozen config."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from noma_gym.utils import check_float, check_int, check_names

Values = dict[str, Any]


def argument(default: Any, text: str, low: float | None = None, high: float | None = None) -> Any:
    """Declare a field of a config. The command's flag and its help come from it."""
    return field(default=default, metadata={"help": text, "range": None if low is None else (low, high)})


def differs(value: Any, default: Any) -> bool:
    """Return whether a value, or any entry of an array, is not the default."""
    return value is not None if default is None else bool(np.any(np.array(value, object) != default))


def is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)


def is_model(value: Any) -> bool:
    return not isinstance(value, type) and all(callable(getattr(value, m, 0)) for m in ("reset", "step"))


@dataclass(frozen=True, eq=False)
class BaseConfig:
    """The arguments that every env has. Call `make`, and not the class, to get a config.

    A subclass adds its fields with `argument`, and extends the steps of `make` that it needs.
    """

    num_slots: int = argument(30, "Number of slots in an episode.", 1, 10**9)
    noise_dbm_per_hz: float = argument(-174.0, "Power spectral density of the noise.", -300, 100)
    extra_loss_db: float = argument(0.0, "Loss on every link, for walls and the noise figure.", -200, 200)
    weights: Any = argument(
        "proportional_fair",
        "The users' weights: a rule, one number for each user, or a function of the state "
        "(module:attribute).",
    )

    has_traffic: ClassVar[bool] = False

    @classmethod
    def plain_defaults(cls) -> Values:
        """Return each argument's default, which is what a stored config means by leaving it out."""
        return {spec.name: spec.default for spec in fields(cls)}

    @classmethod
    def keywords(cls) -> list[str]:
        """Return the names of the arguments that a user may give."""
        return list(cls.plain_defaults())

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        """Add the defaults, convert each value, and check the values together in `__post_init__`."""
        check_names("the environment", arguments, cls.keywords())
        return cls(**cls.converted(cls.with_defaults(arguments)))

    @classmethod
    def defaults_for(cls, arguments: Values) -> Values:
        """Return the defaults that depend on the given arguments. They replace the fields' own."""
        return {}

    @classmethod
    def with_defaults(cls, arguments: Values) -> Values:
        return cls.defaults_for(arguments) | arguments

    @classmethod
    def converted(cls, values: Values) -> Values:
        """Return a value for every field, each checked by itself and in the type that the config holds."""
        values = {spec.name: spec.default for spec in fields(cls)} | values
        for spec in fields(cls):
            value, limits = values[spec.name], spec.metadata["range"]
            if limits is not None and not (value is None and spec.default is None):
                check: Any = check_int if spec.type in (int, int | None) else check_float
                values[spec.name] = check(spec.name, value, *limits)
        return values

    def __post_init__(self) -> None:
        """Refuse values that do not go together."""

    @property
    def noise_w_per_hz(self) -> float:
        """The noise density, raised by the extra loss."""
        return dbm_to_watts(self.noise_dbm_per_hz + self.extra_loss_db)


def dbm_to_watts(dbm: float) -> float:
    return 10 ** ((dbm - 30) / 10)

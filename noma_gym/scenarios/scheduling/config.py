"""The base of the configs whose ids accept one another's keywords."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from noma_gym.scenarios.scheduling.keywords import KEYWORDS
from noma_gym.simulation.config import Config, Values, differs
from noma_gym.traces import Trace
from noma_gym.utils import warn_idle


@dataclass(frozen=True, eq=False)
class SchedulingConfig(Config):
    """A config that holds its own scenario's arguments, and accepts other scenarios' at their defaults."""

    @classmethod
    def plain_defaults(cls) -> Values:
        """Return NOMA-v0's defaults, whichever scenario the keywords select."""
        keywords = {name: keyword.default for name, keyword in KEYWORDS.items()}
        return super().plain_defaults() | Config.plain_defaults() | keywords

    @classmethod
    def make(cls, **arguments: Any) -> Self:
        unused = KEYWORDS.keys() - {spec.name for spec in fields(cls)}
        for name, value in arguments.items():
            if name in unused and differs(value, KEYWORDS[name].default):
                cls.refuse_or_warn(name, value)
        config = super().make(**{name: value for name, value in arguments.items() if name not in unused})
        for name in unused & arguments.keys():
            if np.ndim(arguments[name]) and np.shape(arguments[name]) != (config.num_users,):
                raise ValueError(
                    f"{name} must be one number, or one for each of the {config.num_users} users"
                )
        return config

    @classmethod
    def refuse_or_warn(cls, name: str, value: Any) -> None:
        """Raise an error, or warn, because a keyword of another scenario was given a value."""
        if refusal := KEYWORDS[name].refusal:
            raise ValueError(f"{name} {refusal}")
        used_by = (
            "the downlink's power='fixed_split'" if name == "weak_share" else "objective='energy_efficiency'"
        )
        warn_idle(name, value, f"has no effect, since only {used_by} uses it")

    @classmethod
    def with_defaults(cls, arguments: Values) -> Values:
        """Add the defaults. A recorded channel supplies the sizes that the user does not give."""
        channel = arguments.get("channel")
        return super().with_defaults(
            channel.with_sizes(arguments) if isinstance(channel, Trace) else arguments
        )

    if not TYPE_CHECKING:  # so that the type checker still finds a misspelt attribute

        def __getattr__(self, name: str) -> Any:
            """Give a user's code the default of any keyword that belongs to another scenario."""
            if name not in KEYWORDS:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            return KEYWORDS[name].default

"""Compare the stored configs of our envs, whichever release stored them."""

from typing import Any

from noma_gym.utils.storage.digest import describe


def non_default_arguments(kind: Any, described: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of a described config that differ from the defaults of its class, `kind`.

    Two configs are the same if these arguments are equal. So an argument that a stored config lacks has its
    default.
    """
    defaults = kind.plain_defaults()
    return {
        name: value
        for name, value in described.items()
        if name not in defaults or value != describe(defaults[name])
    }

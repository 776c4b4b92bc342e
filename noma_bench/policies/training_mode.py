"""Notice a torch network that runs in training mode, wherever the user's code keeps it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Parts of the names of torch's functions that drop units at random, and only in training mode.
_MAY_DROP = ("dropout", "attention", "lstm", "gru", "rnn_", "rrelu")


@contextmanager
def training_layers() -> Iterator[set[str]]:
    """Yield a set that gains "dropout" or "batch normalisation" if that layer runs in training mode."""
    found: set[str] = set()
    if not sys.modules.get("torch"):
        yield found
        return
    import torch

    class Watcher(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
            kwargs, name = kwargs or {}, getattr(function, "__name__", "")
            # A layer with no running mean acts alike in both modes.
            if function is torch.nn.functional.batch_norm and kwargs["training"] and args[1] is not None:
                found.add("batch normalisation")
            if not any(part in name for part in _MAY_DROP):
                return function(*args, **kwargs)
            before = torch.get_rng_state()
            output = function(*args, **kwargs)
            if not torch.equal(before, torch.get_rng_state()):
                found.add("dropout")
            return output

    with Watcher():
        yield found

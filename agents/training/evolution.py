"""One step of evolution strategies, on the returns of whole episodes.

The effect of one decision is small beside the variance of the channel and the traffic, which hides it in
PPO's advantages. Here two opposite perturbations of the parameters run the same episode, so that this
variance cancels.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap

from noma_gym.utils import Array

Trials = Callable[[Tensor], Tensor]  # applies the i-th perturbed module to the i-th row of a batch


def estimate_ascent(
    module: nn.Module, deviation: float, seeds: list[int], run: Callable[[Trials, list[int]], Array]
) -> float:
    """Set each parameter's `grad` to the direction in which the return rises, and return the mean return.

    `run` gives the return of one episode for each seed, under the perturbed module with its index.
    """
    pairs, parameters = len(seeds), dict(module.named_parameters())
    noise = {name: torch.randn(pairs, *value.shape) for name, value in parameters.items()}
    trials = {name: parameters[name].detach() + deviation * torch.cat([n, -n]) for name, n in noise.items()}
    apply = vmap(lambda trial, inputs: functional_call(module, trial, inputs))
    with torch.no_grad():
        returns = run(lambda inputs: apply(trials, inputs), seeds + seeds)
    advantage = torch.from_numpy(returns[:pairs] - returns[pairs:]).float()
    advantage /= advantage.square().mean().sqrt() + 1e-12
    for name, value in parameters.items():
        value.grad = torch.tensordot(advantage, noise[name], 1) / pairs
    return float(returns.mean())

"""PPO in one file of plain torch, scored with `evaluate`: python examples/torch_ppo.py [--env ID] ...

It takes any env with a row and an action for each user: a Box, whose entry b M + j belongs to user j, or a
MultiDiscrete with one choice for each. The settings suit the default env.

It removes noise from the gradient in two ways that an off-the-shelf trainer cannot. Several envs use the same
seed, and so have the same channels and arrivals; subtracting their mean advantage removes that variance. And
a user with an empty queue is left out of the action's probability, since its action changes nothing.
"""

import argparse
import ast
import time
from dataclasses import asdict, dataclass
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical, Distribution, Normal
from torch.nn.functional import linear, silu

import noma_bench

ENV_ID = "NOMA-Traffic-Priority-v0"
QUEUE_COLUMNS = ("frames", "packets")


@dataclass(frozen=True)
class Settings:
    env: str = ENV_ID
    steps: int = 1_000_000
    run: int = 0  # the number of the training run, which gives its seeds
    num_envs: int = 256
    copies: int = 4  # envs that share a seed; 1 is ordinary PPO
    num_slots: int = 60  # the length of a training episode; short ones show more placements of the users
    horizon: int = 15  # slots between updates
    epochs: int = 2
    batch_size: int = 512
    learning_rate: float = 5e-3  # it falls to 0
    first_noise: float = 0.15  # a Box action's deviation falls from this to last_noise
    last_noise: float = 0.04
    entropy: float = 0.01  # the weight of the entropy bonus, for a MultiDiscrete action
    reward_scale: float = 1.0  # it should bring the returns near 1
    gamma: float = 0.9
    gae_lambda: float = 0.5
    clip: float = 0.2
    value_weight: float = 30.0
    width: int = 32
    pooling: int = 1  # with 0 each user acts on its own row alone, as a device in random access must


def outputs_per_user(space: gym.Space, num_users: int) -> int:
    """Return the number of a Box's entries that belong to one user, or the number of one user's choices."""
    if isinstance(space, gym.spaces.Box) and len(space.shape) == 1 and space.shape[0] % num_users == 0:
        if (space.low == -1).all() and (space.high == 1).all():
            return space.shape[0] // num_users
    elif isinstance(space, gym.spaces.MultiDiscrete) and space.shape == (num_users,):
        choices = int(space.nvec[0])
        # Each entry of action="seats" is a user or nobody, and there may happen to be M entries.
        kind = getattr(space, "noma_interface", "seats") if hasattr(space, "noma_arguments") else None
        if (space.nvec == choices).all() and (kind, choices) != ("seats", num_users + 1):
            return choices
    raise ValueError(
        f"this needs a Box(-1, 1, (n M,)) or a MultiDiscrete([c] * M), for M = {num_users}; got {space}"
    )


class Network(nn.Module):
    """Outputs each user's action and the state's value, with weights that all users share."""

    def __init__(self, sample: Tensor, space: gym.Space, settings: Settings) -> None:
        """`sample` is a batch of observations (n, M, F), which fixes the scaling of the inputs."""
        super().__init__()
        self.num_users, self.pooling, width = sample.shape[1], settings.pooling, settings.width
        self.is_discrete = isinstance(space, gym.spaces.MultiDiscrete)
        self.register_buffer("sizes", sample.abs().mean((0, 1)) + 1e-9)
        inputs = self.with_logarithms(sample).flatten(0, 1)
        scales = inputs.std(0) / (inputs.var(0) + 1e-4)  # 1 / deviation, but 0 for a constant
        strengths, axes = torch.linalg.eigh((inputs * scales).T.cov())
        self.register_buffer("centres", inputs.mean(0))
        self.register_buffer("whitening", (axes * (strengths + 0.1).rsqrt()) @ axes.T * scales)
        self.embed, self.cell = nn.Linear(inputs.shape[1], width), nn.Linear(width, width, bias=False)
        self.second, self.third = nn.Linear(width, width), nn.Linear(width, width)
        self.ask, self.answer = nn.Linear(width, 3 * 16), nn.Linear(16, width)
        self.out = nn.Linear(width, outputs_per_user(space, self.num_users) + 1, bias=False)
        self.out.weight.data[:-1] *= 0.05  # start near the zero action, or near equal probabilities

    def with_logarithms(self, users: Tensor) -> Tensor:
        numbers = users / self.sizes
        return torch.cat([numbers.clamp(-10, 10), (numbers.abs() + 0.05).log()], -1)

    def forward(self, users: Tensor) -> tuple[Tensor, Tensor]:
        inputs = self.with_logarithms(users) - self.centres
        hidden = silu(linear(inputs, self.embed.weight @ self.whitening, self.embed.bias))
        load = self.cell(hidden.sum(-2, keepdim=True) / self.num_users)
        hidden = hidden + silu(self.second(hidden) + self.pooling * load)
        queries, keys, messages = self.ask(hidden).chunk(3, -1)
        heard = (queries @ keys.mT / 4).softmax(-1) @ messages  # attention among the users
        outputs = self.out(hidden + silu(self.third(hidden) + self.pooling * self.answer(heard)))
        return outputs[..., :-1], outputs[..., -1].sum(-1)

    def distribution(self, outputs: Tensor, noise: float) -> Distribution:
        """Return the distribution of the actions (..., M, n), where n is 1 for a discrete choice."""
        if self.is_discrete:
            return Categorical(logits=outputs[..., None, :], validate_args=False)
        return Normal(outputs, noise, validate_args=False)

    def for_env(self, actions: Tensor) -> np.ndarray:
        entries = actions.mT.flatten(-2)
        return (entries if self.is_discrete else entries.clamp(-1, 1)).numpy()

    @torch.no_grad()
    def act(self, observation: np.ndarray) -> np.ndarray:
        """Return a Box action without noise, or sample choices, since users who choose alike collide."""
        outputs = self(torch.tensor(observation))[0]
        return self.for_env(self.distribution(outputs, 0.0).sample() if self.is_discrete else outputs)


@torch.no_grad()
def collect(
    env: gym.vector.VectorEnv, observations: np.ndarray, network: Network, noise: float, settings: Settings
) -> tuple[np.ndarray, list[Tensor]]:
    """Run `horizon` slots. Return the last observations, and the samples for `update`."""
    slots = []
    for _ in range(settings.horizon):
        users = torch.tensor(observations)
        outputs, values = network(users)
        policy = network.distribution(outputs, noise)
        actions = policy.sample()
        observations, rewards, *_ = env.step(network.for_env(actions))
        rewards = settings.reward_scale * torch.tensor(rewards).float()
        slots.append((users, policy.log_prob(actions), actions, values, rewards))
    users, log_probs, actions, values, rewards = map(torch.stack, zip(*slots, strict=True))
    queue = [n for n, name in enumerate(getattr(env.unwrapped, "feature_names", [])) if name in QUEUE_COLUMNS]
    waiting = (users[..., queue] > 0).all(-1)  # everyone, if there is no such column

    # Generalised advantage estimates. An episode is only ever truncated, so its last value counts.
    following = torch.cat([values[1:], network(torch.tensor(observations))[1][None]])
    errors = rewards + settings.gamma * following - values
    for slot in reversed(range(settings.horizon - 1)):
        errors[slot] += settings.gamma * settings.gae_lambda * errors[slot + 1]
    advantages = errors
    if settings.copies > 1:
        groups = advantages.unflatten(1, (-1, settings.copies))
        advantages = (groups - groups.mean(-1, keepdim=True)).flatten(1)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    samples = users, waiting[..., None], log_probs, actions, advantages, values + errors
    return observations, [part.flatten(0, 1) for part in samples]


def update(
    network: Network,
    optimizer: torch.optim.Optimizer,
    samples: list[Tensor],
    noise: float,
    settings: Settings,
) -> None:
    for _ in range(settings.epochs):
        for rows in torch.randperm(len(samples[0])).split(settings.batch_size):
            users, waiting, old_log_probs, actions, advantages, returns = (part[rows] for part in samples)
            outputs, values = network(users)
            policy = network.distribution(outputs, noise)
            ratios = ((policy.log_prob(actions) - old_log_probs) * waiting).sum((-2, -1)).clamp_max(3).exp()
            clipped = ratios.clamp(1 - settings.clip, 1 + settings.clip)
            gains = torch.min(ratios * advantages, clipped * advantages)
            if network.is_discrete:
                gains = gains + settings.entropy * (policy.entropy() * waiting).sum((-2, -1))
            optimizer.zero_grad()
            (settings.value_weight * (values - returns) ** 2 - gains).mean().backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()


def with_rows(env_id: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the env's arguments, with those added that give its observation a row for each user."""
    has_rows = len(gym.make(env_id, **arguments).observation_space.shape) == 2
    return arguments if has_rows else arguments | {"observation": "users"}


def train(settings: Settings, **arguments: Any) -> Network:
    """Train in the env with these `arguments`. It must take `num_slots`, and end its episodes only then."""
    if settings.num_slots % settings.horizon or settings.num_envs % settings.copies:
        raise ValueError("horizon must divide num_slots, and copies must divide num_envs")
    torch.manual_seed(settings.run)
    arguments = with_rows(settings.env, arguments | {"num_slots": settings.num_slots})
    env = gym.make_vec(settings.env, settings.num_envs, **arguments)
    seed = 10**9 + 10**6 * settings.run  # far from the test seeds
    env.reset(seed=seed)
    env.action_space.seed(seed)
    is_box = isinstance(env.action_space, gym.spaces.Box)
    # These actions are like those of the initial policy.
    first = (env.action_space.sample() * (not is_box) for _ in range(settings.num_slots))
    sample = torch.cat([torch.tensor(env.step(action)[0]) for action in first])
    network = Network(sample, env.single_action_space, settings)
    optimizer = torch.optim.Adam(network.parameters(), eps=1e-5)

    updates = settings.steps // (settings.num_envs * settings.horizon)
    for index in range(updates):
        if index * settings.horizon % settings.num_slots == 0:
            observations, _ = env.reset(seed=[seed + i // settings.copies for i in range(settings.num_envs)])
            seed += settings.num_envs // settings.copies
        remaining = 1 - index / updates
        optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        noise = settings.last_noise + (settings.first_noise - settings.last_noise) * remaining
        observations, samples = collect(env, observations, network, noise, settings)
        update(network, optimizer, samples, noise, settings)
    return network


def name_and_value(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    try:
        return name, ast.literal_eval(value)
    except (SyntaxError, ValueError):
        return name, value


def main(command: list[str] | None = None) -> Network:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in asdict(Settings()).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    parser.add_argument("--episodes", type=int, default=200, help="test episodes")
    parser.add_argument("--users", type=int, nargs="+", help="numbers of users to test at")
    parser.add_argument("--rivals", nargs="+", help="baselines to test against; the first is the reference")
    parser.add_argument("--set", type=name_and_value, nargs="+", default=[], help="the env's NAME=VALUE")
    given = vars(parser.parse_args(command))
    seeds, sizes = range(given.pop("episodes")), given.pop("users")
    rivals = given.pop("rivals") or ["deadline-index"] * (given["env"] == ENV_ID)
    arguments, settings = dict(given.pop("set")), Settings(**given)
    scenario = with_rows(settings.env, arguments) | {"env_id": settings.env}
    if rivals:  # try them now, so that a wrong name does not cost the training
        scenario["reference"] = rivals[0]
        noma_bench.evaluate(rivals, [0], env_id=settings.env, reference=None, progress=False, **arguments)

    started = time.process_time()
    network = train(settings, **arguments)
    print(f"trained in {time.process_time() - started:.0f} s of CPU time")
    policies = {"torch-ppo": network.act} | {name: name for name in rivals}
    for cell in [{"num_users": size} for size in sizes] if sizes else [{}]:
        print(noma_bench.evaluate(policies, seeds, **scenario | cell))
    return network


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()

"""The table of training algorithms, and the choice of a run's settings for an env.

To add an algorithm, write a subclass of `Settings` and a `Learner` in one file, give them a row here, and
name the algorithm in the help of `Settings.algorithm`.
"""

from typing import Any, NamedTuple

from gymnasium.spaces import Discrete

from agents.training import equivariant, gnn, grant_free, lookahead, power, priority, standard
from agents.training.learners import Learner
from agents.training.settings import ENV_REWARD, Settings
from noma_gym.scenarios import Scenario
from noma_gym.utils import check_choice


class Algorithm(NamedTuple):
    settings: type[Settings]
    learner: type[Learner]


_ROWS = (
    Algorithm(equivariant.EquivariantSettings, equivariant.EquivariantLearner),
    Algorithm(standard.MLPSettings, standard.SB3Learner),
    Algorithm(standard.MaskableSettings, standard.SB3Learner),
    Algorithm(lookahead.LookaheadSettings, lookahead.LookaheadLearner),
    Algorithm(priority.PrioritySettings, priority.PriorityLearner),
    Algorithm(power.PowerSettings, power.PowerLearner),
    Algorithm(grant_free.AccessSettings, grant_free.AccessLearner),
    Algorithm(standard.PPOSettings, standard.SB3Learner),
    Algorithm(standard.SACSettings, standard.SB3Learner),
    Algorithm(standard.TD3Settings, standard.SB3Learner),
    Algorithm(standard.DDPGSettings, standard.SB3Learner),
    Algorithm(standard.DQNSettings, standard.SB3Learner),
    Algorithm(gnn.GNNSettings, gnn.GNNLearner),
)
ALGORITHMS = {row.settings.algorithm: row for row in _ROWS}
FOR_ANY_ENV = tuple(name for name, row in ALGORITHMS.items() if row.settings.trains_on_any_env)

# With full buffers these rewards measure the slot's own problem, which needs no discount.
_SLOT_REWARDS = ("weighted_sum_rate", "bound_ratio", "objective")
_DISCOUNT = 0.9  # for any other reward, which may depend on earlier actions


def _settings_class(algorithm: str) -> type[Settings]:
    return ALGORITHMS[check_choice("algorithm", algorithm, ALGORITHMS)].settings


def make_settings(algorithm: str = "equivariant", **values: Any) -> Settings:
    """Give the algorithm's own defaults, with `values` in their place."""
    return _settings_class(algorithm)(algorithm=algorithm, **values)


def _default_algorithm(scenario: Scenario, interface: str | None) -> str:
    listed = scenario.training.algorithms
    return scenario.training.by_action.get(
        str(interface), "mlp" if "mlp" in listed else next(iter(listed), "ppo")
    )


def _algorithm(given: dict[str, Any], scenario: Scenario, interface: str | None, reward: str | None) -> str:
    """Choose the algorithm that is given, or else the scenario's, unless that cannot learn the reward."""
    algorithm = given.get("algorithm", _default_algorithm(scenario, interface))
    only_reward = _settings_class(algorithm).only_reward
    if only_reward is None or reward in (None, only_reward):
        return algorithm
    if named := [n for n in ("algorithm", "mixed", "start_from", "es_share", "without") if given.get(n)]:
        raise ValueError(
            f"the algorithm {algorithm} learns from {only_reward} alone, and not from your reward. Leave out "
            f"{' and '.join(named)} to train mlp on yours, or give training_reward={only_reward}"
        )
    return "mlp"


def _check_scenario(settings: Settings, scenario: Scenario, interface: str | None) -> None:
    algorithm, listed = settings.algorithm, dict.fromkeys([*scenario.training.algorithms, *FOR_ANY_ENV])
    if settings.interface is not None:
        check_choice("interface", settings.interface, scenario.interfaces.actions)
    if interface not in (scenario.interfaces.for_assignments, settings.action):
        own = _default_algorithm(scenario, interface)
        raise ValueError(f"the algorithm {algorithm} does not give this env's action, {interface}; try {own}")
    if algorithm not in listed:
        raise ValueError(
            f"the algorithm {algorithm} does not train on {scenario.title}; try {', '.join(listed)}"
        )
    if settings.mixed and not scenario.training.mixed:
        raise ValueError(f"mixed has no random settings for {scenario.title}")


def _general_defaults(
    algorithm: str, scenario: Scenario, interface: str | None, reward: Any
) -> dict[str, Any]:
    """Give the defaults of an algorithm for any env.

    It uses the env's own action and reward, and discounts unless one step decides the whole reward.
    """
    training, action = scenario.training, scenario.interfaces.actions.get(str(interface))
    defaults: dict[str, Any] = {"interface": interface}
    if action is not None and Discrete not in action.spaces and reward in _SLOT_REWARDS:
        defaults["gamma"] = 0.0
    if (algorithm, interface) == ("ppo", "priorities"):
        defaults["exploration"] = 0.135  # the zero action is the greedy baseline, so stay near it
    defaults |= {**training.settings, "training_reward": ENV_REWARD}
    if scenario.sample_actions:  # validation then runs one episode at a time
        defaults["validation_episodes"] = 8
    defaults |= training.algorithms.get(algorithm, {})
    if defaults.get("gamma") == 0 and reward not in _SLOT_REWARDS:
        defaults["gamma"] = _DISCOUNT
    return defaults


def _gnn_defaults(
    scenario: Scenario, interface: str | None, reward: Any, has_own_goal: bool
) -> dict[str, Any]:
    """Give the GNN's defaults. The record's training reward holds unless the user has set the goal."""
    is_utility = reward == "log_utility"  # a slot's share of it ranks actions nearly as the whole does
    defaults = _general_defaults("gnn", scenario, interface, _SLOT_REWARDS[0] if is_utility else reward)
    if scenario.sample_actions:
        defaults["validation_episodes"] = scenario.training.settings["validation_episodes"]
        defaults["entropy"] = 0.05  # the policy is sampled when it is tested, so it must stay random
    return defaults | ({"training_reward": ENV_REWARD} if has_own_goal else {})


def _specific_defaults(
    algorithm: str, given: dict[str, Any], scenario: Scenario, interface: str | None, reward: str | None
) -> dict[str, Any]:
    """Give the defaults of an algorithm that is made for certain scenarios.

    It has a training reward of its own, unless the user chose one.
    """
    training, action = scenario.training, interface
    defaults = dict(training.settings)
    if algorithm == "mlp":
        if "algorithm" not in given and (replaced := training.by_action.get(str(interface))):
            action = _settings_class(replaced).own_action  # it stands in for that algorithm
        if action != scenario.interfaces.for_assignments:
            defaults |= {"interface": action, "epochs": 3, "batch_size": 512}
    defaults |= training.algorithms.get(algorithm, {})
    if reward not in (None, defaults.get("training_reward")) and "training_reward" not in given:
        defaults["training_reward"] = reward
        if reward not in _SLOT_REWARDS:
            defaults["gamma"] = max(_DISCOUNT, _settings_class(algorithm).gamma)
    return defaults


def for_env(
    given: dict[str, Any],
    scenario: Scenario,
    interface: str | None,
    reward: Any = None,
    default_reward: Any = None,
    has_own_weights: bool = False,
) -> Settings:
    """Complete the given settings with the defaults of the scenario, and then with those of the algorithm.

    Args:
        given: the user's settings, or those of a stored run.
        scenario: the env's scenario.
        interface: the env's kind of action.
        reward: the env's reward, if the user chose one. It is trained on, unless `training_reward` is given.
        default_reward: the env's reward, if the user chose none.
        has_own_weights: whether the user chose the env's weights.
    """
    chosen = None if reward is None else reward.strip() if isinstance(reward, str) else ENV_REWARD
    algorithm = _algorithm(given, scenario, interface, given.get("training_reward", chosen))
    if algorithm in FOR_ANY_ENV:
        learned = given.get("training_reward", ENV_REWARD)
        learned = (chosen or default_reward) if learned == ENV_REWARD else learned
        action = given.get("interface", interface)
        if algorithm == "gnn":
            defaults = _gnn_defaults(scenario, action, learned, chosen is not None or has_own_weights)
        else:
            defaults = _general_defaults(algorithm, scenario, action, learned)
    else:
        defaults = _specific_defaults(algorithm, given, scenario, interface, chosen)
    settings = make_settings(**defaults | given | {"algorithm": algorithm})
    _check_scenario(settings, scenario, interface)
    return settings

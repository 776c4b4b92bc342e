"""The env arguments that a model was trained with, against those that it is played with."""

from typing import Any

from noma_gym.scenarios import Scenario, scenario_for, scenario_of
from noma_gym.utils.storage import describe

Arguments = dict[str, Any]

# With a channel of the user's, these take other defaults.
_SET_BY_CHANNEL = {"num_users", "num_subchannels", "max_subchannels_per_user", "num_slots"} | {
    "extra_loss_db",
    "shadowing_db",
    "speed_m_per_s",
    "min_speed_m_per_s",
    "doppler",
}


def _with_defaults(record: Arguments, config: Any) -> Arguments:
    """A stored record may leave out the arguments that have their defaults."""
    return describe(config.plain_defaults()) | record


def _described(config: Any) -> Arguments:
    return _with_defaults(scenario_of(config).arguments.describe(config), config)


def scenario_of_record(record: Arguments) -> Scenario:
    return scenario_for("NOMA-v0", record)  # that id has no arguments of its own


def of_config(config: Any) -> Arguments:
    """As JSON values. A rule that is a function stays itself, so that it can be applied again."""
    rules = {name: getattr(config, name, None) for name in scenario_of(config).policy_arguments}
    return _described(config) | {name: rule for name, rule in rules.items() if callable(rule)}


def recorded(model: Any) -> Arguments | None:
    """What `train` or `agents.load` left on a model, or else what the env left on its action space."""
    training: Any = getattr(model, "noma_gym_training", None)
    space = getattr(model, "action_space", None)
    has_config = isinstance(training, dict) and "config" in training  # a run on a foreign env has none
    record = training["config"] if has_config else getattr(space, "noma_arguments", None)
    return record or None


def _default_power(arguments: Arguments) -> str:
    if arguments.get("traffic") is None:
        return "optimal"
    ideal = not arguments["sic_residual"] and not arguments["snr_gap_db"] and arguments["link"] == "shannon"
    return "optimal" if ideal else "search"


def _same(trained: Any, played: Any) -> bool:
    """Some records hold only the name of a function, a channel or a recording."""
    both_parts = isinstance(trained, dict) and isinstance(played, dict)
    return trained.items() <= played.items() if both_parts else trained == played


def differences(trained: Arguments, config: Any, interface: str | None) -> Arguments:
    """The training's value of each argument that differs. The reward changes nothing that a model sees."""
    trained, played, scenario = _with_defaults(trained, config), _described(config), scenario_of(config)
    if (trained.get("traffic") is None) != (played.get("traffic") is None):  # most defaults then differ too
        return {"traffic": trained.get("traffic")}
    ignored = {"reward", "action", "observation"}  # the spaces show the last two
    ignored.update(scenario.derived_arguments)
    if interface is not None and interface in scenario.interfaces.actions:
        ignored.update(scenario.interfaces.actions[interface].replaces)
    if "power" in played and trained["power"] == _default_power(trained) != config.default_power:
        ignored.add("power")
    if trained.get("power") != "ftpc":
        ignored.add("ftpc_decay")
    return {
        name: value
        for name, value in trained.items()
        if name in played and name not in ignored and not _same(describe(value), played[name])
    }


def asked_for(arguments: Arguments) -> set[str]:
    """The names that these arguments set, also by changing their defaults."""
    sized = "positions_m" in arguments or not isinstance(arguments.get("traffic"), str | None)
    by_traffic = {"num_users"} if sized else set()
    return {*arguments, *by_traffic, *(_SET_BY_CHANNEL if arguments.get("channel") is not None else ())}


def spell(arguments: Arguments) -> str:
    shown = {name: describe(value) for name, value in arguments.items()}
    return ", ".join(
        f"{name}={value.get('name') if isinstance(value, dict) else repr(value)!s:.80}"
        for name, value in shown.items()
    )


def spell_difference(label: str, changed: Arguments, config: Any) -> str:
    played = _described(config)
    return (
        f"{label} was trained with {spell(changed)}, "
        f"and is played with {spell({name: played.get(name) for name in changed})}"
    )

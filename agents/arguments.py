"""The env arguments that a model was trained with, against those that it is played with."""

from dataclasses import fields
from typing import Any

from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from noma_gym.scenarios import Scenario, scenario_for, scenario_of
from noma_gym.scenarios.cell import JointConfig, describe_config
from noma_gym.storage import describe

Arguments = dict[str, Any]

# With a channel of the user's, these take other defaults.
_SET_BY_CHANNEL = {"num_users", "num_subchannels", "max_subchannels_per_user", "num_slots"} | {
    "extra_loss_db",
    "shadowing_db",
    "speed_m_per_s",
    "min_speed_m_per_s",
    "doppler",
}


def config_of(env: Any) -> JointConfig | None:
    """None if the env is not ours. A wrapper or a foreign env may have a `config` of its own."""
    if hasattr(env, "env_method"):  # SB3's: a worker that is asked for what it lacks dies
        is_ours = env.has_attr("feature_names") and env.has_attr("config")
        config = env.get_attr("config", [0])[0] if is_ours else None
    elif isinstance(base := getattr(env, "unwrapped", env), SyncVectorEnv | AsyncVectorEnv):
        is_ours = all(base.call("has_wrapper_attr", name)[0] for name in ("feature_names", "config"))
        config = base.call("get_wrapper_attr", "config")[0] if is_ours else None
    else:
        config = getattr(base, "config", None)
    return config if isinstance(config, JointConfig) else None


def completed(record: Arguments) -> Arguments:
    """A record of `describe_config`, with the defaults that it leaves out."""
    return {spec.name: spec.default for spec in fields(JointConfig)} | record


def scenario_of_record(record: Arguments) -> Scenario:
    return scenario_for("NOMA-v0", record)  # that id has no arguments of its own


def of_config(config: JointConfig) -> Arguments:
    """As JSON values, but a rule that is a function stays itself, so that it can be applied again."""
    own = {name: rule for name in ("weights", "link_adaptation") if callable(rule := getattr(config, name))}
    return completed(describe_config(config)) | own


def recorded(model: Any) -> Arguments | None:
    """What `train` or `agents.load` left on a model, or else what the env left on its action space."""
    training: Any = getattr(model, "noma_gym_training", None)
    space = getattr(model, "action_space", None)
    has_config = isinstance(training, dict) and "config" in training  # a run on a foreign env has none
    record = training["config"] if has_config else getattr(space, "noma_arguments", None)
    return completed(record) if record else None


def _default_power(arguments: Arguments) -> str:
    ideal = not arguments["sic_residual"] and not arguments["snr_gap_db"] and arguments["link"] == "shannon"
    return "optimal" if ideal or arguments["traffic"] is None else "search"


def _same(trained: Any, played: Any) -> bool:
    """Some records hold only the name of a function, a channel or a recording."""
    both_parts = isinstance(trained, dict) and isinstance(played, dict)
    return trained.items() <= played.items() if both_parts else trained == played


def differences(trained: Arguments, config: JointConfig, interface: str) -> Arguments:
    """The training's value of each argument that differs. The reward changes nothing that a model sees."""
    played, scenario = completed(describe_config(config)), scenario_of(config)
    if (trained["traffic"] is None) != (played["traffic"] is None):  # most defaults then differ as well
        return {"traffic": trained["traffic"]}
    ignored = {"reward", "action", "observation"}  # the spaces show the last two
    ignored.update(scenario.derived_arguments)
    if interface in scenario.interfaces.actions:
        ignored.update(scenario.interfaces.actions[interface].replaces)
    if trained["power"] == _default_power(trained) != config.default_power:
        ignored.add("power")
    if trained["power"] != "ftpc":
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


def spell_difference(label: str, changed: Arguments, config: JointConfig) -> str:
    played = completed(describe_config(config))
    return (
        f"{label} was trained with {spell(changed)}, "
        f"and is played with {spell({name: played[name] for name in changed})}"
    )

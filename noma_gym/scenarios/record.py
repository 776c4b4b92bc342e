"""The record of a scenario: all that the evaluator, the trainer and the commands know of it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from noma_gym.metrics import Scoring
from noma_gym.simulation import Parts
from noma_gym.utils.storage import describe

# A scenario on the shared simulator may extend this, so that the baselines which suit any radio play it.
ANY_RADIO = "any_radio"
_TITLES = {ANY_RADIO: "other radios"}  # by the scenario's name, for refusals


class EnvId(NamedTuple):
    """A change of dynamics or reward gets a new id. Released entry points stay, for Minari datasets."""

    summary: str
    entry_point: str
    vector_entry_point: str | None = None  # or else Gymnasium batches single envs
    arguments: dict[str, Any] = {}  # noqa: RUF012
    interface: str | None = None  # its kind of action, if the scenario has several


@dataclass(frozen=True)
class Arguments:
    """A scenario's keyword arguments.

    Attributes:
        kind: a dataclass that checks them. Its fields come from `config.argument`, and each is a flag of the
            commands. The env holds an instance as `config`.
        parts: those that may name the user's own code, as module:attribute.
    """

    kind: Any
    parts: tuple[str, ...] = ("weights", "reward", "channel")

    @property
    def names(self) -> list[str]:
        return self.kind.keywords()

    def with_files_read(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """So that many envs can share what was read."""
        return arguments

    def make(self, **arguments: Any) -> Any:
        return self.kind.make(**arguments)

    def describe(self, config: Any) -> dict[str, Any]:
        """As JSON values, for results and run folders."""
        return {spec.name: describe(getattr(config, spec.name)) for spec in fields(config)}


class Interface(NamedTuple):
    """One of several kinds of action by which the same episodes can be played, and so be compared."""

    env_id: str  # an id that has it
    spaces: tuple[type, ...]  # the kinds of action space that a policy for it has
    size: Callable[[Any], int] | None = None  # of that space, given the config, where that tells kinds apart
    steps: Callable[[Any], int] = lambda config: 1  # that a slot takes
    replaces: tuple[str, ...] = ()  # the arguments whose work the action does
    zero_action: str | None = None  # the baseline that an action of zeros plays, which tables then show
    against_optimum: bool = False  # tables show the share of the optimum unasked, where there is one


@dataclass(frozen=True)
class Interfaces:
    """The ways to play a scenario, of which each policy gets the one that it was made for.

    Attributes:
        actions: by name. Where a policy's space fits several, the id's own goes first, and then this order.
        for_assignments: the one that a policy with `assign(slot)` plays.
        observations: the value of the argument `observation`, by the number of axes that it has.
        wrappers: the entry point of the wrapper that gives the env a space of that kind.
    """

    actions: Mapping[str, Interface] = field(default_factory=dict)
    for_assignments: str | None = None
    observations: Mapping[int, str] = field(default_factory=dict)
    wrappers: Mapping[type, str] = field(default_factory=dict)


class Baselines(NamedTuple):
    """Names of baselines."""

    reference: str | None  # differences are measured from it: the field's usual method
    strongest: tuple[str, ...]  # the strongest first. `train` validates against them
    has_optimum: bool = False  # `baselines.solve_optimal` certifies each slot


@dataclass(frozen=True)
class Training:
    """How `noma-gym train` learns a scenario.

    Attributes:
        algorithms: those that can, each with the settings that differ here from its own defaults.
        by_action: the default algorithm for each kind of action. That of any other kind is mlp.
        settings: those that differ for every algorithm.
        mixed: whether rounds can be played on random sizes and channels.
    """

    algorithms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    by_action: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    mixed: bool = False


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """The scenario's row in docs/results.md.

    Attributes:
        env_id: is played with its own arguments, on the first `episodes` test seeds.
        metric: ranks the policies, and is shown with so many `decimals`.
        textbook: the baseline that is the field's usual method.
        rival: the strongest hand-made one.
        learners: SB3's algorithms, each with the slots that it trains on in about five minutes of one core.
        optimum: a baseline that shows how far one could go. Without one, the row shows any relaxed bound.
        agents: shipped ones.
        is_loss: a lower metric is better.
        is_decentralised: each agent of the rival acts on its own observation, so a winner's must too.
    """

    env_id: str
    episodes: int
    metric: str
    decimals: int
    textbook: str | None
    rival: str
    learners: Mapping[str, int]
    optimum: str | None = None
    agents: tuple[str, ...] = ()
    is_loss: bool = False
    is_decentralised: bool = False


@dataclass(frozen=True, eq=False)
class Scenario:
    """With the defaults, the env is played as it is, and `train` does not learn it.

    Attributes:
        name: by which a policy states that it plays this scenario.
        title: as it stands in a sentence.
        parts: its own Mac, actions, observations and picture, if it is played on the shared simulator.
        extends: the name of a scenario whose policies play this one too.
        policy_arguments: those that say how an action is carried out, and not what the goal is. They
            belong to a policy, so a trained model is played with those of its training.
        goal_arguments: those that set `config.goal`. Tables mark a policy that aims at another goal.
        derived_arguments: those that follow from others, so that a change in them is no news to a model.
        sample_actions: a learned policy samples its actions, unless the user says otherwise.
        parallel_entry_point: of a PettingZoo env, which is made from the Gymnasium env. With one, tables say
            whether a learned policy's agents see one another's rows.
    """

    name: str
    title: str
    ids: Mapping[str, EnvId]
    arguments: Arguments
    baselines: Baselines
    scoring: Scoring
    interfaces: Interfaces = Interfaces()
    training: Training = Training()
    benchmark: Benchmark | None = None
    parts: Parts = Parts()  # noqa: RUF009
    extends: str | None = None
    policy_arguments: tuple[str, ...] = ()
    goal_arguments: tuple[str, ...] = ()
    derived_arguments: tuple[str, ...] = ()
    sample_actions: bool = False
    parallel_entry_point: str | None = None

    def __post_init__(self) -> None:
        _TITLES[self.name] = self.title

    def is_among(self, names: Collection[str]) -> bool:
        return self.name in names or self.extends in names

    def check_supported_by(self, label: str, names: Collection[str]) -> None:
        """Refuse a policy that states other scenarios."""
        if not self.is_among(names):
            made_for = "; ".join(_TITLES.get(name, name) for name in names)
            raise ValueError(
                f"{label} does not play {self.title}. It is made for {made_for}. "
                f"Try {', '.join(self.baselines.strongest)}"
            )

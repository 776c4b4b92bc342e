"""A scenario's record: everything that the evaluator, the trainer and the commands know about it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from noma_gym.metrics import Scoring
from noma_gym.simulation import Parts
from noma_gym.utils.storage import describe

# A scenario on the shared simulator may extend this name. The baselines that suit any radio then support it.
ANY_RADIO = "any_radio"
GEOMEAN = "geomean_rate_mbps"  # the geometric mean of the users' rates in an episode
_TITLES = {ANY_RADIO: "other radios"}  # each scenario's title by its name, for error messages


class EnvId(NamedTuple):
    """The registration of one env id.

    A change of the dynamics or the reward needs a new id. Released entry points must stay, because Minari
    datasets name them.
    """

    summary: str
    entry_point: str
    vector_entry_point: str | None = None  # with None, Gymnasium batches single envs
    arguments: dict[str, Any] = {}  # noqa: RUF012
    interface: str | None = None  # its kind of action, if the scenario has several


@dataclass(frozen=True)
class Arguments:
    """A scenario's keyword arguments.

    Attributes:
        kind: a dataclass that checks them. Its fields come from `config.argument`, and each is a flag of the
            commands. The env holds an instance as `config`.
        parts: the arguments that may name the user's own code, as module:attribute.
    """

    kind: Any
    parts: tuple[str, ...] = ("weights", "reward", "channel")

    @property
    def names(self) -> list[str]:
        return self.kind.keywords()

    def with_files_read(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return the arguments with the files that they name loaded, so that many envs can share the data."""
        return arguments

    def make(self, **arguments: Any) -> Any:
        return self.kind.make(**arguments)

    def describe(self, config: Any) -> dict[str, Any]:
        """Return the config as JSON values, for results and run folders."""
        return {spec.name: describe(getattr(config, spec.name)) for spec in fields(config)}


class Interface(NamedTuple):
    """One kind of action. Policies with different kinds can run the same episodes, and so be compared."""

    env_id: str  # an id that has this kind of action
    spaces: tuple[type, ...]  # the kinds of action space that a policy for it has
    # The size of that space for a config. It is given where the size is needed to tell two kinds apart.
    size: Callable[[Any], int] | None = None
    steps: Callable[[Any], int] = lambda config: 1  # the number of env steps in one slot
    replaces: tuple[str, ...] = ()  # the arguments that the action replaces
    zero_action: str | None = None  # the baseline that equals an action of zeros; tables show it too
    against_optimum: bool = False  # tables show the share of the optimum by default, if one is known


@dataclass(frozen=True)
class Interfaces:
    """A scenario's kinds of action and observation. Each policy gets the kinds that it was made for.

    Attributes:
        actions: the kinds of action, by name. If a policy's space fits several, the id's own kind is
            preferred, and then the earliest one here.
        for_assignments: the kind of action that is used for a policy with `assign(slot)`.
        observations: the value of the argument `observation`, by the number of axes of the observation.
        wrappers: for each type of space, the entry point of the wrapper that gives the env such a space.
    """

    actions: Mapping[str, Interface] = field(default_factory=dict)
    for_assignments: str | None = None
    observations: Mapping[int, str] = field(default_factory=dict)
    wrappers: Mapping[type, str] = field(default_factory=dict)


class Baselines(NamedTuple):
    """The names of a scenario's main baselines."""

    reference: str | None  # the field's usual method, from which differences are measured
    strongest: tuple[str, ...]  # the strongest comes first; `train` validates against them
    metric: str = "return"  # ranks policies, unless the user chose the reward, the weights or the objective
    has_optimum: bool = False  # `baselines.solve_optimal` gives a certified optimum of each slot


@dataclass(frozen=True)
class Training:
    """How `noma-gym train` learns a scenario.

    Attributes:
        algorithms: the algorithms that support the scenario, each with the settings that differ here from its
            own defaults.
        by_action: the default algorithm for each kind of action. For any other kind it is mlp.
        settings: the settings that differ from the defaults for all algorithms.
        mixed: whether training rounds can run on random sizes and channels.
    """

    algorithms: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    by_action: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    mixed: bool = False


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """A row of docs/results.md.

    Attributes:
        env_id: the id that is evaluated, with its own arguments, on the first `episodes` test seeds.
        metric: the metric that ranks the policies. It is shown with `decimals` decimal places.
        textbook: the baseline that is the field's usual method.
        rival: the strongest non-learning baseline.
        learners: the algorithms of `train`, each with the slots that take it about five minutes of one core.
        optimum: a baseline that shows what could be reached. Without one, the row shows the relaxed bound, if
            there is one.
        others: further baselines that the row shows.
        beside: further metrics that the row shows.
        agents: the shipped agents that were designed for this scenario. Every row shows the shipped gnn too.
        is_loss: whether a lower metric is better.
        is_decentralised: whether each agent of the strongest baseline acts on its own observation alone. A
            policy must then do the same to count as better.
    """

    env_id: str
    episodes: int
    metric: str
    decimals: int
    textbook: str | None
    rival: str
    learners: Mapping[str, int]
    optimum: str | None = None
    others: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()
    agents: tuple[str, ...] = ()
    is_loss: bool = False
    is_decentralised: bool = False


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario's record. With the default fields, the env is run as it is, and `train` does not support it.

    Attributes:
        name: the name by which a policy states that it supports this scenario.
        title: the words for the scenario inside a sentence, for messages.
        parts: its own Mac, actions, observations and picture, if it runs on the shared simulator.
        extends: the name of a scenario whose policies support this one too.
        policy_arguments: the arguments that say how an action is carried out, and not what the goal is. They
            belong to a policy, so a trained model is evaluated with the values that it was trained with.
        goal_arguments: the arguments that set `config.goal`. Tables mark a policy that aims at another goal.
        derived_arguments: the arguments that follow from other arguments. A difference from a model's
            training is therefore not reported for them.
        sample_actions: whether a learned policy samples its actions, unless the user says otherwise.
        parallel_entry_point: the entry point of a PettingZoo env, which is made from the Gymnasium env. If
            there is one, tables say whether the agents of a learned policy see one another's observations.
    """

    name: str
    title: str
    ids: Mapping[str, EnvId]
    arguments: Arguments
    baselines: Baselines
    scoring: Scoring
    interfaces: Interfaces = Interfaces()
    training: Training = Training()
    benchmarks: tuple[Benchmark, ...] = ()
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
        """Raise ValueError unless this scenario is among the `names` that the policy `label` supports."""
        if not self.is_among(names):
            made_for = "; ".join(_TITLES.get(name, name) for name in names)
            raise ValueError(
                f"{label} does not support {self.title}. It is made for {made_for}. "
                f"Try {', '.join(self.baselines.strongest)}"
            )

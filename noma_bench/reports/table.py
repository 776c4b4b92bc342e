"""A result as tables that fit a terminal 80 columns wide."""

import io
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from noma_bench.metrics.frames import ENOUGH_FRAMES, too_few_frames
from noma_bench.metrics.measuring import METRICS, Metric
from noma_bench.metrics.summary import POOLED
from noma_bench.policies.interfaces import entry_of
from noma_bench.reports.caveats import caveats
from noma_bench.reports.result import Result
from noma_bench.reports.text import printable, spell_value
from noma_gym.config import Config, describe_config, make_config

# A rule under the head alone, in characters that any terminal or file can take.
_RULED = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)
# The columns of each table, by whether there is traffic.
_GROUPS = {
    False: (
        ("return", "return_diff", "zero_action_return", "bound_share", "optimal_share"),
        ("spectral_efficiency", "throughput_mbps", "geomean_rate_mbps", "p5_rate_mbps"),
        ("jain_index", "users_assigned", "users_served", "decision_ms"),
    ),
    True: (
        ("loss_percent", "loss_percent_diff", "zero_action_loss_percent", "satisfied_percent"),
        ("worst_user_loss_percent", "worst_user_loss_percent_diff", "p95_delay_ms", "bler_percent"),
        ("goodput_mbps", "return", "users_served", "decision_ms"),
    ),
}


def _is_ideal(config: dict[str, Any]) -> bool:
    return not config.get("sic_residual") and not config.get("snr_gap_db") and config.get("link") != "cqi"


def _decimals(values: pd.Series) -> int | None:
    """Enough for four digits of the largest. None stands for powers of ten."""
    largest = values.abs().max()
    if not largest > 0:
        return 1
    return max(0, 3 - math.floor(math.log10(largest))) if 1e-4 <= largest < 1e7 else None


def metrics_of(results: list[Result]) -> dict[str, Metric]:
    """How to show each figure that the results have."""
    summary = pd.concat(result.summary for result in results)
    names = [name for name in summary if f"{name}_ci" in summary]
    metrics = {name: METRICS.get(name) or Metric(name, _decimals(summary[name])) for name in names}
    if summary["return"].abs().max() < 100 and "loss_percent" not in summary:
        metrics["return"] = Metric("return", 3)
    if not all(_is_ideal(result.settings["config"]) for result in results):
        for name, title in (("bound_share", "bound"), ("optimal_share", "optimum")):
            if name in metrics:
                metrics[name] = metrics[name]._replace(title=f"% of ideal receiver's {title}")
    references = " or ".join(dict.fromkeys(str(result.settings["reference"]) for result in results))
    for name in names:
        if name.endswith("_diff"):
            metrics[name] = metrics[name.removesuffix("_diff")]._replace(title=f"minus {references}")
        elif name.startswith("zero_action_"):
            metrics[name] = metrics[name.removeprefix("zero_action_")]._replace(title="the zero action's")
    return metrics


def cell(row: Any, name: str, metric: Metric) -> str:
    """A figure in a row of a summary, with its interval."""
    value, half, low, high = (
        row.get(name + end, math.nan) * metric.scale for end in ("", "_ci", "_low", "_high")
    )
    if math.isnan(value):
        return "n/a"
    digits = ".3e" if metric.decimals is None else f".{metric.decimals}f"
    text = f"{value:{'+' if name.endswith('_diff') else ''}{digits}}"
    if math.isnan(half):
        return text
    pooled = POOLED.get(name.removeprefix("zero_action_"))
    if pooled and pooled.percent:  # its interval is not symmetric
        return f"{text} ({low:{digits}}-{high:{digits}})"
    return f"{text} ±{half:{digits}}"


def _spell(settings: dict[str, Any]) -> str:
    """A channel, a recording or a function is stored as its name and a digest."""
    return ", ".join(
        f"{name}={v.get('name', v) if isinstance(v, dict) else v}" for name, v in settings.items()
    )


def _changed(result: Result) -> dict[str, Any]:
    """The settings that are not those of the id."""
    config = result.settings["config"]
    usual = describe_config(make_config(**entry_of(result.settings["env_id"]).arguments))
    # A stored config leaves out some settings that have their defaults.
    defaults = {name: getattr(Config, name, None) for name in config | usual}
    config, usual = defaults | config, defaults | usual
    return {name: value for name, value in config.items() if value != usual[name]}


def _method_notes(result: Result) -> list[str]:
    summary, seeds = result.summary, result.settings["seeds"]
    notes = [f"Over {len(seeds)} episodes, with 95% intervals; the difference is paired."]
    if len(seeds) == 1:
        notes = ["One episode, so there are no intervals."]
    elif (summary["return_ci"] < 1e-9 * summary["return"].abs()).any():
        notes.append("An interval of zero means identical episodes, as on a snapshot with no fading.")
    notes += [
        f"{label} is the interquartile mean of {runs} runs; its intervals cover runs and episodes."
        for label, runs in summary.get("runs", {}).items()
        if runs > 1
    ]
    if "loss_percent" not in summary:
        return [
            *notes,
            "Each policy's shares are of the slots that it met, under its own weights and settings.",
        ]
    notes.append("Loss is pooled over the frames due in all episodes. A lost frame's delay is its deadline.")
    if too_few_frames(result.episodes):
        fewest = result.episodes["fewest_frames_due"].min()
        notes.append(
            f"Satisfied users are not shown: each needs {ENOUGH_FRAMES} frames an episode, "
            f"and one had {fewest:.0f}."
        )
    return notes


def _policy_notes(result: Result) -> list[str]:
    config, notes = result.settings["config"], []
    for label, policy in result.settings["policies"].items():
        own = dict(policy["env_settings"])
        if is_repaid := isinstance(own.get("reward"), dict) and own["reward"]["name"] == "CommonWeights":
            del own["reward"]
        if own:
            notes.append(f"{label} runs with {_spell(own)}.")
        if is_repaid:
            notes[-1] += " Its return counts the scenario's weights."
        rescaled = own.get("num_subchannels", config["num_subchannels"]) != config["num_subchannels"]
        if rescaled and config["reward"] == "weighted_sum_rate":
            notes[-1] += f" Its return is scaled to {config['num_subchannels']} sub-channels."
    if not result.settings.get("deterministic", True):
        notes.append("Learned policies draw their actions at random.")
    if "zero_action_return" in result.summary and result.summary["zero_action_return"].nunique() > 1:
        notes.append("A policy of priorities is shown beside the zero action under its own settings.")
    return notes


def notes(result: Result) -> list[str]:
    return _method_notes(result) + _policy_notes(result) + caveats(result)


def changes(results: list[Result], swept: Collection[str] = ()) -> list[str]:
    """A line for the settings in which all the results differ from their id alike, if there are any."""
    first, *others = map(_changed, results)
    common = {n: v for n, v in first.items() if n not in swept and all(one.get(n) == v for one in others)}
    return [f"Changed from that id: {_spell(common)}"] if common else []


def _groups(result: Result) -> list[list[str]]:
    """The columns of each table. Each of the user's metrics has a table."""
    summary, own = result.summary, result.settings.get("metrics", [])
    hidden = ["satisfied_percent"] if too_few_frames(result.episodes) else []
    groups = [*_GROUPS["loss_percent" in summary], *((n, f"{n}_diff", f"zero_action_{n}") for n in own)]
    return [[name for name in group if name in summary and name not in hidden] for group in groups]


def main_figures(results: list[Result]) -> list[str]:
    """The user's own metrics and the scenario's main figure, each with its difference."""
    names = [
        name for result in results for name in (*result.settings.get("metrics", []), _groups(result)[0][0])
    ]
    found = {name for result in results for name in result.summary}
    return [one for name in dict.fromkeys(names) for one in (name, f"{name}_diff") if one in found]


def layout(
    head: list[str],
    summary: pd.DataFrame,
    groups: Iterable[Sequence[str]],
    metrics: dict[str, Metric],
    foot: list[str],
) -> str:
    """Lines, a table for each group of columns, and more lines. In a terminal they fit its width."""
    text, terminal = io.StringIO(), Console()
    width = terminal.width if terminal.is_terminal and not terminal.is_jupyter else 200
    console = Console(file=text, width=width, color_system=None, force_jupyter=False)
    console.print(*(Text(printable(line)) for line in head), sep="\n")
    for names in groups:
        table = Table(box=_RULED, show_edge=False, pad_edge=False, collapse_padding=True)
        for name in summary.index.names:
            table.add_column(name if len(name) < 16 else name.replace("_", " "), overflow="fold")  # to wrap
        for name in names:
            table.add_column(Text(printable(metrics[name].title)), justify="right", overflow="fold")
        for key, row in summary.iterrows():
            labels = (Text(printable(spell_value(one))) for one in (key if isinstance(key, tuple) else [key]))
            table.add_row(*labels, *(cell(row, name, metrics[name]) for name in names))
        console.print("", table)
    console.print("", *(Text(printable(line)) for line in foot), sep="\n")
    return text.getvalue().removesuffix("\n")


def as_text(result: Result) -> str:
    config = result.settings["config"]
    caps = f"d_f = {config['max_users_per_subchannel']}, d_v = {config['max_subchannels_per_user']}"
    head = (
        f"{result.settings['env_id']}: {config['num_users']} users, "
        f"{config['num_subchannels']} sub-channels, "
        f"{'no grants' if config.get('grant_free') else caps}, {config['num_slots']} slots"
    )
    return layout(
        [head, *changes([result])], result.summary, _groups(result), metrics_of([result]), notes(result)
    )

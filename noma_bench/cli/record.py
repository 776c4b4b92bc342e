"""`noma-gym record`, and `rollout`, which is `record --by slot`."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from noma_bench.cli import options
from noma_bench.envs.source import source_of
from noma_bench.recording import run_recording
from noma_bench.reports.text import printable
from noma_gym.utils import check_choice

_ENDINGS = {"user": (".csv",), "slot": (".jsonl", ".csv")}


def _check_target(path: Path | None, endings: tuple[str, ...]) -> None:
    if path is None:
        return
    options.check_writable(path)
    if path.suffix.lower() not in endings:
        raise ValueError(f"the name {str(path)!r} must end in {' or '.join(endings)}")
    if path.exists():
        raise ValueError(f"{path} exists already; delete it, or choose another name")


def _command(default: str) -> Any:
    @options.with_flags_of(options.episode_arguments)
    def record(
        policy: Annotated[str, typer.Argument(help=options.POLICY_HELP)],
        out: Annotated[
            Path | None, typer.Option(metavar="FILE", help="A .csv file or, by slot, a .jsonl file.")
        ] = None,
        by: Annotated[
            str,
            typer.Option(
                help="'user' gives a row for each user, and 'slot' one for each slot with its links."
            ),
        ] = default,
        video: Annotated[
            Path | None, typer.Option(metavar="FILE", help="A .gif with one frame per slot.")
        ] = None,
        episodes: options.Episodes = 1,
        **flags: Any,
    ) -> None:
        """Show or save what one policy does, slot by slot."""
        _check_target(out, _ENDINGS[check_choice("--by", by, _ENDINGS)])
        _check_target(video, (".gif",))
        given = options.episode_arguments(episodes=episodes, **flags)
        seeds, deterministic = given.pop("seeds"), given.pop("deterministic")
        source, by_user = source_of(given.pop("env_id"), given), by == "user" and out is not None
        recording = run_recording(options.policy(policy), seeds, source, deterministic, by_user, bool(video))
        if out:
            recording.save(out)
        if video:
            recording.save_video(video)
        if saved := " and ".join(str(path) for path in (out, video) if path):
            count = f"{len(recording.table())} rows" if by_user else f"{len(recording.rows)} slots"
            print(printable(f"Wrote {count} to {saved}"))
            return
        glance = source.scenario.scoring.glance
        table = pd.DataFrame(
            {n: row[n] for n in ("seed", "slot", "reward")} | glance(row) for row in recording.rows
        )
        text = table.rename(columns=printable).map(
            lambda one: printable(one) if isinstance(one, str) else one
        )
        print(text.to_string(index=False, float_format="{:.3f}".format))

    return record


record, rollout = _command("user"), _command("slot")

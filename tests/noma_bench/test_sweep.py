"""`sweep` against `evaluate`, its folder, its figure and its table."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from noma_bench import evaluate, sweep
from noma_bench.reports.latex import latex_numbers, latex_text

CELL = {"num_subchannels": 2, "num_slots": 3, "progress": False}
USERS = {"num_users": [3, 5]}
HOSTILE = r"_a $\nope$ 50% & #1 {b} ~^<|> [c] -- α" + '"!`\x1b'  # noqa: RUF001


def timeless(table):
    return table.drop(columns=table.filter(like="decision_ms").columns)


def journals(folder):
    return {path: path.read_text() for path in Path(folder).rglob("episodes.jsonl")}


def power(episode):
    return episode["power_w"][:, :, 0].sum()


@pytest.fixture(scope="module")
def swept():
    over = USERS | {"max_users_per_subchannel": {"NOMA": 2, "OMA": 1}}
    policies = {HOSTILE: "greedy", "runs": ["ra-noma", "oma", "ra-noma,seed=1"]}
    return sweep(policies, over, range(3), metrics={"$w$": power}, **CELL)


def test_each_point_is_what_evaluate_gives(swept):
    assert swept.summary.index.names == ["num_users", "max_users_per_subchannel", "policy"]
    assert len(swept.summary) == 8 and len(swept.episodes) == 4 * 4 * 3
    policies = {HOSTILE: "greedy", "runs": ["ra-noma", "oma", "ra-noma,seed=1"]}
    alone = evaluate(
        policies, range(3), metrics={"$w$": power}, num_users=5, max_users_per_subchannel=1, **CELL
    )
    assert {"return_diff_ci", "runs", "$w$_diff"} <= set(alone.summary)
    pd.testing.assert_frame_equal(timeless(swept.summary.xs(5).xs("OMA")), timeless(alone.summary))


def test_policies_may_differ_by_point():
    def tuned(num_users):
        return {"tuned": f"greedy,weight_exponent={num_users}"}

    result = sweep(tuned, USERS, range(2), reference=None, **CELL)
    for users in USERS["num_users"]:
        alone = evaluate(tuned(users), range(2), reference=None, num_users=users, **CELL)
        assert result.summary.loc[(users, "tuned"), "return"] == alone.summary["return"].item()


def test_values_need_not_be_numbers():
    over = {"weights": ["equal", np.array([1, 2, 3]), lambda state: np.ones(3)]}
    result = sweep(iter(["greedy"]), over | {"speed_m_per_s": [None, 1.5]}, [0], num_users=3, **CELL)
    returns = result.summary["return"].xs("None", level="speed_m_per_s").droplevel("policy")
    assert list(returns.index) == ["equal", "[1, 2, 3]", "<lambda>"] and returns.iloc[0] == returns.iloc[2]
    assert [label.get_text() for label in result.plot().axes[0].get_xticklabels()] == list(returns.index)


@pytest.mark.parametrize(
    ("env_id", "usual"), [("NOMA-GrantFree-v0", "noma-aloha"), ("NOMA-Uplink-v0", "greedy")]
)
def test_the_uplink_has_references_of_its_own(env_id, usual):
    result = sweep([usual], USERS, range(2), env_id=env_id, num_slots=10, metrics={"p": power})
    assert f"minus {usual}" in str(result) and not result.summary["p_diff"].any()
    assert (result.summary["p"] > 0).all()


def test_workers_change_nothing():
    call = {"policies": ["ra-noma"], "over": USERS, "seeds": range(2), "metrics": {"p": lambda e: power(e)}}
    here, there = (timeless(sweep(**call, jobs=jobs, **CELL).episodes) for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_a_sweep_resumes_and_grows_and_refuses_other_settings(tmp_path):
    def call(users, policy="greedy", **more):
        return sweep({"p": policy}, {"num_users": users}, range(3), out=tmp_path, **CELL | more)

    first = call([3, 5])
    cut = tmp_path / "episodes/num_users=5/episodes.jsonl"
    cut.write_text(cut.read_text()[:-30])
    kept = {path: text.rpartition("\n")[0] for path, text in journals(tmp_path).items()}
    grown = call([3, 4, 5])
    pd.testing.assert_frame_equal(timeless(grown.summary.drop(4)), timeless(first.summary))
    assert all(path.read_text().startswith(text) for path, text in kept.items())
    assert [text.count("\n") for text in journals(tmp_path).values()] == [6, 6, 6]
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 3
    before = sorted(tmp_path.rglob("*")), journals(tmp_path)
    for change in ({"users": [6, 5], "policy": "oma"}, {"users": [6], "power_dbm": 20}):
        with pytest.raises(ValueError, match="different settings"):
            call(**change)
    assert (sorted(tmp_path.rglob("*")), journals(tmp_path)) == before


def test_a_policy_that_keeps_a_log_resumes(tmp_path):
    log = []

    def logging(observation):
        log.append(1)
        return [0] * 6

    for _ in range(2):
        sweep([logging], USERS, range(2), out=tmp_path, reference=None, **CELL)
    assert log and [text.count("\n") for text in journals(tmp_path).values()] == [2, 2]


def test_a_label_cannot_leave_the_folder(tmp_path):
    sweep(["oma"], {"num_users": {"/../../../x": 2, "y" * 300: 3}}, [0], out=tmp_path / "o", **CELL)
    assert [path.parent.parent for path in journals(tmp_path)] == [tmp_path / "o/episodes"] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"over": {"num_user": [3]}}, "cannot be swept.*did you mean 'num_users'"),
        ({"over": {"seeds": [[0], [1]]}}, "cannot be swept"),
        ({"over": [3, 5]}, "over must be a dict"),
        ({"over": {"num_users": 3}}, "must list the values"),
        ({"over": {"num_users": []}}, "no values"),
        ({"over": {"num_users": [3, 3]}}, "two values"),
        ({"over": {"num_users": range(1, 10**12)}}, "points at most"),
        ({"over": {"num_users": [3, 0]}}, "(?s)num_users must be.*at num_users=0"),
        ({"num_users": 3}, "both swept and fixed"),
        ({"weights": [1, 2, 3]}, "(?s)shape.*at num_users=5"),
        ({"policies": lambda observation: [0] * 6}, "lambda num_users"),
        (
            {"metrics": {"m": lambda e: e["rates"].sum((0, 1)) @ np.ones(3)}},
            "(?s)'m' measured.*at num_users=5",
        ),
        ({"metrics": {"num_users": power}}, "which is swept"),
        ({"show": "loss_percent"}, "a figure to show"),
        ({"show": "return_diff", "reference": None}, "a figure to show"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_before_any_file(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        sweep(**{"policies": ["greedy"], "over": USERS, "out": tmp_path / "o"} | CELL | change)
    assert not (tmp_path / "o").exists()


def test_the_figure_shows_the_summary_and_needs_no_colour(swept):
    axes = swept.plot("bound_share", logy=True, panels=False).axes[0]
    curves = [line for line in axes.lines if line.get_linestyle() != "None"]
    rows = 100 * swept.summary.xs(("OMA", "runs"), level=(1, 2))
    np.testing.assert_allclose(curves[3].get_xydata(), np.c_[[3, 5], rows["bound_share"]])
    ends = np.array(axes.collections[3].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends, rows[["bound_share_low", "bound_share_high"]])
    assert len({(line.get_marker(), line.get_linestyle()) for line in curves}) == 4
    assert axes.get_yscale() == "log" and axes.figure.legends[0].get_texts()[0].get_text().startswith("_a")
    with pytest.raises(ValueError, match="did you mean 'return'"):
        swept.plot("retrun")
    with pytest.raises(ValueError, match=r"\.pdf, \.svg or \.png"):
        swept.plot("return", "figure.jpg")


def test_fonts_are_embedded_and_labels_stay_text(swept, tmp_path):
    for suffix in ("pdf", "svg", "png"):
        swept.plot(path=tmp_path / f"f.{suffix}")  # as mathematics, \nope would be an error
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert "<text" not in (tmp_path / "f.svg").read_text()
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert r"$\nope$" in str(swept) and "\x1b" not in str(swept) and "~^&lt;|&gt;" in swept._repr_html_()


def test_the_latex_table_holds_the_summary(swept):
    row = swept.summary.loc[(5, "OMA", "runs")]
    last = swept.to_latex("jain_index").splitlines()[-3]
    assert last.startswith("5 & OMA & ")
    assert last.endswith(rf"${row['jain_index']:.3f} \pm {row['jain_index_ci']:.3f}$ \\")
    assert latex_text(r"\input{x} 5% a_b") == r"\textbackslash{}input\{x\} 5\% a\_b"
    assert latex_numbers("1.5e-07 ±2.0e+08") == r"$1.5\times10^{-7} \pm 2.0\times10^{8}$"
    assert latex_numbers("5.5 (4.1-7.0)") == r"$5.5\ (4.1\mbox{--}7.0)$"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles_with_no_package(swept, tmp_path):
    swept.to_latex(path=tmp_path / "table.tex")
    (tmp_path / "paper.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_command(cli):
    words = ["sweep", "greedy,weight_exponent={num_users}", "--over", "num-users=3,5", "--episodes", 2]
    words += ["--over", "power={'even': 'equal'}", "--num-subchannels", 2, "--num-slots", 3]
    code, out, _ = cli(
        *words, "--show", "jain_index", "--plot", "f.svg", "--logx", "--latex", "t.tex", "--out", "o"
    )
    alone = evaluate(["greedy,weight_exponent=5"], range(2), num_users=5, power="equal", **CELL).summary
    assert code == 0 and re.search(rf"\n5 +even .* {alone['jain_index'].item():.3f} ±", out)
    assert "Jain's index" in Path("t.tex").read_text() and Path("f.svg").exists()
    assert json.loads(cli(*words, "--out", "o", "--json")[1]) == json.loads(
        Path("o/results.json").read_text()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--over", "num_users"], "num_users=4,8"),
        (["--over", "num_users=3,x"], "at num_users=x"),
        (["--over", "num_users=[3,"], "num_users=4,8"),
        (["--over", "num_users=3", "--plot", "f.jpg"], ".pdf"),
        (["--over", "num_users=3", "--latex", "."], "cannot write"),
        (["--over", "num_users=3", "--logy"], "--plot"),
        (["--over", "power_dbm=0,10", "--logx", "--plot", "f.pdf"], "above 0"),
    ],
)
def test_bad_flags_get_one_line(cli, words, message):
    code, _, errors = cli("sweep", "greedy", *words, "--out", "o")
    assert code == 2 and message in errors and errors.count("\n") == 1 and not Path("o").exists()

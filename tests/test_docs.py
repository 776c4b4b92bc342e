import ast
import re
import runpy
import tomllib
from pathlib import Path

import gymnasium as gym
import jupytext
import pytest
import yaml

from agents.shipped import SHIPPED
from baselines.registry import SUMMARIES
from noma_gym.scenarios import SCENARIOS

ROOT = Path(__file__).parent.parent
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
OWN_CHANNEL = ROOT / "docs/own-channel.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
ENV_PAGES = sorted((ROOT / "docs/envs").glob("*.md"))
# The pages still train long enough to show that they learn.
SHORTER = {"76_800": "23_040", "38_400": "15_360", "range(20)": "range(3)", "learn(4_096)": "learn(1)"}
SHORTER |= {"n_epochs=2": "n_epochs=1, n_steps=64", ", 40, 50]": "]"}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)\n```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a page's blocks in an empty folder, and give the names that they leave."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        names = {"__name__": "page"}
        for block in python_blocks(page):
            for long, short in SHORTER.items():
                block = block.replace(long, short)
            exec(compile(block, page.name, "exec"), names)
        return names

    return run


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page not in (README, TUTORIAL, OWN_CHANNEL)], ids=name_of
)
def test_python_blocks_run(page, run):
    run(page)


def test_the_readmes_agent_passes_jspa(run):
    assert run(README)["against_jspa"].summary.loc["GNN", "geomean_rate_mbps_diff_low"] > 0


def test_the_tutorial_shows_what_it_describes(run, tmp_path):
    names = run(TUTORIAL)
    rate = names["by_users"].summary["geomean_rate_mbps"].unstack()
    assert list(rate.index) == [10, 20, 30] and rate["GNN"].is_monotonic_decreasing
    assert rate.loc[30, "GNN"] > 1.05 * rate.loc[30, "JSPA"]
    assert (tmp_path / "rate.pdf").read_bytes().startswith(b"%PDF")
    assert "\\begin{tabular}" in (tmp_path / "rate.tex").read_text()


def test_the_gnn_learns_the_guides_own_channel_model(run):
    gain = run(OWN_CHANNEL)["result"].summary["geomean_rate_mbps_diff"]  # over random phases
    assert gain["GNN"] > 0.7 * gain["search"]


def test_the_tables_of_fields_and_arguments_are_current():
    with_tables = runpy.run_path(str(ROOT / "docs/theme/tables.py"))["with_tables"]
    assert [name_of(page) for page in PAGES if with_tables(page.read_text()) != page.read_text()] == []
    assert all("<!-- layout " in page.read_text() for page in ENV_PAGES)


def test_the_manual_stays_short():
    assert len(PAGES) <= 25 and sum(len(page.read_text().split()) for page in PAGES) <= 25_000


def test_the_files_and_tests_on_the_papers_page_exist():
    text = (ROOT / "docs/paper.md").read_text()
    tests = "".join(file.read_text() for file in (ROOT / "tests").rglob("test_*.py"))
    files, names = re.findall(r"`(\S+\.py)`", text), re.findall(r"`(test_\w+)`", text)
    assert len(files) > 8 and all((ROOT / file).is_file() for file in files)
    assert len(names) > 8 and all(f"def {name}(" in tests for name in names)


def test_the_tutorials_notebook_has_the_code_that_is_tested():
    cells = jupytext.read(TUTORIAL).cells
    assert [cell.source for cell in cells if cell.cell_type == "code"] == python_blocks(TUTORIAL)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve_in_the_repository(page):
    """`make docs` checks them in the site, with their anchors."""
    text = page.read_text()
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert text.startswith("# ") and [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("page", ENV_PAGES, ids=name_of)
def test_env_pages_have_one_order(page):
    order = ["Action", "Observation", "Reward", "Arguments", "Baselines", "Results"]
    headings = re.findall(r"^## (.*)", page.read_text(), re.MULTILINE)
    assert [name for name in headings if name in order] == order


@pytest.mark.parametrize(
    ("names", "pages"),
    [
        (SHIPPED, "training.md"),
        (SUMMARIES, "baselines.md envs/*.md"),
        *((scenario.arguments.names, "model.md environment.md envs/*.md") for scenario in SCENARIOS),
        *((scenario.ids, "envs/*.md") for scenario in SCENARIOS),
    ],
    ids=[
        "agents",
        "baselines",
        *(f"{s.name}-{kind}" for kind in ("arguments", "ids") for s in SCENARIOS),
    ],
)
def test_every_name_is_documented(names, pages):
    text = "".join(page.read_text() for pattern in pages.split() for page in (ROOT / "docs").glob(pattern))
    assert [name for name in names if f"`{name}`" not in text and f"# {name}" not in text] == []


def test_the_model_page_gives_the_envs_defaults():
    config, stated = gym.make("NOMA-v0").unwrapped.config, {}
    text = (ROOT / "docs/model.md").read_text()
    for names, values in re.findall(r"^\|[^|]*\| (`[\w`, ]+`) \| ([^|]+) \|.+\|$", text, re.MULTILINE):
        stated |= zip(re.findall(r"\w+", names), ast.literal_eval(values + ","), strict=True)
    assert len(stated) > 15 and stated == {name: getattr(config, name) for name in stated}


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version


@pytest.mark.filterwarnings("ignore:.* is set to None")  # Minari asks for an author and a link
@pytest.mark.parametrize(
    ("name", "arguments", "printed"),
    [
        ("demo", ["demo", 2], r"GNN \(learned\) +2\.\d{3}[\s\S]*The figure is demo/rates.png\n$"),
        ("own_policy", [], r"mine +4\d{3}\."),
        ("train_ppo", [960, 2], r"ppo +\d+\."),
        ("minari_dataset", [], r"episode 2: return 4\d{3}\."),
    ],
)
def test_examples_run(name, arguments, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    runpy.run_path(str(ROOT / f"examples/{name}.py"))["main"](*arguments)
    assert re.search(printed, capsys.readouterr().out)

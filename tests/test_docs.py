import ast
import re
import runpy
import tomllib
from dataclasses import fields
from pathlib import Path

import gymnasium as gym
import jupytext
import pytest
import yaml

from agents.shipped import SHIPPED
from agents.training.settings import Settings
from baselines.registry import SUMMARIES
from noma_gym.scenarios import SCENARIOS

ROOT = Path(__file__).parent.parent
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
ENV_PAGES = sorted((ROOT / "docs/envs").glob("*.md"))
# The tutorial still trains long enough to show that it learns.
SHORTER = {"learn(200_000)": "learn(40_000)", "learn(1_000_000)": "learn(4_096)", "range(20)": "range(3)"}
SHORTER |= {"learn(360_000)": "learn(120_000)"}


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


@pytest.mark.parametrize("page", [page for page in PAGES if page not in (README, TUTORIAL)], ids=name_of)
def test_python_blocks_run(page, run):
    run(page)


def test_the_readmes_agent_passes_jspa(run):
    assert run(README)["against_jspa"].summary.loc["PPO", "return_diff_low"] > 0


def test_the_tutorial_shows_what_it_describes(run, tmp_path):
    names = run(TUTORIAL)
    rate = names["by_power"].summary["objective"].unstack()
    assert list(rate.index) == [20, 25, 30, 35, 40] and rate["optimal"].is_monotonic_increasing
    assert rate.loc[30, "random"] + 0.3 < rate.loc[30, "DQN"] < rate.loc[30, "optimal"]
    assert (tmp_path / "rate.pdf").read_bytes().startswith(b"%PDF")
    assert "\\begin{tabular}" in (tmp_path / "rate.tex").read_text()
    loss = names["deadlines"].summary["loss_percent"]
    assert loss["index"] < loss["mine"] < loss["M-LWDF"]
    assert loss["PPO"] < 0.9 * loss["M-LWDF"]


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
        ([spec.name for spec in fields(Settings)], "agents.md"),
        (SHIPPED, "agents.md"),
        (SUMMARIES, "baselines.md"),
        *((scenario.arguments.names, "model.md environment.md envs/*.md") for scenario in SCENARIOS),
        *((scenario.ids, "envs/*.md") for scenario in SCENARIOS),
    ],
    ids=[
        "settings",
        "agents",
        "baselines",
        *(f"{s.name}-{kind}" for kind in ("arguments", "ids") for s in SCENARIOS),
    ],
)
def test_every_name_is_documented(names, pages):
    text = "".join(page.read_text() for pattern in pages.split() for page in (ROOT / "docs").glob(pattern))
    assert [name for name in names if f"`{name}`" not in text and f"# {name}" not in text] == []


def test_the_model_page_gives_the_envs_defaults():
    ids = {"Transport blocks and HARQ": "NOMA-HARQ-v0", "Grant-free access": "NOMA-GrantFree-v0"}
    stated, actual = {}, {}
    for section in (ROOT / "docs/model.md").read_text().split("\n## "):
        config = gym.make(ids.get(section.partition("\n")[0], "NOMA-v0")).unwrapped.config
        for names, values in re.findall(r"^\|[^|]*\| (`[\w`, ]+`) \| ([^|]+) \|.+\|$", section, re.MULTILINE):
            defaults = ast.literal_eval(values.replace("`", "") + ",")
            for name, default in zip(re.findall(r"\w+", names), defaults, strict=True):
                stated[name], actual[name] = default, getattr(config, name)
    assert len(stated) > 30 and stated == actual


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version


@pytest.mark.filterwarnings("ignore:.* is set to None")  # Minari asks for an author and a link
@pytest.mark.parametrize(
    ("name", "arguments", "printed"),
    [
        ("own_policy", [], r"mine +4\d{3}\."),
        ("train_ppo", [960, 2], r"ppo +\d+\."),
        ("minari_dataset", [], r"episode 2: return 4\d{3}\."),
    ],
)
def test_examples_run(name, arguments, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    runpy.run_path(str(ROOT / f"examples/{name}.py"))["main"](*arguments)
    assert re.search(printed, capsys.readouterr().out)

"""Code outside a scenario's own folders reads the record, or calls what the scenario overrides."""

import ast
import re

import pytest
from oracles import ROOT

from noma_gym.scenarios import SCENARIOS

NAMES = {scenario.name for scenario in SCENARIOS} - {"traffic"}  # which is also a shared part's argument
SELECTORS = {"has_harq", "feedback_slots", "grant_free", "direction"}  # of a config, or of a slot
SHARED = [path for path in (ROOT / "noma_gym").glob("[a-z]*/") if path.name != "scenarios"]
CLASSES = {scenario.arguments.kind.__name__ for scenario in SCENARIOS}


def names_a_scenario(node):
    """For each attribute and constant in it. To look up a radio and read its properties is no question."""
    for part in ast.walk(ast.parse(re.sub(r"radio_kind\([\w.]+\)", "radio", ast.unparse(node)))):
        if isinstance(part, ast.Attribute):
            yield part.attr in SELECTORS or ast.unparse(part).endswith("scenario.name")
        elif isinstance(part, ast.Constant):
            yield part.value in SELECTORS | NAMES


def questions(source):
    """The lines that branch on a scenario's name, or on an argument that selects one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr in ("has_harq", "grant_free"):
            yield node.lineno
        is_isinstance = isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
        if is_isinstance and any(name in ast.unparse(node.args[1]) for name in CLASSES):
            yield node.lineno
        tested = node.test if isinstance(node, ast.If | ast.IfExp | ast.While) else node
        is_test = tested is not node or isinstance(node, ast.Compare | ast.BoolOp | ast.MatchValue)
        if is_test and any(names_a_scenario(tested)):
            yield node.lineno


@pytest.mark.parametrize(
    "folder", [ROOT / "noma_bench", ROOT / "agents", ROOT / "baselines", *SHARED], ids=lambda path: path.name
)
def test_no_file_asks(folder):
    files = {path.relative_to(ROOT).as_posix(): path for path in folder.rglob("*.py")}
    asking = {name: lines for name, path in files.items() if (lines := set(questions(path.read_text())))}
    assert files and asking == {}


@pytest.mark.parametrize(
    "line",
    [
        "x = isinstance(config, HarqConfig)",
        "n = 2 * c.has_harq",
        "x = scenario.name == 'traffic'",
        "x = name in ('harq',)",
        "if a.get('feedback_slots'): pass",
    ],
)
def test_a_question_is_found(line):
    assert set(questions(line)) == {1}

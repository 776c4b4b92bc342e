"""The examples that go from a model or a baseline to a paper's figure, at a smaller size."""

import runpy
import warnings

import jupytext
from oracles import ROOT


def test_the_star_surface_learns_and_is_drawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*channel", UserWarning)  # the checks of the model find nothing
        result = runpy.run_path(str(ROOT / "examples/star_ris.py"))["main"](5120, 2, (4,))
    efficiency = result.summary["Mbit/J"][4]
    assert min(efficiency["GNN"], efficiency["robust ascent"]) > 1.5 * efficiency["random"]
    assert (tmp_path / "star_ris.pdf").exists()


def test_the_clone_of_jspa_is_fine_tuned_and_tabulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shorter = {
        "[:100]": "[:20]",
        "(400, 64)": "(80, 64)",
        "38_400": "7_680, validations=2, validation_episodes=2",
        "(5, 10, 20)": "(5,)",
    }
    names = {}
    for cell in jupytext.read(ROOT / "examples/clone_jspa.py").cells[1:]:
        for long, short in (shorter | {"sizes}, ": "sizes}, range(3), "}).items():
            cell.source = cell.source.replace(long, short)
        exec(cell.source, names)
    ratios = names["result"].summary["geomean_rate_mbps_ratio"]["15 users"]
    assert ratios["clone"] > 0.9 and ratios["fine-tuned"] > 0.9
    assert "boldmath" in (tmp_path / "clone_jspa.tex").read_text() and (tmp_path / "clone_jspa.pdf").exists()

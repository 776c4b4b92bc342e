import runpy

import pytest
from oracles import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def curves(tmp_path, monkeypatch):
    def run(name):
        summary = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](2, 3).summary
        assert (tmp_path / f"{name}.png").is_file()
        return summary.unstack()

    monkeypatch.chdir(tmp_path)
    return run


def test_outage_rises_with_the_minimum_and_the_optimum_has_the_least(curves):
    outage = curves("minimum_rate")["outage_percent"]
    assert (outage.diff().dropna() >= 0).all(axis=None) and outage.iloc[0].sum() < outage.iloc[-1].sum()
    assert (outage["NOMA, optimal pairing"] == outage.min(axis=1)).all()


def test_efficiency_levels_off_and_leaves_a_large_budget_unspent(curves):
    found = curves("energy_efficiency")
    best = found["objective"]["NOMA, optimal pairing"]
    assert best[5] < best[20] < best[30] == pytest.approx(best[35])
    assert (best >= found["objective"].max(axis=1) - 1e-9).all() and (found["radiated_w"].loc[35] < 1).all()

"""What `compare`, `sweep` and `train` make of an objective."""

import json

import numpy as np
import pytest

import baselines
import noma_bench

SMALL = {"env_id": "NOMA-Small-v0", "num_slots": 6, "progress": False}


def test_outage_counts_slots_and_the_share_leaves_out_those_that_nobody_can_meet():
    cell = SMALL | {"objective": "min_power", "min_rate_mbps": 10, "power_dbm": 30, "num_slots": 20}
    result = noma_bench.evaluate(
        ["optimal", "fixed-split", "ra-noma", "oma"], [0, 1], optimality=True, **cell
    )
    del cell["progress"]
    best, random = (
        noma_bench.record(name, [0, 1], **cell).query("user == 0")["reward"].to_numpy()
        for name in ("optimal", "ra-noma")
    )
    row, met = result.summary.loc["ra-noma"], best > 0
    assert 0 < met.mean() < 1 and row["outage_percent"] == pytest.approx(100 * (random < 0).mean())
    assert row["optimal_share"] == pytest.approx((random.clip(0) / best)[met].mean())
    assert row["objective"] == pytest.approx(random.clip(0).mean())
    assert result.summary["optimal_share"].between(0, 1).all() and "bound_share" not in result.summary
    assert result.summary["outage_percent"].idxmin() == "optimal"
    assert row["outage_percent_diff"] >= result.summary.loc["optimal", "outage_percent_diff"]


def test_policies_that_ignore_the_objective_are_marked():
    policies = ["swap", "near-far", "oma", "time-sharing", "jspa-1", "greedy", "ug-ftpc", "ppo"]
    lines = str(noma_bench.evaluate(policies, [0], objective="max_min", **SMALL)).splitlines()
    assert {line.split()[0] for line in lines if "ignores this objective" in line} == set(policies[4:])
    assert "The power method of ug-ftpc, ftpc, ignores the objective." in lines
    assert "ignores" not in str(noma_bench.evaluate(policies, [0], **SMALL))


def test_a_rule_of_weights_is_paid_by_the_objective():
    rule = baselines.from_weights(lambda state: np.arange(1.0, 5))
    with pytest.warns(UserWarning, match="weights does not count"):
        row = noma_bench.evaluate({"rule": rule}, [0], objective="max_min", **SMALL).summary.loc["rule"]
    assert row["return"] == pytest.approx(6 * row["objective"])
    with pytest.warns(UserWarning, match="rewarded with weights of its own"):
        noma_bench.evaluate({"rule": rule}, [0], min_rate_mbps=1, **SMALL)


def test_a_sweep_may_start_from_no_minimum_and_resumes(tmp_path):
    over = {"min_rate_mbps": [0, 1, [1, 2, 3, 4]]}
    first, again = (
        noma_bench.sweep(["swap"], over, [0], reference=None, reward="objective", out=tmp_path, **SMALL)
        for _ in range(2)
    )
    assert (
        first.summary["return"].equals(again.summary["return"])
        and (first.summary["outage_percent"] == 0).all()
    )


@pytest.mark.parametrize("algorithm", ["equivariant", "mlp"])
def test_train_learns_from_the_objective(cli, tmp_path, algorithm):
    cell = ("--env", "NOMA-Small-v0", "--objective", "max_min", "--num-slots", 4)
    run = (
        "--algorithm",
        algorithm,
        "--slots",
        16,
        "--num-envs",
        2,
        "--validation-episodes",
        1,
        "--out",
        "run",
    )
    code, out, _ = cli("train", *cell, *run)
    assert not code and "on the reward objective" in out and "swap" in out
    assert json.loads((tmp_path / "run/settings.json").read_text())["settings"]["training_reward"] == "env"
    code, out, _ = cli("compare", next(tmp_path.glob("run/best.*")), *cell, "--episodes", 1)
    assert not code and "ignores" not in out

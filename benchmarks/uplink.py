"""Compare the uplink's methods with exhaustive search on small cells: python benchmarks/uplink.py [CELLS]"""

import sys
from pathlib import Path

import numpy as np
from solvers import episode, solving
from timing import repeated, seconds_each, show, us

import baselines
from noma_gym import allocate_power

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
import uplink_oracles as oracles

CASES = {
    "full buffers": {},
    "backlogs": {"backlog": True},
    "gain order": {"decoding": "gain"},
    "backlogs, gain order": {"backlog": True, "decoding": "gain"},
    "backlogs, residual 0.01": {"backlog": True, "sic_residual": 0.01},
    "backlogs, CQI": {"backlog": True, "link": "cqi"},
}


def uplink_solve() -> None:
    cases = episode("NOMA-Uplink-v0", "ra-noma", 20)
    general = repeated(lambda: [oracles.general_solver(*case) for case in cases], 1, len(cases))
    t = seconds_each({"exact": solving(cases, "optimal", 30), "general": general}, 5)
    detail = f"{us(t['general'])}, {us(t['exact'])}"
    show("SciPy's SLSQP / the uplink's exact solve", t["general"] / t["exact"], ">= 100", detail)


def quality(cells: int = 100) -> None:
    """Print the mean and the worst percentage of what exhaustive search finds."""
    print(f"{'% of exhaustive search':<26}{'powers':>16}{'greedy':>16}{'oma':>16}")
    for name, options in CASES.items():
        rng, shares = np.random.default_rng(0), []
        method = "search" if options.keys() & {"link", "sic_residual"} else "optimal"
        for _ in range(cells):
            slot = oracles.small_slot(rng, **options)
            links = baselines.make("ra-noma", seed=int(rng.integers(10**6))).assign(slot)
            row = [allocate_power(slot, links, method).weighted_sum_rate / oracles.best_power(slot, links)]
            for baseline, seats, users in (("greedy", 2, 4), ("oma", 1, 4)):
                slot = oracles.small_slot(rng, 3, users, max_users_per_subchannel=seats, **options)
                plans = [baselines.make(baseline).assign(slot), *oracles.assignments(slot)]
                values = [allocate_power(slot, plan, method).weighted_sum_rate for plan in plans]
                row.append(values[0] / max(values))
            shares.append(row)
        columns = zip(100 * np.mean(shares, axis=0), 100 * np.min(shares, axis=0), strict=True)
        print(f"{name:<26}" + "".join(f"{mean:>9.1f} ({worst:4.1f})" for mean, worst in columns))


if __name__ == "__main__":
    quality(int(sys.argv[1]) if sys.argv[1:] else 100)

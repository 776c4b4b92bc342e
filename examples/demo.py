"""A learned agent beside the paper's algorithms and the optimum: python examples/demo.py [DIR [EPISODES]]"""

import sys
from pathlib import Path

import noma_bench

POLICIES = {
    "GNN (learned)": "gnn",
    "optimum of each slot": "optimal",
    "JSPA-1": "jspa-1",
    "USMA-1, equal power": "usma-1,power=equal",
}
COLUMNS = {"geomean_rate_mbps": "geometric mean, Mbit/s", "return": "weighted sum-rate"}


def main(folder="runs/demo", episodes=10):
    result = noma_bench.evaluate(POLICIES, range(int(episodes)), out=folder)
    figure = Path(folder, "rates.png")
    result.plot("geomean_rate_mbps", figure, xlabel="geometric mean of the rates (Mbit/s)")
    table = result.summary[list(COLUMNS)].rename(columns=COLUMNS).rename_axis(None)
    print(f"NOMA-v0 has 30 users on 10 sub-channels. These are means over {episodes} test episodes.\n")
    print(table.round(dict(zip(COLUMNS.values(), (3, 1), strict=True))).to_string())
    print(f"\nAll other metrics, with their intervals, are in {Path(folder, 'summary.csv')}")
    print(f"The figure is {figure}")


if __name__ == "__main__":
    main(*sys.argv[1:])

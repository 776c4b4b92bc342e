"""Time `planner` beside the baseline that optimises one slot: python benchmarks/planner.py"""

import noma_bench

MYOPIC = {
    "NOMA-v0": "greedy",
    "NOMA-Uplink-v0": "greedy",
    "NOMA-Steered-v0": "ascent",
    "NOMA-RIS-v0": "ascent",
    "NOMA-Beams-v0": "ascent",
    "NOMA-Cells-v0": "ascent",
}


def main() -> None:
    print("| env | `planner`, ms a slot | baseline for one slot | its ms |\n" + "| --- " * 4 + "|")
    for env_id, other in MYOPIC.items():
        result = noma_bench.evaluate(["planner", other], [0], env_id=env_id, reference=None, progress=False)
        planned, myopic = result.summary["decision_ms"]
        print(f"| {env_id} | {planned:.0f} | `{other}` | {myopic:.1f} |", flush=True)


if __name__ == "__main__":
    main()

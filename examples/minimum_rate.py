"""Plot the outage against the minimum rate, for pairs of users: python examples/minimum_rate.py

A slot is in outage if any user misses its minimum. Every pairing gets the least power that meets the
minimums, so the curves differ by the pairing alone, except for orthogonal access.
"""

import noma_bench

SCHEMES = {
    "NOMA, optimal pairing": "optimal",
    "NOMA, near-far pairing": "near-far",
    "NOMA, random pairing": "random",
    "OMA, turns in time": "time-sharing,pairs=own",
}


def main(episodes: int = 20, num_slots: int = 30) -> noma_bench.SweepResult:
    result = noma_bench.sweep(
        SCHEMES,
        over={"min_rate_mbps": [4, 5, 6, 7, 8, 9]},
        seeds=range(episodes),
        env_id="NOMA-Pairing-v0",
        objective="min_power",
        num_slots=num_slots,
        reference="NOMA, optimal pairing",
        show=["outage_percent", "outage_percent_diff", "radiated_w"],
    )
    print(result)
    result.plot("outage_percent", "minimum_rate.png", xlabel="minimum rate (Mbit/s)", intervals=False)
    return result


if __name__ == "__main__":
    main()

"""Plot energy efficiency against the power budget, for user pairs: python examples/energy_efficiency.py

Each user needs 2 Mbit/s. Without a minimum, the optimum would serve one user of each pair, as OMA does.
The curves level off, since the most efficient power stays below a large budget.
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
        over={"power_dbm": [5, 10, 15, 20, 25, 30, 35]},
        seeds=range(episodes),
        env_id="NOMA-Pairing-v0",
        objective="energy_efficiency",
        min_rate_mbps=2,
        amplifier_efficiency=0.3,
        circuit_power_w=5,
        num_slots=num_slots,
        reference="NOMA, optimal pairing",
        show=["objective", "radiated_w", "outage_percent"],
    )
    print(result)
    result.plot("objective", "energy_efficiency.png", xlabel="power budget (dBm)", intervals=False)
    return result


if __name__ == "__main__":
    main()

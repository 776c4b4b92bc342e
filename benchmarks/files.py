"""Time and peak memory of `load_trace` and `load_arrivals`, as ratios to `pandas.read_csv` in the same run.

Each reading runs in a new process, after all imports, and counts only what it adds. Linux only.
With the argument `channels` or `arrivals`, only that half runs.
"""

import gc
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import machine

SIZE = 48 * 2**20
USERS, SUBCHANNELS = 30, 64
TARGET = 3
AXES = "slot,user,subchannel"
FRAMES = 1_000_000
ARRIVALS = {
    "numbers": {},
    "capture": {"columns": {"time": "Time", "user": "Destination", "size": "Length"}, "size_unit": "byte"},
}


def write_table(path: Path, size: int) -> None:
    """Write a channel table of `size` bytes. Its slots repeat 16 samples, which keeps the writing quick."""
    draws = np.random.default_rng(0).normal(-95, 10, (16, USERS, SUBCHANNELS))
    slots = ["".join(f"@,{j},{k},{db:.4f}\n" for (j, k), db in np.ndenumerate(draw)) for draw in draws]
    with path.open("w") as file:
        written, slot = file.write(f"{AXES},value\n"), 0
        while written < size:
            written += file.write(slots[slot % len(slots)].replace("@", str(slot)))
            slot += 1


def write_arrivals(path: Path, layout: str) -> None:
    """Write an arrivals file: three columns of numbers, or a Wireshark export with dates and addresses."""
    rng = np.random.default_rng(0)
    micros = rng.integers(1, 200, FRAMES).cumsum()
    users, sizes = rng.integers(12, size=FRAMES).tolist(), rng.integers(60, 1500, FRAMES).tolist()
    if layout == "numbers":
        header, row, times = "time,user,size_bytes", "{1:.6f},{2},{3}\n", micros / 1e6
    else:
        header, row = "No.,Time,Destination,Protocol,Length", '"{}","{}","192.0.2.{}","UDP","{}"\n'
        times = np.datetime_as_string(np.datetime64("2024-03-01", "us") + micros)
    path.write_text(header + "\n" + "".join(map(row.format, range(FRAMES), times.tolist(), users, sizes)))


def resident_mib(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def read_once(reader: str, path: str) -> None:
    import pandas as pd

    from noma_gym import load_arrivals, load_trace

    gc.collect()  # the imports leave a full collection due, which would fall on one reader or the other
    before, wall, cpu = resident_mib("VmRSS"), time.perf_counter(), time.process_time()
    if reader == "read_csv":
        pd.read_csv(path)
    elif reader in ARRIVALS:
        load_arrivals(path, **ARRIVALS[reader])
    else:
        load_trace(path, unit="gain_db", axes=AXES)
    print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, resident_mib("VmHWM") - before]))


def measure(path: Path, ours: str, turns: int) -> np.ndarray:
    """Return each reader's lowest wall seconds, CPU seconds and MiB, (readers, 3). They take turns."""
    readers = ("read_csv", ours)
    runs = [
        [json.loads(subprocess.check_output([sys.executable, __file__, reader, path])) for reader in readers]
        for _ in range(turns)
    ]
    return np.min(runs, axis=0)


def show(name: str, figures: np.ndarray) -> None:
    print(f"{name:<44}" + "".join(f"{figure:>10.2f}" for figure in figures))


def show_pair(what: str, ours: str, figures: np.ndarray) -> None:
    show(f"{what}, read_csv", figures[0])
    show(f"{what}, {ours}", figures[1])
    show(f"  ratio (target: {TARGET} at most)", figures[1] / figures[0])


def channels(path: Path) -> None:
    ours = []
    for size, turns in ((SIZE, 3), (10 * SIZE, 1)):
        write_table(path, size)
        show_pair(f"{size // 2**20} MiB", "load_trace", figures := measure(path, "load_trace", turns))
        ours.append(figures[1])
    show("load_trace, 10 times the size (linear: 10)", ours[1] / ours[0])


def arrivals(path: Path) -> None:
    for layout in ARRIVALS:
        write_arrivals(path, layout)
        show_pair(f"{FRAMES:,} frames, {layout}", "load_arrivals", measure(path, layout, 3))


def main(only: str | None = None) -> None:
    print(f"{machine()}\n{'':<44}{'wall s':>10}{'CPU s':>10}{'peak MiB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for half in (channels, arrivals):
            if only in (None, half.__name__):
                half(Path(folder, "table.csv"))


if __name__ == "__main__":
    read_once(*sys.argv[1:]) if sys.argv[2:] else main(*sys.argv[1:])

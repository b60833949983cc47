"""What a user waits for outside the methods: the compiler, and a sweep's workers. It is part of ``make bench``."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scores

COMMAND = [sys.executable, "-m", "irs_experiments"]
STEP = "import gymnasium as g; e = g.make('irs_env:ActiveIRS-SWIPT-v0'); e.reset(seed=0); e.step(e.action_space.low)"
SWEEP = ["sweep", "--vary", "alice_power_dbm=30,34", "--methods", "zf", "bcd", "--draws", "64"]
BUSY = "import numpy as np; a = np.ones((12, 4, 4), complex)\nfor _ in range(1_500_000): a @ a"
RUNS = 3  # a ratio is their median


def seconds(*commands: list[str], **variables: str) -> float:
    """The seconds that commands take, when they run side by side."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started = time.perf_counter()
    processes = [subprocess.Popen(command, env=os.environ | variables, **quiet) for command in commands]
    statuses = [process.wait() for process in processes]
    if any(statuses):
        raise SystemExit(f"This failed: {commands[0]}")
    return time.perf_counter() - started


def first_use(command: list[str]) -> str:
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(command, NUMBA_CACHE_DIR=cache)
        second = seconds(command, NUMBA_CACHE_DIR=cache)
        kernels = len(list(Path(cache).rglob("*.nbc")))
    return f"{first:.0f} s with an empty cache, then {second:.0f} s; it compiles {kernels} of 4 kernels"


def sweep_seconds(workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return seconds([*COMMAND, *SWEEP, "--workers", str(workers), "--out", folder])


def main() -> None:
    busy = [sys.executable, "-c", BUSY]
    sweeps = [sweep_seconds(1) / sweep_seconds(2) for _ in range(RUNS)]
    ceilings = [2 * seconds(busy) / seconds(busy, busy) for _ in range(RUNS)]
    with tempfile.TemporaryDirectory() as folder:
        compare = [*COMMAND, "compare", "--draws", "1", "--overwrite", "--out", folder, "--methods", "zf", "bcd"]
        rows = {
            "`irs-swipt compare --methods zf bcd --draws 1`": first_use(compare),
            "A step under full control": first_use([sys.executable, "-c", STEP]),
            "`irs-swipt compile`": first_use([*COMMAND, "compile"]),
            "A sweep of 128 draws, on two workers": f"{statistics.median(sweeps):.2f} times as fast as on one",
            "Two processes that share nothing": f"{statistics.median(ceilings):.2f} times as fast as one",
        }
    scores.keep("waiting", "bench", [{"Job": job, "Measured": measured} for job, measured in rows.items()])


if __name__ == "__main__":
    main()

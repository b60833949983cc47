"""What a user waits for outside the methods: the compiler, and a sweep's workers. It is part of ``make bench``."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "irs_experiments"]
STEP = "import gymnasium as g; e = g.make('irs_env:ActiveIRS-SWIPT-v0'); e.reset(seed=0); e.step(e.action_space.low)"
SWEEP = ["sweep", "--vary", "alice_power_dbm=30,34", "--methods", "zf", "bcd", "--draws", "64"]
BUSY = "import numpy as np; a = np.ones((12, 4, 4), complex)\nfor _ in range(1_500_000): a @ a"
RUNS = 3


def seconds(*commands: list[str], **variables: str) -> float:
    """Of commands that run side by side."""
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
    return f"{first:.0f} s, then {second:.0f} s; {kernels} of 4 kernels"


def sweep_seconds(workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return seconds([*COMMAND, *SWEEP, "--workers", str(workers), "--out", folder])


def main() -> None:
    print("| First use | Measured |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        compare = [*COMMAND, "compare", "--draws", "1", "--overwrite", "--out", folder, "--methods"]
        print(f"| `compare --methods zf bcd` | {first_use([*compare, 'zf', 'bcd'])} |")
    print(f"| A step under full control | {first_use([sys.executable, '-c', STEP])} |")
    print(f"| `irs-swipt compile` | {first_use([*COMMAND, 'compile'])} |", flush=True)

    busy = [sys.executable, "-c", BUSY]
    sweeps = [sweep_seconds(1) / sweep_seconds(2) for _ in range(RUNS)]
    ceilings = [2 * seconds(busy) / seconds(busy, busy) for _ in range(RUNS)]
    print(f"\nOn two workers, a sweep runs {statistics.median(sweeps):.2f} times as fast as on one.")
    print(f"Two processes that share nothing reach {statistics.median(ceilings):.2f}. Both are medians of {RUNS} runs.")


if __name__ == "__main__":
    main()

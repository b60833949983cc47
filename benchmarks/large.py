"""A large system from end to end: ``make large``. Each method runs in a new process, whose peak memory is read."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from irs_env import Scenario
from irs_experiments import compare

SCENARIO = Scenario(n_elements=256, n_subcarriers=64, n_alice=8)
METHODS = ("zf", "bcd", "direct", "pretrained", "pretrained-full")
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


def row(method: str, draws: int) -> str:
    started = time.perf_counter()
    each = compare([method], SCENARIO, draws=draws).summary[method]
    seconds = time.perf_counter() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_UNIT / 1e6
    score = f"{each.score:.1f} ({each.score_low:.1f} to {each.score_high:.1f})"
    return (
        f"| `{method}` | {score} | {each.feasible:.0%} | {each.milliseconds:,.0f} | {seconds:.0f} | {megabytes:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100)
    draws = parser.parse_args().draws
    print("| Method | Score | Feasible | ms per draw | Seconds in all | Peak memory, MB |\n" + "| --- " * 6 + "|")
    for method in METHODS:
        with ProcessPoolExecutor(1) as process:
            print(process.submit(row, method, draws).result(), flush=True)


if __name__ == "__main__":
    main()

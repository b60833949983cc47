"""A large system from end to end: ``make large``. Each method runs in a new process, whose peak memory is read."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import scores

from irs_env import Scenario
from irs_experiments import compare

SCENARIO = Scenario(n_elements=256, n_subcarriers=64, n_alice=8)
METHODS = ("zf", "bcd", "direct", "pretrained", "pretrained-full", "pretrained-ppo")
DRAWS = 10
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # the unit of ru_maxrss


def row(method: str) -> dict[str, object]:
    summary = compare([method], SCENARIO, draws=DRAWS).summary[method]
    return summary._asdict() | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_UNIT / 1e6}


def main() -> None:
    rows = []
    for method in METHODS:
        with ProcessPoolExecutor(1) as process:
            rows.append(process.submit(row, method).result())
    scores.keep("large-system", "large", rows)


if __name__ == "__main__":
    main()

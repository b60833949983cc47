"""Tune each method once for each scenario, before the draws are handed to the workers."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import TypeVar

from baselines.base import one_thread
from irs_env.system import Scenario
from irs_experiments.evaluation import Method
from irs_experiments.runs.workers import run_jobs

Key = TypeVar("Key", bound=Hashable)


def _tune(key: Key, method: Method, scenario: Scenario, steps: int) -> tuple[Key, Method]:
    try:
        with one_thread():
            return key, method.tuned(scenario, steps)
    except Exception:  # its draws meet the same error, and report it
        return key, method


def tuned_on_workers(
    wanted: Mapping[Key, tuple[Method, Scenario]],
    steps: int,
    workers: int | None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[Key, Method]:
    """Each method as it is to play its scenario. Those that have something to tune do so side by side."""
    jobs = [
        partial(_tune, key, method, scenario, steps)
        for key, (method, scenario) in wanted.items()
        if method.needs_tuning(scenario)
    ]
    label = "Tuning" if progress and len(jobs) > 1 else None
    tuned = dict(run_jobs(jobs, len(jobs), workers, scheduler, label, unit="method"))
    return {key: tuned.get(key, method) for key, (method, _) in wanted.items()}

"""Run the draws that a journal still lacks."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from irs_env.system import Channels, Scenario
from irs_experiments.evaluation import DrawsToTest, Method, Outcome, Procedure, Result, run_method
from irs_experiments.reports import Point
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.tuning import tuned_on_workers
from irs_experiments.runs.workers import run_jobs


class Grid(NamedTuple):
    """Every method meets every draw of every scenario."""

    scenarios: Mapping[Point, Scenario]
    methods: Mapping[Point, Mapping[str, Method]]  # by label, at each point
    tests: DrawsToTest
    procedure: Procedure


def _run_draw(
    methods: Mapping[str, Method],
    point: Point,
    scenario: Scenario,
    procedure: Procedure,
    draw: int,
    given: Channels | None,
) -> tuple[Point, list[Outcome]]:
    """Like ``run_draw``, but a method's error becomes its result."""
    problem, truth = procedure.problem(scenario, draw, given)
    results = []
    for label, method in methods.items():
        try:
            results.append(run_method(label, method, problem, truth))
        except Exception as error:  # one draw must not stop the rest
            reason = f"{type(error).__name__}: {error}"
            failure = Result(label, draw, score=0.0, secrecy_rate=0.0, feasible=False, seconds=0.0, error=reason)
            results.append(Outcome(failure))
    return point, results


def fill_journal(journal: Journal, grid: Grid, workers: int | None, scheduler: str | None, title: str | None) -> None:
    """Each result is on disk as soon as it arrives. A ``title`` shows progress."""
    draws = grid.tests.indices
    unfinished = {
        (point, label): (method, scenario)
        for point, scenario in grid.scenarios.items()
        for label, method in grid.methods[point].items()
        if not all(journal.has(point, label, draw) for draw in draws)
    }
    tuned = tuned_on_workers(unfinished, grid.procedure.episode_length, workers, scheduler, title is not None)

    def jobs() -> Iterator[Callable[[], tuple[Point, list[Outcome]]]]:
        for draw, (point, scenario) in itertools.product(draws, grid.scenarios.items()):
            labels = [label for label in grid.methods[point] if not journal.has(point, label, draw)]
            if missing := {label: tuned[point, label] for label in labels}:
                yield partial(_run_draw, missing, point, scenario, grid.procedure, draw, grid.tests.given(draw))

    count = sum(1 for _ in jobs())
    for point, outcomes in run_jobs(jobs(), count, workers, scheduler, title):
        journal.add(point, outcomes)

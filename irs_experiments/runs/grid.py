"""The one way in which methods are run on draws: a comparison is a grid of one point, and a benchmark one of tasks.

No fingerprint of a function or a model holds all that decides its designs. So before a folder goes on, each method
repeats one draw that it has finished.
"""

import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar, cast

from baselines.base.solver import one_thread
from irs_env import Channels, InputWarning, Scenario
from irs_env.channel.datasets import fingerprint, pathless_notes
from irs_env.channel.process import Trials
from irs_env.channel.streams import Stream
from irs_env.controls.protocol import CONTROLS, Control
from irs_env.io.writing import locked, versions
from irs_env.system.evaluation import NO_RATE
from irs_env.system.hardware import SURFACE_MODELS, SurfaceModel
from irs_env.system.objectives import OBJECTIVES, Objective
from irs_experiments.methods.kinds import AgentMethod, Method, SolverMethod
from irs_experiments.methods.procedure import DrawsToTest, Outcome, Procedure, Result, check_can_run, run_method
from irs_experiments.reports.tables import SweepPoint
from irs_experiments.runs.journal import Journal, Plan
from irs_experiments.runs.notes import notes_on_planning, notes_on_training
from irs_experiments.runs.workers import WorkerError, Workers

RELATIVE_TOLERANCE = 1e-5  # one machine repeats a rate exactly, and most methods do so to this on another

Row: TypeAlias = tuple[SweepPoint, str]  # a table's row: a point, and a method's label

ReportT = TypeVar("ReportT")

_versions_here = cache(versions)


def results_to_repeat(
    journal: Journal, methods_at: Mapping[SweepPoint, Mapping[str, Method]], unfinished: Collection[Row]
) -> dict[Row, Result]:
    """One stored result for each distinct method: that with the highest rate, since many methods agree on 0.

    An ``unfinished`` row comes first, because its method has been tuned for that point already.
    """
    candidates: dict[tuple[str, int], list[tuple[Row, Result]]] = {}
    for point, outcomes in journal.by_point().items():
        for result, _ in outcomes:
            if not result.error and (method := methods_at[point].get(result.method)):
                candidates.setdefault((result.method, id(method)), []).append(((point, result.method), result))

    def rank(candidate: tuple[Row, Result]) -> tuple[bool, bool, float]:
        row, result = candidate
        return result.score > 0 and result.secrecy_rate > NO_RATE, row in unfinished, result.secrecy_rate

    return dict(max(each, key=rank) for each in candidates.values())


def _in_words(result: Result) -> str:
    if result.error:
        return "an error"
    rate = f"{result.secrecy_rate:.6g} bit/s/Hz"
    if not result.feasible:
        return f"{rate} (infeasible)"
    return rate if result.score == result.secrecy_rate else f"a score of {result.score:.6g} at {rate}"


def _is_repeated(then: Result, now: Result) -> bool:
    same_rate = math.isclose(then.secrecy_rate, now.secrecy_rate, rel_tol=RELATIVE_TOLERANCE, abs_tol=NO_RATE)
    score_is_rate = then.score == then.secrecy_rate and now.score == now.secrecy_rate
    same_score = score_is_rate or math.isclose(then.score, now.score, rel_tol=RELATIVE_TOLERANCE)
    return same_rate and same_score and then.feasible == now.feasible and not now.error


def note_changes(
    journal: Journal, stored: Mapping[Row, Result], repeated: Mapping[Row, Result], going_on: Collection[str]
) -> None:
    """Warn of each method that did not repeat its result, and put a note in the plan.

    The note stays for good if the method is ``going_on`` to add results. Otherwise it stays until the next check.
    """
    checked = {label for _, label in stored}
    mixed = dict(journal.plan.mixed_rows)
    outdated = {label: note for label, note in journal.plan.outdated_rows.items() if label not in checked}
    for (point, label), then in stored.items():
        if _is_repeated(then, now := repeated[point, label]):
            continue
        place = f"draw {then.channel}" + (f" at {', '.join(map(str, point))}" if point else "")
        consequence = "mix two methods" if label in going_on else "are those of the earlier method"
        note = (
            f"{label} has changed, or is random: it gave {_in_words(then)} on {place}, and now gives {_in_words(now)}. "
            f"Its results {consequence}. Give the new method another label, or use a new folder."
        )
        warnings.warn(note, InputWarning, stacklevel=1)
        (mixed if label in going_on else outdated).setdefault(label, note)
    journal.plan = replace(journal.plan, mixed_rows=mixed, outdated_rows=outdated)


class Rules(NamedTuple):
    """How each draw is run. It goes to the workers with every job."""

    procedure: Procedure
    stream: Stream = Stream.TEST
    raises: bool = False  # whether a method's error is raised; otherwise that is its result, and the rest goes on
    check: Callable[[SweepPoint, int, Trials], None] | None = None  # checks each draw where it is made
    keeps_designs: bool = False
    # A worker has not run the user's script, so what that registers is sent along.
    controls: Sequence[type[Control]] = ()
    objectives: Sequence[Objective] = ()
    surfaces: Sequence[SurfaceModel] = ()

    def register(self) -> None:
        """Make this process know the controls, objectives and surfaces that were sent along."""
        for control in self.controls:
            CONTROLS.add(control)
        for objective in self.objectives:
            OBJECTIVES.add(objective)
        for surface in self.surfaces:
            SURFACE_MODELS.add(surface)


class Grid(NamedTuple):
    """The work of a comparison, a sweep or a benchmark: every method meets every draw of every scenario."""

    scenarios: Mapping[SweepPoint, Scenario]
    methods: Mapping[SweepPoint, Mapping[str, Method]]  # the methods at each point, by label
    tests: DrawsToTest
    rules: Rules
    methods_elsewhere: Callable[[SweepPoint], Mapping[str, Method]] = lambda point: {}  # for a folder's other points

    def plan(self, kind: str, base: Scenario, swept: Collection[str] = (), **settings: object) -> Plan:
        """The plan, where all points have the same methods, and scenarios that differ from ``base`` in ``swept``."""
        methods = next(iter(self.methods.values()))
        check_can_run(methods, self.scenarios.values())
        indices, dataset = self.tests
        scenario = {name: value for name, value in base.to_dict().items() if name not in swept}
        channels = None if dataset is None else fingerprint(dataset)
        settings |= dataclasses.asdict(self.rules.procedure) | {"channels": channels, "scenario": scenario}
        notes = [
            *notes_on_training(methods, base, dataset, swept),
            *notes_on_planning(methods, self.scenarios.values(), self.rules.procedure),
            *([] if dataset is None else pathless_notes(dataset, indices)),
        ]
        objectives = [OBJECTIVES[each.objective] for each in self.scenarios.values()]
        score_names: dict[str, Sequence[str]] = {each.name: (each.label, each.unit) for each in objectives}
        plan = Plan(kind, list(self.scenarios), {}, settings, notes, score_names=score_names)
        return plan.with_methods({label: method.facts() for label, method in methods.items()})


def _tune(
    point: SweepPoint, label: str, method: SolverMethod, scenario: Scenario, rules: Rules
) -> tuple[SweepPoint, str, Method]:
    rules.register()
    try:
        with one_thread():
            return point, label, method.tuned(scenario, rules.procedure.episode_length)
    except Exception:  # its draws meet the same error, and report it
        return point, label, method


def _tuned(grid: Grid, journal: Journal, workers: Workers) -> dict[SweepPoint, dict[str, Method]]:
    """Each method as it is to play at each point. It is tuned once, and only if it has draws left."""
    jobs = [
        partial(_tune, point, label, method, scenario, grid.rules)
        for point, scenario in grid.scenarios.items()
        for label, method in grid.methods[point].items()
        if isinstance(method, SolverMethod) and method.needs_tuning(scenario)
        if not all(journal.has(point, label, draw) for draw in grid.tests.indices)
    ]
    methods = {point: dict(each) for point, each in grid.methods.items()}
    tuners = workers._replace(label="Tuning" if workers.label and len(jobs) > 1 else None)
    for point, label, method in tuners.run(jobs, len(jobs), unit="method"):
        methods[point][label] = method
    return methods


def _run_draw(
    methods: Mapping[str, Method],
    point: SweepPoint,
    scenario: Scenario,
    rules: Rules,
    draw: int,
    given: Channels | None,
) -> tuple[SweepPoint, list[Outcome], Mapping[str, str]]:
    rules.register()
    problem, truth = rules.procedure.problem(scenario, draw, given, rules.stream)
    if rules.check:
        rules.check(point, draw, Trials(problem.seen, truth[None]))
    outcomes = []
    for label, method in methods.items():
        try:
            result, details = run_method(label, method, problem, truth)
            outcomes.append(Outcome(result, details if rules.keeps_designs else details._replace(design=None)))
        except Exception as error:
            if rules.raises:
                error.add_note(f"In the method {label}, on draw {draw}.")
                raise
            reason = f"{type(error).__name__}: {error}"
            failure = Result(label, draw, score=0.0, secrecy_rate=0.0, feasible=False, seconds=0.0, error=reason)
            outcomes.append(Outcome(failure))
    return point, outcomes, _versions_here()


def _check_unchanged(
    journal: Journal, grid: Grid, tuned: Mapping[SweepPoint, Mapping[str, Method]], workers: Workers
) -> None:
    """Run each method again on a draw that it has finished, and note any whose result is no longer the same."""
    unfinished = {
        (point, label)
        for point, methods in grid.methods.items()
        for label in methods
        if not all(journal.has(point, label, draw) for draw in grid.tests.indices)
    }
    methods_at = {point: grid.methods.get(point) or grid.methods_elsewhere(point) for point in journal.plan.points}
    going_on = {label for _, label in unfinished}
    stored = {}
    jobs = []
    for (point, label), result in results_to_repeat(journal, methods_at, unfinished).items():
        method = tuned.get(point, methods_at[point])[label]
        scenario = journal.plan.scenario_at(point)
        if label in going_on or not (
            isinstance(method, SolverMethod) and method.needs_tuning(scenario)
        ):  # tuning takes too long for a row that stays
            draw = result.channel
            stored[point, label] = result
            jobs.append(partial(_run_draw, {label: method}, point, scenario, grid.rules, draw, grid.tests.given(draw)))
    checkers = workers._replace(label=workers.label and "Checking")
    repeated = {
        (point, outcome.result.method): outcome.result for point, (outcome,), _ in checkers.run(jobs, len(jobs))
    }
    note_changes(journal, stored, repeated, going_on)


def _rules_for(journal: Journal, grid: Grid) -> Rules:
    """The grid's rules, with all that a worker must know. A name that is not registered here is refused."""
    methods = {id(method): method for each in grid.methods.values() for method in each.values()}.values()
    scenarios = [*grid.scenarios.values(), *(each.agent.scenario for each in methods if isinstance(each, AgentMethod))]
    swept = cast(list[str], journal.plan.settings.get("vary", ()))
    if "objective" in swept or "surface_model" in swept:  # any stored point may be run again
        scenarios += map(journal.plan.scenario_at, journal.plan.points)
    control_names = {method.facts().control for method in methods}
    return grid.rules._replace(
        keeps_designs=journal.plan.stores_designs,
        controls=[CONTROLS[name] for name in CONTROLS if name in control_names],
        objectives=[OBJECTIVES[name] for name in {scenario.objective for scenario in scenarios}],
        surfaces=[SURFACE_MODELS[name] for name in {scenario.surface_model for scenario in scenarios} if name],
    )


def fill(journal: Journal, grid: Grid, workers: Workers) -> None:
    """Run the draws that the journal still lacks."""
    grid = grid._replace(rules=_rules_for(journal, grid))
    methods = _tuned(grid, journal, workers)
    _check_unchanged(journal, grid, methods, workers)

    def jobs() -> Iterator[Callable[[], tuple[SweepPoint, list[Outcome], Mapping[str, str]]]]:
        for draw, (point, scenario) in itertools.product(grid.tests.indices, grid.scenarios.items()):
            missing = {label: each for label, each in methods[point].items() if not journal.has(point, label, draw)}
            if missing:
                yield partial(_run_draw, missing, point, scenario, grid.rules, draw, grid.tests.given(draw))

    for finished in workers.run(jobs(), sum(1 for _ in jobs())):
        journal.add(*finished)
    journal.save_plan()


def run_grid(
    grid: Grid,
    folder: Path | None,
    workers: Workers,
    report: Callable[[Journal], ReportT],
    begin: Callable[[], Journal],
) -> ReportT:
    """Hold the folder, fill the journal that ``begin`` opens, and report it, also after a lost worker."""
    with locked(folder) if folder else nullcontext():
        journal = begin()
        try:
            fill(journal, grid, workers)
        except WorkerError as error:
            if not (folder and journal.by_point()):
                raise
            report(journal)
            kept = f"Finished draws are kept in {folder}; the same command goes on, unless it overwrites."
            raise WorkerError(f"{error} {kept}") from error
        return report(journal)

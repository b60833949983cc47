"""The one way in which methods are run on draws: a comparison is a grid of one point, and a benchmark one of tasks."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from baselines.base import one_thread
from irs_env.channel import Stream, Trials
from irs_env.controls import CONTROLS, Control
from irs_env.io import Document, locked, versions
from irs_env.system import OBJECTIVES, SURFACE_MODELS, Channels, Objective, Scenario, SurfaceModel, check_surface_model
from irs_experiments.evaluation import (
    AgentMethod,
    DrawsToTest,
    Method,
    Outcome,
    Procedure,
    Result,
    ageing_notes,
    caveats,
    mismatch_notes,
    run_method,
)
from irs_experiments.reports import Roles, SweepPoint
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.plan import Identities, Plan, joined_roles
from irs_experiments.runs.rerunning import note_changes, results_to_repeat
from irs_experiments.runs.workers import WorkerError, Workers

ReportT = TypeVar("ReportT")

_versions_here = cache(versions)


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
        procedure = self.rules.procedure
        scenario = {name: value for name, value in base.to_dict().items() if name not in swept}
        settings |= dataclasses.asdict(procedure) | {"channels": self.tests.fingerprint, "scenario": scenario}
        for each in self.scenarios.values():
            check_surface_model(each)
        notes = caveats(methods, base, self.tests.dataset, swept)
        notes += mismatch_notes(methods, self.scenarios.values())
        notes += ageing_notes(methods, self.scenarios.values(), procedure) + self.tests.notes
        identities: Identities = {label: each.identity() for label, each in methods.items()}
        objectives = [OBJECTIVES[each.objective] for each in self.scenarios.values()]
        score_names: dict[str, Sequence[str]] = {each.name: (each.label, each.unit) for each in objectives}
        return Plan(
            kind,
            list(self.scenarios),
            identities,
            settings,
            notes,
            tested_with=setups_of([methods]),
            score_names=score_names,
            roles=roles_of([methods]),
        )


def roles_of(method_sets: Iterable[Mapping[str, Method]]) -> Roles:
    """What each agent among the methods sets and is given."""
    return joined_roles(
        {label: [role] for label, each in methods.items() if (role := each.role())} for methods in method_sets
    )


def setups_of(method_sets: Iterable[Mapping[str, Method]]) -> dict[str, list[Document]]:
    """The distinct settings and wrappers with which the users' models play, by label."""
    setups: dict[str, list[Document]] = {}
    for methods in method_sets:
        for label, method in methods.items():
            if (setup := method.tested_with()) and setup not in setups.setdefault(label, []):
                setups[label].append(setup)
    return setups


def _tune(
    point: SweepPoint, label: str, method: Method, scenario: Scenario, rules: Rules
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
        if method.needs_tuning(scenario) and not all(journal.has(point, label, draw) for draw in grid.tests.indices)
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
            if details and not rules.keeps_designs:
                details = details._replace(design=None)
            outcomes.append(Outcome(result, details))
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
        if label in going_on or not method.needs_tuning(scenario):  # tuning takes too long for a row that stays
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
    methods = [method for each in grid.methods.values() for method in each.values()]
    scenarios = [*grid.scenarios.values(), *(each.agent.scenario for each in methods if isinstance(each, AgentMethod))]
    swept = cast(list[str], journal.plan.settings.get("vary", ()))
    if "objective" in swept or "surface_model" in swept:  # any stored point may be run again
        scenarios += map(journal.plan.scenario_at, journal.plan.points)
    control_names = {method.control_name() for method in methods}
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

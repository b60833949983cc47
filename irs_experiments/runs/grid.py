"""The one way in which methods are run on draws: a comparison is a grid of one point, and a benchmark one of tasks."""

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from baselines.base.solver import one_thread
from irs_env import Scenario
from irs_env.channel.datasets import own_fingerprint, pathless_notes
from irs_env.channel.functions import OwnChannels
from irs_env.channel.process import Trials
from irs_env.channel.streams import Stream
from irs_env.controls.protocol import CONTROLS, Control
from irs_env.io.writing import locked, versions
from irs_env.system.constraints import CONSTRAINTS, UsersConstraint
from irs_env.system.hardware import SURFACE_MODELS, SurfaceModel
from irs_env.system.objectives import OBJECTIVES, Objective, score_name
from irs_experiments.methods.kinds import AgentMethod, Method, SolverMethod
from irs_experiments.methods.procedure import DrawsToTest, Outcome, Procedure, Result, check_can_run, run_method
from irs_experiments.reports.tables import SweepPoint
from irs_experiments.runs.journal import Journal, Plan
from irs_experiments.runs.notes import notes_on_problems, notes_on_training
from irs_experiments.runs.repeating import check_repeated, results_to_repeat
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
    constraints: Sequence[UsersConstraint] = ()

    def register(self) -> None:
        """Make this process know the controls, objectives, surfaces and constraints that were sent along."""
        for control in self.controls:
            CONTROLS.add(control)
        for objective in self.objectives:
            OBJECTIVES.add(objective)
        for surface in self.surfaces:
            SURFACE_MODELS.add(surface)
        for constraint in self.constraints:
            CONSTRAINTS.add(constraint)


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
        dataset = self.tests.dataset
        scenario = {name: value for name, value in base.to_dict().items() if name not in swept}
        channels = None if self.tests.own is None else own_fingerprint(self.tests.own, base)
        settings |= dataclasses.asdict(self.rules.procedure) | {"channels": channels, "scenario": scenario}
        notes = [
            *notes_on_training(methods, base, dataset, swept),
            *notes_on_problems(methods, self.scenarios.values()),
            *([] if dataset is None else pathless_notes(dataset, base.n_users, self.tests.indices)),
        ]
        eves_last = sorted(self.scenarios.values(), key=lambda each: each.eavesdropper)
        score_names: dict[str, Sequence[str]] = {each.objective: score_name(each) for each in eves_last}
        plan = Plan(kind, list(self.scenarios), {}, settings, notes, score_names=score_names)
        has_csi_error = any(each.has_csi_error for each in self.scenarios.values())
        return plan.with_methods({label: method.facts() for label, method in methods.items()}, has_csi_error)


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
        if isinstance(method, SolverMethod) and method.policy_solver(scenario)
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
    given: OwnChannels | None,
) -> tuple[SweepPoint, list[Outcome], Mapping[str, str]]:
    rules.register()
    problem, truth = rules.procedure.problem(scenario, draw, given, rules.stream)
    if rules.check:
        rules.check(point, draw, Trials(problem.seen, problem.truths))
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
    """Run methods again on draws that they have finished, and refuse to go on if any result is no longer the same."""
    methods_at = {point: tuned.get(point) or grid.methods_elsewhere(point) for point in journal.plan.points}
    growing = {
        (point, label)
        for point, methods in grid.methods.items()
        for label in methods
        if not all(journal.has(point, label, draw) for draw in grid.tests.indices)
    }
    stored = results_to_repeat(journal.by_point(), methods_at, growing)
    jobs = []
    for (point, label), result in stored.items():
        place = point, journal.plan.scenario_at(point), grid.rules, result.channel, grid.tests.given(result.channel)
        jobs.append(partial(_run_draw, {label: methods_at[point][label]}, *place))
    for point, ((now, _),), _ in workers._replace(label=workers.label and "Checking").run(jobs, len(jobs)):
        check_repeated(methods_at[point][now.method], point, stored[point, now.method], now)


def _rules_for(journal: Journal, grid: Grid) -> Rules:
    """The grid's rules, with all that a worker must know. A name that is not registered here is refused."""
    methods = {id(method): method for each in grid.methods.values() for method in each.values()}.values()
    scenarios = [*grid.scenarios.values(), *(each.agent.scenario for each in methods if isinstance(each, AgentMethod))]
    swept = cast(list[str], journal.plan.settings.get("vary", ()))
    if {"objective", "surface_model", "constraints"} & set(swept):  # any stored point may be run again
        scenarios += map(journal.plan.scenario_at, journal.plan.points)
    control_names = {method.facts().control for method in methods}
    return grid.rules._replace(
        keeps_designs=journal.plan.stores_designs,
        controls=[CONTROLS[name] for name in CONTROLS if name in control_names],
        objectives=[OBJECTIVES[name] for name in {scenario.objective for scenario in scenarios}],
        surfaces=[SURFACE_MODELS[name] for name in {scenario.surface_model for scenario in scenarios} if name],
        constraints=[CONSTRAINTS[name] for name in {name for scenario in scenarios for name in scenario.constraints}],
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

"""``compare``, ``sweep`` and ``benchmark``. Each turns its arguments into a grid, and runs that."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeAlias, Unpack

from irs_env import TASKS, Channels, InputError, Scenario, Task, save_scenario
from irs_env.channel.datasets import FADING_FIELDS, fit_scenario, has_surface, warn_of_ignored_fields
from irs_env.channel.functions import ChannelFunction
from irs_env.channel.process import Trials
from irs_env.envs.tasks import suite_tasks
from irs_env.io.loading import ChannelSource
from irs_env.io.scenarios import SCENARIO_FILE
from irs_env.io.writing import check_kind, check_unused
from irs_env.support.checks import InputTypeError, check_choice, check_flag, check_integer, check_keywords
from irs_env.system.scenario import FIELDS, ScenarioLike, as_scenario
from irs_experiments.methods.kinds import AgentMethod
from irs_experiments.methods.naming import MethodList, as_methods, as_methods_by_task
from irs_experiments.methods.procedure import DrawsToTest, Procedure, draws_to_test
from irs_experiments.reports.canvas import CaptionOptions, Captions
from irs_experiments.reports.quantities import FigureAxes
from irs_experiments.reports.tables import SweepPoint
from irs_experiments.runs.grid import Grid, Rules, run_grid
from irs_experiments.runs.journal import Journal, Plan, kinds_in
from irs_experiments.runs.leaderboard import Leaderboard
from irs_experiments.runs.results import Comparison, Sweep, report
from irs_experiments.runs.workers import Workers

MOST_POINTS = 100_000
SIGNIFICANT_DIGITS = 12  # values that agree in so many are one
MOST_DRAWS_IN_ALL = 10_000_000  # points times draws

SweptValues: TypeAlias = Mapping[str, Iterable[object]]

PROCEDURE = Procedure(seed=0, episode_length=Task.episode_length)


def _begin(plan: Plan, folder: Path | None, overwrite: bool) -> Journal:
    """Go on with the same comparison, if it was stopped. With ``overwrite``, begin anew in place of any comparison."""
    if folder is None:
        return Journal(plan)
    check_kind(folder, Comparison.kind)
    if not overwrite:
        with suppress(InputError):  # there is no plan, or a damaged one
            earlier = Plan.read(folder, Comparison.kind)
            if earlier.methods == plan.methods and not plan.conflicts_with(earlier):  # so it is not finished
                return Journal(plan.added_to(folder), folder)
        check_unused(folder)
    return Journal(plan, folder, anew=True)


def compare(
    methods: MethodList,
    scenario: ScenarioLike = "paper",
    *,
    draws: int | None = None,
    seed: int = 0,
    channels: ChannelSource | ChannelFunction | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
    store_designs: bool = False,
    quantity: str = "score",
    against: str | None = None,
    outage_rate: float | None = None,
    **captions: Unpack[CaptionOptions],
) -> Comparison:
    """Score methods on test draws that no training or tuning uses.

    Arguments:
        methods: a list, or a dict from labels. Each is a solver's name, with options as in
            ``"bcd:start=random"``; a packaged agent's name, a run folder or an ``Agent``; a ``ModelInEnv``; or a
            function from a scenario and one draw's channels to a ``Design``.
        draws: default 32, or all of ``channels`` that no listed agent was trained on.
        channels: your own: a batch, a file, or a function from ``(scenario, rng)`` to one new draw.
        episode_length: the steps of ``gradient``, and of everyone where channels age.
        resolve_every: where channels age, solvers and functions plan every so many steps. None: at each.
        out: a folder for ``results.csv``, the table, the figure and the settings. After a stop, the same call goes on.
        overwrite: begin anew, in place of an earlier or a stopped comparison there.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        store_designs: keep every design, in ``designs`` of the result and of the folder.
        quantity: of the figure, and of one more column. It, the two after it and the ``captions`` are as in ``plot``.
    """
    wording = Captions.of(captions)
    view = FigureAxes(quantity, against, outage_rate)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    fitted = fit_scenario(as_scenario(scenario), tests.own)
    for method in chosen.values():
        if isinstance(method, AgentMethod):
            method.agent.check_fits(fitted)
    grid = Grid({(): fitted}, {(): chosen}, tests, Rules(procedure, raises=True))
    plan = grid.plan(Comparison.kind, fitted, draws=len(tests.indices), finished=False)
    plan = dataclasses.replace(plan, stores_designs=check_flag("store_designs", store_designs))
    folder = None if out is None else Path(out)

    def finish(journal: Journal) -> Comparison:
        finished = all(journal.has((), label, draw) for label in chosen for draw in tests.indices)
        journal.plan.settings["finished"] = finished
        comparison = report(Comparison, wording, journal, view)
        if folder:
            save_scenario(folder / SCENARIO_FILE, fitted)
            journal.plan.write(folder)  # last, since it marks the end
        return comparison

    pool = Workers(workers, scheduler, "test" if progress else None)
    return run_grid(grid, folder, pool, finish, partial(_begin, plan, folder, overwrite))


def _is_list(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)


def _swept_fields(vary: SweptValues) -> list[str]:
    if not isinstance(vary, Mapping) or not all(map(_is_list, vary.values())):
        raise InputTypeError(f'vary must map fields to lists, such as {{"n_elements": [16, 40]}}, not {vary!r}.')
    names = [name for key in vary for name in str(key).split("+")]
    check_keywords("Scenario field", names, FIELDS)
    if len(vary) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"A sweep varies one field or two different ones, not {list(vary)}.")
    return names


def _without_rounding(point: SweepPoint) -> SweepPoint:
    """A point that is equal for 0.3 and 0.1 + 0.2."""
    return tuple(float(f"{value:.{SIGNIFICANT_DIGITS}g}") if isinstance(value, float) else value for value in point)


def _stored_points(folder: Path, vary: SweptValues) -> list[SweepPoint]:
    """The points of the folder's sweep, if it has one over the same fields."""
    if "sweep" not in kinds_in(folder):
        return []
    earlier = Plan.read(folder, "sweep")
    return earlier.points if earlier.settings["vary"] == list(vary) else []


def _scenarios_by_point(base: Scenario, vary: SweptValues, stored: Sequence[SweepPoint]) -> dict[SweepPoint, Scenario]:
    """Each point's scenario. Its values are read back from there, so that 30 and 30.0 are one point.

    A value that differs from an earlier or a ``stored`` one only by rounding is taken to be that one.
    """
    axes = [key.split("+") for key in vary]
    lists = [list(itertools.islice(values, MOST_POINTS + 1)) for values in vary.values()]
    if not all(lists):
        raise InputError(f"A sweep needs at least one value of each field in {list(vary)}.")
    if math.prod(map(len, lists)) > MOST_POINTS:
        raise InputError(f"A sweep has a limit of {MOST_POINTS:,} points, and this has more. Take coarser steps.")

    def scenario_at(values: Iterable[object]) -> Scenario:
        return base.replace(**{name: value for axis, value in zip(axes, values, strict=True) for name in axis})

    first_spellings = {_without_rounding(point): point for point in reversed(stored)}
    scenarios = {}
    for values in itertools.product(*lists):
        scenario = scenario_at(values)
        asked = tuple(getattr(scenario, axis[0]) for axis in axes)
        point = first_spellings.setdefault(_without_rounding(asked), asked)
        scenarios[point] = scenario if point == asked else scenario_at(point)
    return scenarios


def _check_acts_on(dataset: Channels, swept: list[str], scenarios: Iterable[Scenario]) -> None:
    for name in swept:
        if name in dataset.sizes or name in FADING_FIELDS or (name == "irs" and not has_surface(dataset)):
            raise InputError(f"{name} cannot vary, because the given channels fix it. Vary another field.")
    for scenario in scenarios:
        warn_of_ignored_fields(scenario)


def sweep(
    vary: SweptValues,
    methods: MethodList,
    out: str | os.PathLike[str],
    scenario: ScenarioLike = "paper",
    *,
    draws: int | None = None,
    seed: int = 0,
    channels: ChannelSource | ChannelFunction | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    store_designs: bool = False,
    quantity: str = "score",
    against: str | None = None,
    outage_rate: float | None = None,
    **captions: Unpack[CaptionOptions],
) -> Sweep:
    """Run what the folder ``out`` still lacks, then write its tables and figure. See ``compare`` for the rest.

    Arguments:
        vary: one or two fields and their values. A key such as ``"csi_error_bob+csi_error_eve"`` moves several
            fields together.
        workers: local processes; None takes every core.
        captions: for the figure, as in ``plot``. The folder remembers the title.
    """
    wording = Captions.of(captions)
    view = FigureAxes(quantity, against, outage_rate)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    base = fit_scenario(as_scenario(scenario), tests.own)
    swept = _swept_fields(vary)
    folder = Path(out)
    scenarios = _scenarios_by_point(base, vary, _stored_points(folder, vary))
    if tests.dataset is not None:
        _check_acts_on(tests.dataset, swept, scenarios.values())
    if len(scenarios) * len(tests.indices) > MOST_DRAWS_IN_ALL:
        raise InputError(
            f"{len(scenarios):,} points of {len(tests.indices):,} draws pass the limit of {MOST_DRAWS_IN_ALL:,} draws "
            "in one sweep. Take fewer of either."
        )

    grid = Grid(scenarios, dict.fromkeys(scenarios, chosen), tests, Rules(procedure), lambda point: chosen)
    plan = grid.plan("sweep", base, swept, vary=list(vary))
    plan = dataclasses.replace(
        plan, title=wording.title or "", stores_designs=check_flag("store_designs", store_designs)
    )

    def finish(journal: Journal) -> Sweep:
        save_scenario(folder / SCENARIO_FILE, base)
        return report(Sweep, wording, journal, view)

    pool = Workers(workers, scheduler, folder.name if progress else None)
    return run_grid(grid, folder, pool, finish, partial(Journal.extended, folder, plan))


def _chosen_tasks(suite: str | None, tasks: Iterable[str] | None) -> list[str]:
    if tasks is None:
        return list(suite_tasks("core" if suite is None else suite))
    if suite is not None:
        raise InputError("A suite is a choice of tasks. Give either the suite or the tasks.")
    if isinstance(tasks, str) or not isinstance(tasks, Iterable):
        raise InputTypeError(f'tasks must be a list such as ["default", "strong-eve"], not {tasks!r}.')
    names = list(dict.fromkeys(check_choice("task", name, TASKS) for name in tasks))
    if not names:
        raise InputError(
            f"Give at least one task, or leave the choice out for the core suite. Tasks: {', '.join(TASKS)}."
        )
    return names


def _check_frozen(point: SweepPoint, draw: int, trials: Trials) -> None:
    (task,) = point
    TASKS[str(task)].check_draw(draw, trials)


def task_grid(methods: MethodList, tasks: list[str], draws: int) -> tuple[Plan, Grid]:
    """What a benchmark's folder records, and the work that it needs."""
    chosen = as_methods_by_task(methods, tasks)
    plan = Plan("benchmark", [(task,) for task in tasks], {})
    for task in tasks:
        facts = {label: method.facts() for label, method in chosen[task].items()}
        plan = plan.with_methods(facts, TASKS[task].scenario.has_csi_error, task)
    grid = Grid(
        scenarios={(task,): TASKS[task].scenario for task in tasks},
        methods={(task,): chosen[task] for task in tasks},
        tests=DrawsToTest(range(draws), None),
        rules=Rules(PROCEDURE, check=_check_frozen),
        methods_elsewhere=lambda point: chosen.get(str(point[0]), {}),
    )
    return plan, grid


def benchmark(
    methods: MethodList,
    out: str | os.PathLike[str],
    *,
    suite: str | None = None,
    tasks: Iterable[str] | None = None,
    draws: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **captions: Unpack[CaptionOptions],
) -> Leaderboard:
    """Score methods on the frozen draws of ``irs_env.TASKS``. Running it again resumes or extends the folder ``out``.

    Arguments:
        methods: as in ``compare``. One that differs from task to task is a dict by task, or a run folder with
            ``{task}`` in its path.
        suite: one of ``irs_env.SUITES``. None: ``"core"``.
        tasks: their names, in place of a suite.
        draws: the first so many of each task. None: all, which is 100 in the hard suite and 200 in the others.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        captions: for the figure, as in ``plot``.
    """
    wording = Captions.of(captions)
    names = _chosen_tasks(suite, tasks)
    frozen = min(TASKS[name].draws for name in names)
    count = frozen if draws is None else check_integer("draws", draws, 1, frozen)
    plan, grid = task_grid(methods, names, count)
    if scheduler is None:  # say so before any tuning
        TASKS[names[0]].check_draws(1)
    folder = Path(out)
    pool = Workers(workers, scheduler, folder.name if progress else None)
    return run_grid(grid, folder, pool, partial(report, Leaderboard, wording), partial(Journal.extended, folder, plan))

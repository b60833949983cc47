"""Sweeps: methods against one or two fields of the scenario, run resumably, and their tables and figures."""

import dataclasses
import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from irs_env.channel import FADING_FIELDS, fit_scenario, has_surface, warn_of_ignored_fields
from irs_env.io import SCENARIO_FILE, ChannelSource, save_scenario, write_csv
from irs_env.support import InputError, InputTypeError, check_flag, check_keywords
from irs_env.system import FIELDS, Channels, Design, Scenario, ScenarioLike, as_scenario
from irs_experiments.evaluation import (
    MethodList,
    Procedure,
    Result,
    Summary,
    as_methods,
    compensation_notes,
    compensation_remark,
    draws_to_test,
    failure_notes,
    has_csi_error,
    reliable_score,
    summarise,
)
from irs_experiments.reports import (
    ENERGY_EFFICIENCY,
    NO_CAPTIONS,
    SECRECY_RATE,
    USUAL_AXES,
    Captions,
    Columns,
    FigureAxes,
    Quantity,
    SweepPoint,
    Table,
    as_text,
    legend_of,
    plot_sweep,
    plot_trade_off,
    ratio_notes,
    save_figure,
    score_quantity,
    tabulate,
    write_tables,
)
from irs_experiments.runs.grid import Grid, Rules, run_grid
from irs_experiments.runs.journal import Journal, write_results
from irs_experiments.runs.plan import Plan, kinds_in
from irs_experiments.runs.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 100_000
SIGNIFICANT_DIGITS = 12  # values that agree in so many are one
MOST_DRAWS_IN_ALL = 10_000_000  # points times draws

SweptValues: TypeAlias = Mapping[str, Iterable[object]]


class Sweep:
    """Everything that a sweep's folder holds. Prints as the table."""

    fields: list[str]
    """The one or two fields that were swept."""
    results: dict[SweepPoint, list[Result]]
    """The results, by the values of the swept fields."""
    legend: Sequence[str] = ()
    """What each agent sets and is given."""
    title: str
    has_csi_error: bool
    shows_energy_efficiency: bool
    _score: Quantity = SECRECY_RATE  # a sweep that release 1.2 pickled has neither this nor a remark
    _remark: str = ""

    def __init__(self, folder: Path) -> None:
        journal = Journal.read(folder, "sweep")
        plan = journal.plan
        self.fields = list(cast(list[str], plan.settings["vary"]))
        outcomes = journal.by_point()
        self.results = {point: [outcome.result for outcome in each] for point, each in outcomes.items()}
        self.has_csi_error = has_csi_error(plan.settings)
        self.shows_energy_efficiency = plan.energy_efficiency
        self._journal = journal
        self._outcomes = outcomes
        self._score = score_quantity(plan.score_names)
        self.title = plan.title
        self.legend = legend_of(plan.roles)
        scenarios = [plan.scenario_at(point) for point in outcomes]
        failures = failure_notes(list(outcomes.values()), plan.settings)
        self._stored_notes = [*compensation_notes(scenarios), *failures, *journal.notes]
        self._remark = compensation_remark(scenarios)

    @cached_property
    def summary(self) -> list[tuple[SweepPoint, Summary]]:
        """A summary for each point and method."""
        return [
            (point, each)
            for point, rows in self.results.items()
            for each in summarise(rows, self._score == SECRECY_RATE)
        ]

    @property
    def energy_efficiencies(self) -> dict[SweepPoint, list[float]]:
        """The efficiency of each entry of ``results``, in bit/J/Hz: 0 if infeasible, and NaN from release 1.0."""
        return {
            point: [math.nan if each.energy_efficiency is None else each.energy_efficiency for each in outcomes]
            for point, outcomes in self._outcomes.items()
        }

    @cached_property
    def columns(self) -> dict[SweepPoint, list[Columns]]:
        """The rest of each result's row in ``results.csv``: the ``status``, and the powers."""
        return {point: [self._journal.columns(point, each) for each in own] for point, own in self._outcomes.items()}

    @cached_property
    def designs(self) -> dict[SweepPoint, dict[str, dict[int, Design]]]:
        """The designs by point, method and draw, if ``store_designs`` asked for them."""
        return {point: self._journal.designs(point, own) for point, own in self._outcomes.items()}

    @cached_property
    def energy_summary(self) -> list[tuple[SweepPoint, Summary]]:
        """A summary of the energy efficiency for each point and method."""
        summary = []
        for point, values in self.energy_efficiencies.items():
            rows = [row._replace(score=value) for row, value in zip(self.results[point], values, strict=True)]
            summary += [(point, each) for each in summarise(rows)]
        return summary

    @property
    def reliable_scores(self) -> list[float]:
        """The score that 95% of draws reach, for each entry of ``summary``."""
        return [reliable_score(self.results[point], each.method) for point, each in self.summary]

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know, failed draws included."""
        reasons = Counter((row.method, row.error) for rows in self.results.values() for row in rows if row.error)
        failures = [
            f"{method} failed on {count} draws, scored 0: {error}" for (method, error), count in reasons.items()
        ]
        return [*ratio_notes(each for _, each in self.summary), *self._stored_notes, *failures]

    def _drawn(self, name: str, view: FigureAxes) -> tuple[Quantity, list[tuple[SweepPoint, Summary]]]:
        """A quantity's label, and its summary for each point and method."""
        if name == "score":
            return self._score, self.summary
        summaries = {point: view.summaries(name, rows, self.columns[point]) for point, rows in self.results.items()}
        return view.on_axis(name, self._score), [(point, each) for point, own in summaries.items() for each in own]

    def figure(self, captions: Captions = NO_CAPTIONS, view: FigureAxes = USUAL_AXES) -> "Figure":
        """The score, or another quantity, against the first field or against a second quantity."""
        quantity, rows = self._drawn(view.quantity, view)
        if view.against:
            across = self._drawn(view.against, view)
            return plot_trade_off(self.fields, across, (quantity, rows), self.title, captions, self._remark)
        return plot_sweep(self.fields, rows, self.title, quantity, captions, self._remark)

    def energy_figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The energy efficiency against the first field."""
        return plot_sweep(self.fields, self.energy_summary, self.title, ENERGY_EFFICIENCY, captions, self._remark)

    def table(self) -> Table:
        """The header and the rows, as text."""
        points, summaries = zip(*self.summary, strict=True) if self.summary else ((), ())
        reliable = self.reliable_scores if self.has_csi_error else ()
        efficiencies = [each for _, each in self.energy_summary] if self.shows_energy_efficiency else []
        return tabulate(summaries, self.fields, points, reliable, efficiencies, self._score)

    def __str__(self) -> str:
        return "\n".join([as_text(self.table()), *self.legend, *self.notes])


def _rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _write_results(path: Path, sweep: Sweep) -> None:
    rows = [[*point, *result] for point, results in sweep.results.items() for result in results]
    columns = list(chain(*sweep.columns.values()))
    if sweep.shows_energy_efficiency:
        efficiencies = chain(*sweep.energy_efficiencies.values())
        columns = [{**each, "energy_efficiency": value} for each, value in zip(columns, efficiencies, strict=True)]
    write_results(path, [*sweep.fields, *Result._fields], rows, columns)


def _write_summary(path: Path, sweep: Sweep) -> None:
    columns = [*sweep.fields, *Summary._fields]
    rows = [[*point, *map(_rounded, each)] for point, each in sweep.summary]
    if sweep.has_csi_error:
        columns.append("reached_by_95_percent")
        for row, score in zip(rows, sweep.reliable_scores, strict=True):
            row.append(_rounded(score))
    if sweep.shows_energy_efficiency:
        columns += ["energy_efficiency", "energy_efficiency_low", "energy_efficiency_high"]
        for row, (_, each) in zip(rows, sweep.energy_summary, strict=True):
            row += map(_rounded, (each.score, each.score_low, each.score_high))
    write_csv(path, columns, rows)


def report_sweep(folder: Path, captions: Captions = NO_CAPTIONS, view: FigureAxes = USUAL_AXES) -> Sweep:
    """Write the CSV files, the tables and the figures of what the folder holds."""
    sweep = Sweep(folder)
    if not sweep.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its sweep command again.")
    _write_results(folder / "results.csv", sweep)
    _write_summary(folder / "summary.csv", sweep)
    write_tables(folder, sweep.table(), sweep.notes, sweep.legend)
    save_figure(sweep.figure(captions, view), folder / "figure")
    if sweep.shows_energy_efficiency:
        save_figure(sweep.energy_figure(replace(captions, ylabel=None)), folder / "energy_efficiency")
    return sweep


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
    channels: ChannelSource | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    energy_efficiency: bool = False,
    title: str | None = "",
    xlabel: str | None = None,
    ylabel: str | None = None,
    labels: Mapping[str, str] | None = None,
    size: Sequence[float] | None = None,
    store_designs: bool = False,
    quantity: str = "score",
    against: str | None = None,
    outage_rate: float | None = None,
) -> Sweep:
    """Run what the folder ``out`` still lacks, then write its tables and figure. See ``compare`` for the rest.

    Arguments:
        vary: one or two fields and their values. A key such as ``"csi_error_bob+csi_error_eve"`` moves several
            fields together.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        energy_efficiency: also put the secrecy energy efficiency in the tables, and draw it.
        title: of the figure. The folder remembers it. The captions after it are those of ``plot``.
        store_designs: keep every design, in ``designs`` of the result and of the folder.
        quantity: of the figure. It and the two after it are as in ``plot``.
    """
    captions = Captions(xlabel, ylabel, title or None, labels or {}, size)
    view = FigureAxes(quantity, against, outage_rate)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    base = fit_scenario(as_scenario(scenario), tests.dataset)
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
    for method, each in itertools.product(chosen.values(), scenarios.values()):
        method.check_sizes(each)

    grid = Grid(scenarios, dict.fromkeys(scenarios, chosen), tests, Rules(procedure), lambda point: chosen)
    plan = dataclasses.replace(
        grid.plan("sweep", base, swept, vary=list(vary)),
        title=title or "",
        energy_efficiency=check_flag("energy_efficiency", energy_efficiency),
        stores_designs=check_flag("store_designs", store_designs),
    )

    def report(journal: Journal) -> Sweep:
        save_scenario(folder / SCENARIO_FILE, base)
        return report_sweep(folder, captions, view)

    pool = Workers(workers, scheduler, folder.name if progress else None)
    return run_grid(grid, folder, pool, report, lambda: Journal(plan.added_to(folder), folder))

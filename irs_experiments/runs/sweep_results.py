"""A sweep's results, and its tables and figure."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, cast

from irs_env.io import write_csv
from irs_env.support import InputError
from irs_experiments.evaluation import (
    Result,
    Summary,
    compensation_notes,
    compensation_remark,
    failure_notes,
    has_csi_error,
    reliable_score,
    summarise,
)
from irs_experiments.reports import (
    ENERGY_EFFICIENCY,
    NO_CAPTIONS,
    Captions,
    Point,
    Table,
    as_text,
    plot_sweep,
    ratio_notes,
    save_figure,
    tabulate,
    write_tables,
)
from irs_experiments.runs.journal import Journal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sweep:
    """Everything that a sweep's folder holds. Prints as the table."""

    fields: list[str]
    """The one or two that were swept."""
    results: dict[Point, list[Result]]
    """By the values of the swept fields."""
    title: str
    has_csi_error: bool
    shows_energy_efficiency: bool

    def __init__(self, folder: Path) -> None:
        journal = Journal.read(folder, "sweep")
        plan = journal.plan
        self.fields = list(cast(list[str], plan.settings["vary"]))
        outcomes = journal.by_point()
        self.results = {point: [outcome.result for outcome in each] for point, each in outcomes.items()}
        self.has_csi_error = has_csi_error(plan.settings)
        self.shows_energy_efficiency = plan.energy_efficiency
        self._outcomes = outcomes
        self.title = plan.title
        scenarios = [plan.scenario_at(point) for point in outcomes]
        failures = failure_notes(list(outcomes.values()), plan.settings)
        self._stored_notes = [*compensation_notes(scenarios), *failures, *journal.notes]
        self._remark = compensation_remark(scenarios)

    @cached_property
    def summary(self) -> list[tuple[Point, Summary]]:
        """One for each point and method."""
        return [(point, each) for point, rows in self.results.items() for each in summarise(rows)]

    @property
    def energy_efficiencies(self) -> dict[Point, list[float]]:
        """For each entry of ``results``, in bit/J/Hz: 0 where it is infeasible, and NaN if release 1.0 stored it."""
        return {
            point: [math.nan if each.energy_efficiency is None else each.energy_efficiency for each in outcomes]
            for point, outcomes in self._outcomes.items()
        }

    @property
    def statuses(self) -> dict[Point, list[str]]:
        """For each entry of ``results``: how a solver ended. Other methods have an empty one."""
        return {point: [each.status for each in outcomes] for point, outcomes in self._outcomes.items()}

    @cached_property
    def energy_summary(self) -> list[tuple[Point, Summary]]:
        """Like ``summary``, with the energy efficiency in place of the score."""
        summary = []
        for point, values in self.energy_efficiencies.items():
            rows = [row._replace(score=value) for row, value in zip(self.results[point], values, strict=True)]
            summary += [(point, each) for each in summarise(rows)]
        return summary

    @property
    def reliable_scores(self) -> list[float]:
        """For each entry of ``summary``: the score that 95% of draws reach."""
        return [reliable_score(self.results[point], each.method) for point, each in self.summary]

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know, failed draws included."""
        reasons = Counter((row.method, row.error) for rows in self.results.values() for row in rows if row.error)
        failures = [
            f"{method} failed on {count} draws, scored 0: {error}" for (method, error), count in reasons.items()
        ]
        return [*ratio_notes(each for _, each in self.summary), *self._stored_notes, *failures]

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The score against the first field."""
        return plot_sweep(self.fields, self.summary, self.title, captions=captions, remark=self._remark)

    def energy_figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The energy efficiency against the first field."""
        return plot_sweep(self.fields, self.energy_summary, self.title, ENERGY_EFFICIENCY, captions, self._remark)

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *self.notes])


def _table(sweep: Sweep) -> Table:
    points, summaries = zip(*sweep.summary, strict=True) if sweep.summary else ((), ())
    efficiencies = [each for _, each in sweep.energy_summary] if sweep.shows_energy_efficiency else []
    return tabulate(summaries, sweep.fields, points, sweep.reliable_scores if sweep.has_csi_error else (), efficiencies)


def _rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _write_results(path: Path, sweep: Sweep) -> None:
    columns = [*sweep.fields, *Result._fields, "status"]
    rows = [
        [*point, *result, status]
        for point, statuses in sweep.statuses.items()
        for result, status in zip(sweep.results[point], statuses, strict=True)
    ]
    if sweep.shows_energy_efficiency:
        columns.append("energy_efficiency")
        for row, value in zip(rows, chain(*sweep.energy_efficiencies.values()), strict=True):
            row.append(value)
    write_csv(path, columns, rows)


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


def report_sweep(folder: Path, captions: Captions = NO_CAPTIONS) -> Sweep:
    """Write the CSV files, the tables and the figures of what the folder holds."""
    sweep = Sweep(folder)
    if not sweep.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its sweep command again.")
    _write_results(folder / "results.csv", sweep)
    _write_summary(folder / "summary.csv", sweep)
    write_tables(folder, _table(sweep), sweep.notes)
    save_figure(sweep.figure(captions), folder / "figure")
    if sweep.shows_energy_efficiency:
        save_figure(sweep.energy_figure(replace(captions, ylabel=None)), folder / "energy_efficiency")
    return sweep

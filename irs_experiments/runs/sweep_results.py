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
from irs_env.system import Design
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
    SECRECY_RATE,
    USUAL_VIEW,
    Captions,
    Columns,
    Point,
    Quantity,
    Table,
    View,
    as_text,
    plot_sweep,
    plot_trade_off,
    ratio_notes,
    save_figure,
    score_quantity,
    tabulate,
    write_tables,
)
from irs_experiments.runs.journal import Journal, write_results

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
        self._journal = journal
        self._outcomes = outcomes
        self._score = score_quantity(plan.score_names)
        self.title = plan.title
        scenarios = [plan.scenario_at(point) for point in outcomes]
        failures = failure_notes(list(outcomes.values()), plan.settings)
        self._stored_notes = [*compensation_notes(scenarios), *failures, *journal.notes]
        self._remark = compensation_remark(scenarios)

    @cached_property
    def summary(self) -> list[tuple[Point, Summary]]:
        """One for each point and method."""
        return [
            (point, each)
            for point, rows in self.results.items()
            for each in summarise(rows, self._score == SECRECY_RATE)
        ]

    @property
    def energy_efficiencies(self) -> dict[Point, list[float]]:
        """For each entry of ``results``, in bit/J/Hz: 0 where it is infeasible, and NaN if release 1.0 stored it."""
        return {
            point: [math.nan if each.energy_efficiency is None else each.energy_efficiency for each in outcomes]
            for point, outcomes in self._outcomes.items()
        }

    @cached_property
    def columns(self) -> dict[Point, list[Columns]]:
        """For each entry of ``results``, the rest of its row in ``results.csv``: the ``status``, and the powers."""
        return {point: [self._journal.columns(point, each) for each in own] for point, own in self._outcomes.items()}

    @cached_property
    def designs(self) -> dict[Point, dict[str, dict[int, Design]]]:
        """By point, method and draw, if ``store_designs`` asked for them."""
        return {point: self._journal.designs(point, own) for point, own in self._outcomes.items()}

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

    def _drawn(self, name: str, view: View) -> tuple[Quantity, list[tuple[Point, Summary]]]:
        """A quantity's label, and its summary for each point and method."""
        if name == "score":
            return self._score, self.summary
        summaries = {point: view.summaries(name, rows, self.columns[point]) for point, rows in self.results.items()}
        return view.on_axis(name, self._score), [(point, each) for point, own in summaries.items() for each in own]

    def figure(self, captions: Captions = NO_CAPTIONS, view: View = USUAL_VIEW) -> "Figure":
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
        return "\n".join([as_text(self.table()), *self.notes])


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


def report_sweep(folder: Path, captions: Captions = NO_CAPTIONS, view: View = USUAL_VIEW) -> Sweep:
    """Write the CSV files, the tables and the figures of what the folder holds."""
    sweep = Sweep(folder)
    if not sweep.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its sweep command again.")
    _write_results(folder / "results.csv", sweep)
    _write_summary(folder / "summary.csv", sweep)
    write_tables(folder, sweep.table(), sweep.notes)
    save_figure(sweep.figure(captions, view), folder / "figure")
    if sweep.shows_energy_efficiency:
        save_figure(sweep.energy_figure(replace(captions, ylabel=None)), folder / "energy_efficiency")
    return sweep

"""A sweep's results, and its tables and figure."""

from collections import Counter
from functools import cached_property
from pathlib import Path

from irs_env.io import write_csv
from irs_env.support import InputError
from irs_experiments.evaluation import Result, Summary, summarise
from irs_experiments.reports import Point, Table, as_text, plot_sweep, ratio_notes, tabulate, write_tables
from irs_experiments.runs.journal import Journal


class Sweep:
    """Everything that a sweep's folder holds. Prints as the table."""

    fields: list[str]
    """The one or two that were swept."""
    results: dict[Point, list[Result]]
    """By the values of the swept fields."""
    title: str

    def __init__(self, folder: Path) -> None:
        journal = Journal(folder)
        self.fields = journal.plan.fields
        self.results = journal.by_point()
        self.title = journal.plan.title
        self._stored_notes = journal.plan.notes

    @cached_property
    def summary(self) -> list[tuple[Point, Summary]]:
        """One for each point and method."""
        return [(point, each) for point, rows in self.results.items() for each in summarise(rows)]

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know, failed draws included."""
        reasons = Counter((row.method, row.error) for rows in self.results.values() for row in rows if row.error)
        failures = [
            f"{method} failed on {count} draws, scored 0: {error}" for (method, error), count in reasons.items()
        ]
        return [*ratio_notes(each for _, each in self.summary), *self._stored_notes, *failures]

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *self.notes])


def _table(sweep: Sweep) -> Table:
    return tabulate([each for _, each in sweep.summary], sweep.fields, [point for point, _ in sweep.summary])


def _rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def report_sweep(folder: Path) -> Sweep:
    """Write the CSV files, the tables and the figure of what the folder holds."""
    sweep = Sweep(folder)
    if not sweep.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its sweep command again.")
    rows = ((*point, *result) for point, results in sweep.results.items() for result in results)
    write_csv(folder / "results.csv", [*sweep.fields, *Result._fields], rows)
    summaries = ((*point, *map(_rounded, each)) for point, each in sweep.summary)
    write_csv(folder / "summary.csv", [*sweep.fields, *Summary._fields], summaries)
    write_tables(folder, _table(sweep), sweep.notes)
    plot_sweep(folder / "figure", sweep.fields, sweep.summary, sweep.title)
    return sweep

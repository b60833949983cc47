"""A sweep's results, and its tables and figure."""

from collections import Counter
from functools import cached_property
from pathlib import Path

from irs_env.io import write_csv
from irs_env.support import InputError
from irs_experiments.evaluation import Result, Summary, fails_by_trusting, reliable_score, summarise, trust_notes
from irs_experiments.reports import Point, Table, as_text, plot_sweep, ratio_notes, tabulate, write_tables
from irs_experiments.runs.journal import Journal


class Sweep:
    """Everything that a sweep's folder holds. Prints as the table."""

    fields: list[str]
    """The one or two that were swept."""
    results: dict[Point, list[Result]]
    """By the values of the swept fields."""
    title: str
    has_csi_error: bool

    def __init__(self, folder: Path) -> None:
        journal = Journal(folder)
        self.fields = journal.plan.fields
        outcomes = journal.by_point()
        self.results = {point: [outcome.result for outcome in each] for point, each in outcomes.items()}
        self.has_csi_error = journal.plan.has_csi_error
        self.title = journal.plan.title
        trusting = [label for each in outcomes.values() for label in fails_by_trusting(each)]
        self._stored_notes = [*trust_notes(trusting), *journal.plan.notes]

    @cached_property
    def summary(self) -> list[tuple[Point, Summary]]:
        """One for each point and method."""
        return [(point, each) for point, rows in self.results.items() for each in summarise(rows)]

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

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *self.notes])


def _table(sweep: Sweep) -> Table:
    points, summaries = zip(*sweep.summary, strict=True) if sweep.summary else ((), ())
    return tabulate(summaries, sweep.fields, points, sweep.reliable_scores if sweep.has_csi_error else ())


def _rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value


def report_sweep(folder: Path) -> Sweep:
    """Write the CSV files, the tables and the figure of what the folder holds."""
    sweep = Sweep(folder)
    if not sweep.results:
        raise InputError(f"{folder} holds no finished draw yet. Run its sweep command again.")
    rows = ((*point, *result) for point, results in sweep.results.items() for result in results)
    write_csv(folder / "results.csv", [*sweep.fields, *Result._fields], rows)
    columns = [*sweep.fields, *Summary._fields]
    summaries = [[*point, *map(_rounded, each)] for point, each in sweep.summary]
    if sweep.has_csi_error:
        columns.append("reached_by_95_percent")
        for row, score in zip(summaries, sweep.reliable_scores, strict=True):
            row.append(_rounded(score))
    write_csv(folder / "summary.csv", columns, summaries)
    write_tables(folder, _table(sweep), sweep.notes)
    plot_sweep(folder / "figure", sweep.fields, sweep.summary, sweep.title)
    return sweep

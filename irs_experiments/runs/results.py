"""One table of results, by point, method and draw. ``Comparison`` and ``Sweep`` are views of it."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, TypeVar, cast

import numpy as np

from irs_env import Design, InputError
from irs_env.io.writing import Document, write_rows
from irs_experiments.methods.procedure import Result
from irs_experiments.reports.canvas import NO_CAPTIONS, Captions, save_figure
from irs_experiments.reports.plots import plot_score_against_time, plot_sweep, plot_trade_off
from irs_experiments.reports.quantities import USUAL_AXES, Columns, FigureAxes, Quantity, score_quantity
from irs_experiments.reports.statistics import REFERENCE, Summary, summarise
from irs_experiments.reports.tables import Rows, SweepPoint, Table, as_text, legend_of, tabulate, write_tables
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.notes import notes_on_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ResultsT = TypeVar("ResultsT", bound="Results")

RELIABILITY = 0.95  # this share of a method's draws reaches its reliable score


class Results:
    """What a run's folder holds. It prints as its table, with the notes under it."""

    kind: ClassVar[str]
    figure_name: ClassVar[str]
    view = USUAL_AXES  # what the figure shows

    settings: Document
    """What the folder's JSON file holds."""
    fields: list[str]
    """The one or two fields that were swept, if any."""
    legend: list[str]
    """What each agent sets and is given."""

    def __init__(self, stored: Path | Journal) -> None:
        self.journal = stored if isinstance(stored, Journal) else Journal.read(stored, self.kind)
        self._plan = self.journal.plan
        self._outcomes = self.journal.by_point()
        self._score = score_quantity(self._plan.score_names)
        self._scenarios = [self._plan.scenario_at(point) for point in self._outcomes]
        self.settings = self._plan.document()
        self.fields = list(cast(list[str], self.settings.get("vary", ())))
        self.legend = legend_of(self._plan.roles)

    def _results_at(self, point: SweepPoint) -> list[Result]:
        return [result for result, _ in self._outcomes.get(point, ())]

    def _columns_at(self, point: SweepPoint) -> list[Columns]:
        return [self.journal.columns(point, outcome) for outcome in self._outcomes.get(point, ())]

    @cached_property
    def _summaries(self) -> Rows:
        is_rate = all(each.has_rate_as_objective for each in self._scenarios)
        return [(point, each) for point in self._outcomes for each in summarise(self._results_at(point), is_rate)]

    @cached_property
    def _reliable_scores(self) -> list[float]:
        """The score that 95% of draws reach, for each summary."""
        rows = (
            [row.score for row in self._results_at(at) if row.method == each.method] for at, each in self._summaries
        )
        return [float(np.quantile(scores, 1 - RELIABILITY, method="lower")) for scores in rows]

    def _drawn(self, name: str) -> tuple[Quantity, Rows]:
        """A quantity's label, and its summary for each point and method."""
        if name == "score":
            return self._score, self._summaries
        by_point = {at: self.view.summaries(name, self._results_at(at), self._columns_at(at)) for at in self._outcomes}
        quantity = self.view.on_axis(name)
        if not any(each.eavesdropper for each in self._scenarios):
            quantity = quantity.without_secrecy
        return quantity, [(point, each) for point, own in by_point.items() for each in own]

    def _own_notes(self) -> list[str]:
        lacks_ratio = any(
            each.method == REFERENCE and math.isnan(each.ratio) and not each.failed for _, each in self._summaries
        )
        notes = [f"n/a: there is no ratio where {REFERENCE} scores 0."] if lacks_ratio else []
        if any(each.failed for _, each in self._summaries):
            notes.append("n/a: a row has no mean while any of its draws has failed. The same command tries them again.")
        return notes

    @property
    def notes(self) -> list[str]:
        """What a reader of the table must know."""
        on_results = notes_on_results(self._outcomes.values(), bool(self.settings.get("channels")))
        notes = dict.fromkeys([*self._own_notes(), *on_results, *self.journal.notes])
        return [note for note in notes if note not in self.legend]

    def table(self) -> Table:
        """The header and the rows, as text. The figure's quantity has a column too."""
        reliable = self._reliable_scores if any(each.has_csi_error for each in self._scenarios) else []
        further = [self._drawn(self.view.quantity)] if self.view.quantity != "score" else []
        return tabulate(self.fields, (self._score, self._summaries), further, reliable)

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """The score, or another quantity, against the time, the first swept field or a second quantity."""
        quantity, rows = self._drawn(self.view.quantity)
        if self.view.against:
            across = self._drawn(self.view.against)
            return plot_trade_off(self.fields, across, (quantity, rows), self._plan.title, captions)
        if self.fields:
            return plot_sweep(self.fields, rows, self._plan.title, quantity, captions)
        return plot_score_against_time([each for _, each in rows], captions, quantity)

    def _csv_rows(self, point: SweepPoint) -> list[Document]:
        """The rows of ``results.csv`` at one point."""
        pairs = zip(self._results_at(point), self._columns_at(point), strict=True)
        return [{**dict(zip(self.fields, point, strict=True)), **row._asdict(), **more} for row, more in pairs]

    def write(self, folder: Path, captions: Captions | None = NO_CAPTIONS) -> None:
        """Write ``results.csv``, the table and, unless ``captions`` is None, the figure."""
        if not self._outcomes:
            raise InputError(f"{folder} holds no finished draw yet. Run its command again.")
        figure = self.figure(captions) if captions else None  # first, since it refuses a quantity that is lacking
        write_rows(folder / "results.csv", [row for point in self._outcomes for row in self._csv_rows(point)])
        write_tables(folder, self.table(), [*self.legend, *self.notes])
        if figure:
            save_figure(figure, folder / self.figure_name)

    def __str__(self) -> str:
        return "\n".join([as_text(self.table()), *self.legend, *self.notes])


def report(kind: type[ResultsT], captions: Captions, journal: Journal, view: FigureAxes = USUAL_AXES) -> ResultsT:
    """The journal's results, after their files have been written in its folder, if it has one."""
    results = kind(journal)
    results.view = view
    if journal.folder:
        results.write(journal.folder, captions)
    return results


class Comparison(Results):
    """The results of ``compare``."""

    kind: ClassVar = "comparison"
    figure_name: ClassVar = "score_against_time"

    @property
    def results(self) -> list[Result]:
        """One for each method and draw."""
        return self._results_at(())

    @property
    def columns(self) -> list[Columns]:
        """The rest of each result's row in ``results.csv``: a solver's ``status``, and the powers."""
        return self._columns_at(())

    @property
    def summary(self) -> dict[str, Summary]:
        """Each method's summary, by its label."""
        return {each.method: each for _, each in self._summaries}

    @property
    def reliable_scores(self) -> dict[str, float]:
        """The score that 95% of draws reach, by method."""
        return dict(zip(self.summary, self._reliable_scores, strict=True))

    @cached_property
    def designs(self) -> dict[str, dict[int, Design]]:
        """The designs by method and then by draw, if ``store_designs`` asked for them."""
        return self.journal.designs((), self.results)

    def _own_notes(self) -> list[str]:
        done = len({result.channel for result in self.results})
        asked = self.settings["draws"]
        stop = f"It stopped after {done} of {asked} draws. The same command goes on, unless it overwrites."
        return super()._own_notes() + ([] if self.settings["finished"] else [stop])


class Sweep(Results):
    """The results of ``sweep``. A point is the tuple of the swept fields' values."""

    kind: ClassVar = "sweep"
    figure_name: ClassVar = "figure"

    @property
    def results(self) -> dict[SweepPoint, list[Result]]:
        """The results, by point."""
        return {point: self._results_at(point) for point in self._outcomes}

    @property
    def columns(self) -> dict[SweepPoint, list[Columns]]:
        """The rest of each result's row in ``results.csv``: a solver's ``status``, and the powers."""
        return {point: self._columns_at(point) for point in self._outcomes}

    @property
    def summary(self) -> Rows:
        """A summary for each point and method."""
        return self._summaries

    @property
    def reliable_scores(self) -> list[float]:
        """The score that 95% of draws reach, for each entry of ``summary``."""
        return self._reliable_scores

    @cached_property
    def designs(self) -> dict[SweepPoint, dict[str, dict[int, Design]]]:
        """The designs by point, method and draw, if ``store_designs`` asked for them."""
        return {point: self.journal.designs(point, results) for point, results in self.results.items()}

    def write(self, folder: Path, captions: Captions | None = NO_CAPTIONS) -> None:
        """Write the files of a comparison, and ``summary.csv``."""
        super().write(folder, captions)
        rows = []
        name = self.view.quantity
        for (point, each), reliable, (_, drawn) in zip(
            self.summary, self.reliable_scores, self._drawn(name)[1], strict=True
        ):
            row = each._asdict() | {"reached_by_95_percent": reliable}
            row |= {name: drawn.score, f"{name}_low": drawn.score_low, f"{name}_high": drawn.score_high}
            rounded = {key: float(f"{value:.6g}") if isinstance(value, float) else value for key, value in row.items()}
            rows.append(dict(zip(self.fields, point, strict=True)) | rounded)
        write_rows(folder / "summary.csv", rows)

"""Methods side by side on the same test draws."""

import csv
import dataclasses
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

from irs_env.channel import fit_scenario
from irs_env.io import SCENARIO_FILE, ChannelSource, Document, check_kind, check_unused, csv_cell, save_scenario
from irs_env.support import InputError, check_flag
from irs_env.system import Design, Scenario, ScenarioLike, as_scenario, stored_scenario
from irs_experiments.evaluation import (
    MethodList,
    Outcome,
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
    NO_CAPTIONS,
    SECRECY_RATE,
    USUAL_AXES,
    CaptionOptions,
    Captions,
    Columns,
    FigureAxes,
    Quantity,
    Roles,
    ScoreNames,
    SweepPoint,
    Table,
    as_text,
    legend_of,
    notes_under_table,
    plot_score_against_time,
    plot_trade_off,
    ratio_notes,
    save_figure,
    score_quantity,
    tabulate,
    write_tables,
)
from irs_experiments.runs.grid import Grid, Rules, run_grid
from irs_experiments.runs.journal import Journal, write_results
from irs_experiments.runs.plan import FORMATS, Plan
from irs_experiments.runs.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "comparison"
RESULTS_FILE = "results.csv"
RESULT_COLUMNS = [name for name in Result._fields if name != "error"]  # a comparison raises any error
TEXT_COLUMNS = ("status", "design_file")


@dataclass(frozen=True)
class Comparison:
    """The results of ``compare``. It prints as the table."""

    results: list[Result]
    """One for each method and draw."""
    summary: dict[str, Summary]
    """Each method's summary, by its label."""
    settings: Document = dataclasses.field(repr=False)
    """What ``comparison.json`` holds."""
    notes: Sequence[str] = ()
    """What a reader of the table must know."""
    columns: Sequence[Columns] = dataclasses.field(default=(), repr=False)
    """The rest of each result's row in ``results.csv``: a solver's ``status``, and the powers."""
    designs: Mapping[str, Mapping[int, Design]] = dataclasses.field(default_factory=dict, repr=False)
    """The designs by method and then by draw, if ``store_designs`` asked for them."""

    @property
    def reliable_scores(self) -> dict[str, float]:
        """The score that 95% of draws reach, by method."""
        return {method: reliable_score(self.results, method) for method in self.summary}

    def figure(self, captions: Captions = NO_CAPTIONS, view: FigureAxes = USUAL_AXES) -> "Figure":
        """The score, or another quantity, against time or against a second quantity."""
        remark = compensation_remark(_stored_scenarios(self.settings))
        columns = self.columns or [{}] * len(self.results)

        def drawn(name: str) -> tuple[Quantity, list[tuple[SweepPoint, Summary]]]:
            rows = self.summary.values() if name == "score" else view.summaries(name, self.results, columns)
            return view.on_axis(name, _score(self.settings)), [((), each) for each in rows]

        if view.against:
            return plot_trade_off((), drawn(view.against), drawn(view.quantity), "", captions, remark)
        quantity, rows = drawn(view.quantity)
        return plot_score_against_time([each for _, each in rows], captions, quantity, remark)

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *_legend(self.settings), *self.notes])


def _stored_scenarios(settings: Document) -> list[Scenario]:
    """The one scenario of a comparison, if its settings hold it."""
    return [stored_scenario(cast(Document, settings["scenario"]))] if "scenario" in settings else []


def _score(settings: Document) -> Quantity:
    return score_quantity(cast(ScoreNames, settings.get("score_names", {})))


def _legend(settings: Document) -> list[str]:
    return legend_of(cast(Roles, settings.get("roles", {})))


def _table(comparison: Comparison) -> Table:
    reliable = list(comparison.reliable_scores.values()) if has_csi_error(comparison.settings) else []
    return tabulate(list(comparison.summary.values()), reliable=reliable, score=_score(comparison.settings))


def _summarised(results: list[Result], settings: Document, notes: Sequence[str], columns: list[Columns]) -> Comparison:
    summaries = summarise(results, is_rate=_score(settings) == SECRECY_RATE)
    all_notes = list(dict.fromkeys([*ratio_notes(summaries), *compensation_notes(_stored_scenarios(settings)), *notes]))
    return Comparison(results, {each.method: each for each in summaries}, settings, all_notes, columns)


def _from_journal(journal: Journal, finished: bool) -> Comparison:
    outcomes = journal.by_point().get((), [])
    results = [outcome.result for outcome in outcomes]
    notes = [*failure_notes([outcomes], journal.plan.settings), *journal.notes]
    if not finished:
        done = len({result.channel for result in results})
        notes.append(
            f"It stopped after {done} of {journal.plan.settings['draws']} draws. The same command goes on, unless it "
            "overwrites."
        )
    columns = [journal.columns((), outcome) for outcome in outcomes]
    comparison = _summarised(results, journal.plan.document() | {"finished": finished}, notes, columns)
    return dataclasses.replace(comparison, designs=journal.designs((), outcomes))


def _show(folder: Path, comparison: Comparison, captions: Captions | None, view: FigureAxes) -> None:
    write_tables(folder, _table(comparison), comparison.notes, _legend(comparison.settings))
    if captions:
        save_figure(comparison.figure(captions, view), folder / "score_against_time")


def write_comparison(
    folder: Path, comparison: Comparison, captions: Captions | None = None, view: FigureAxes = USUAL_AXES
) -> None:
    """Write the results, the table, the figure if there are ``captions``, and last the file that marks the end."""
    rows = [[getattr(result, name) for name in RESULT_COLUMNS] for result in comparison.results]
    write_results(folder / RESULTS_FILE, RESULT_COLUMNS, rows, comparison.columns)
    _show(folder, comparison, captions, view)
    FORMATS[KIND].write(folder / f"{KIND}.json", comparison.settings)


def _read_results(path: Path, labels: Sequence[str]) -> tuple[list[Result], list[Columns]]:
    """The results, and their further columns. Releases up to 1.2 wrote none."""
    label_of_cell = {csv_cell(label): label for label in labels}
    with path.open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    results = [
        Result(
            method=label_of_cell.get(row["method"], row["method"]),
            channel=int(row["channel"]),
            score=float(row["score"]),
            secrecy_rate=float(row["secrecy_rate"]),
            feasible=row["feasible"] == "True",
            seconds=float(row["seconds"]),
        )
        for row in rows
    ]
    return results, [
        {
            name: cell if name in TEXT_COLUMNS else float(cell)
            for name, cell in row.items()
            if name not in RESULT_COLUMNS and (cell or name in TEXT_COLUMNS)
        }
        for row in rows
    ]


def read_comparison(folder: Path) -> Comparison:
    """A folder's comparison.

    A finished one is read from its results and its table, which every release and ``train`` write, and any other from
    its journal.
    """
    plan = Plan.read(folder, KIND)
    if not plan.settings["finished"]:
        return _from_journal(Journal(plan, folder), finished=False)
    try:
        results, columns = _read_results(folder / RESULTS_FILE, list(plan.methods))
        if len(results) != cast(int, plan.settings["draws"]) * len(plan.methods):
            raise ValueError("rows are missing")
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{folder / RESULTS_FILE} is damaged ({error!r}). Restore it, or compare anew.") from error
    notes = [note for note in notes_under_table(folder) if note not in legend_of(plan.roles)]
    comparison = _summarised(results, plan.document(), notes, columns)
    return dataclasses.replace(comparison, designs=Journal(plan, folder).designs((), list(map(Outcome, results))))


def report_comparison(folder: Path, captions: Captions, view: FigureAxes = USUAL_AXES) -> Comparison:
    """Write a comparison's tables and figure again from its results."""
    comparison = read_comparison(folder)
    _show(folder, comparison, captions, view)
    return comparison


def _begin(plan: Plan, folder: Path | None, overwrite: bool) -> Journal:
    """Go on with the same comparison, if it was stopped. With ``overwrite``, begin anew in place of any comparison."""
    if folder is None:
        return Journal(plan)
    check_kind(folder, KIND)
    if not overwrite:
        with suppress(InputError):  # there is no plan, or a damaged one
            earlier = Plan.read(folder, KIND)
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
    channels: ChannelSource | None = None,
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
        episode_length: the steps of ``gradient``, and of everyone where channels age.
        resolve_every: where channels age, solvers and functions run every so many steps. None: once.
        out: a folder for ``results.csv``, the table, the figure and the settings. After a stop, the same call goes on.
        overwrite: begin anew, in place of an earlier or a stopped comparison there.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        store_designs: keep every design, in ``designs`` of the result and of the folder.
        quantity: of the figure. It, the two after it and the ``captions`` are as in ``plot``.
    """
    wording = Captions.of(captions)
    view = FigureAxes(quantity, against, outage_rate)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    fitted = fit_scenario(as_scenario(scenario), tests.dataset)
    for method in chosen.values():
        method.check_sizes(fitted)
        method.check_fits(fitted)
    grid = Grid({(): fitted}, {(): chosen}, tests, Rules(procedure, raises=True))
    plan = grid.plan(KIND, fitted, draws=len(tests.indices), finished=False)
    plan = dataclasses.replace(plan, stores_designs=check_flag("store_designs", store_designs))
    folder = None if out is None else Path(out)

    def report(journal: Journal) -> Comparison:
        finished = all(journal.has((), label, draw) for label in chosen for draw in tests.indices)
        comparison = _from_journal(journal, finished)
        if folder:
            save_scenario(folder / SCENARIO_FILE, fitted)
            write_comparison(folder, comparison, wording, view)
        return comparison

    pool = Workers(workers, scheduler, "test" if progress else None)
    return run_grid(grid, folder, pool, report, partial(_begin, plan, folder, overwrite))

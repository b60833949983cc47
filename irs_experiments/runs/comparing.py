"""Methods side by side on the same test draws."""

import csv
import dataclasses
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

from irs_env.channel import fit_scenario
from irs_env.io import (
    SCENARIO_FILE,
    ChannelSource,
    Document,
    check_kind,
    check_unused,
    csv_cell,
    save_scenario,
    write_csv,
)
from irs_env.support import InputError
from irs_env.system import Scenario, ScenarioLike, as_scenario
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
    NO_CAPTIONS,
    CaptionOptions,
    Captions,
    Table,
    as_text,
    notes_under_table,
    plot_score_against_time,
    ratio_notes,
    save_figure,
    tabulate,
    write_tables,
)
from irs_experiments.runs.grid import Grid, Rules, run_grid
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.plan import FORMATS, Plan
from irs_experiments.runs.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "comparison"
RESULTS_FILE = "results.csv"
RESULT_COLUMNS = [name for name in Result._fields if name != "error"]  # in a comparison, an error is raised


@dataclass(frozen=True)
class Comparison:
    """Prints as the table."""

    results: list[Result]
    """One for each method and draw."""
    summary: dict[str, Summary]
    """By method."""
    settings: Document = dataclasses.field(repr=False)
    """What ``comparison.json`` holds."""
    notes: Sequence[str] = ()
    """What a reader of the table must know."""
    statuses: Sequence[str] = dataclasses.field(default=(), repr=False)
    """For each of the ``results``: how a solver ended. Other methods have an empty one."""

    @property
    def reliable_scores(self) -> dict[str, float]:
        """By method: the score that 95% of draws reach."""
        return {method: reliable_score(self.results, method) for method in self.summary}

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """Score against time."""
        remark = compensation_remark(_scenarios(self.settings))
        return plot_score_against_time(list(self.summary.values()), captions, remark=remark)

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *self.notes])


def _scenarios(settings: Document) -> list[Scenario]:
    """The one scenario of a comparison, if its settings hold it."""
    return [as_scenario(cast(Document, settings["scenario"]))] if "scenario" in settings else []


def _table(comparison: Comparison) -> Table:
    reliable = list(comparison.reliable_scores.values()) if has_csi_error(comparison.settings) else []
    return tabulate(list(comparison.summary.values()), reliable=reliable)


def _summarised(results: list[Result], settings: Document, notes: Sequence[str], statuses: list[str]) -> Comparison:
    summaries = summarise(results)
    all_notes = list(dict.fromkeys([*ratio_notes(summaries), *compensation_notes(_scenarios(settings)), *notes]))
    return Comparison(results, {each.method: each for each in summaries}, settings, all_notes, statuses)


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
    statuses = [outcome.status for outcome in outcomes]
    return _summarised(results, journal.plan.document() | {"finished": finished}, notes, statuses)


def _show(folder: Path, comparison: Comparison, captions: Captions | None) -> None:
    write_tables(folder, _table(comparison), comparison.notes)
    if captions:
        save_figure(comparison.figure(captions), folder / "score_against_time")


def write_comparison(folder: Path, comparison: Comparison, captions: Captions | None = None) -> None:
    """The results, the table, the figure if there are ``captions``, and last the settings that mark it finished."""
    pairs = zip(comparison.results, comparison.statuses, strict=True)
    rows = ([*(getattr(result, name) for name in RESULT_COLUMNS), status] for result, status in pairs)
    write_csv(folder / RESULTS_FILE, [*RESULT_COLUMNS, "status"], rows)
    _show(folder, comparison, captions)
    FORMATS[KIND].write(folder / f"{KIND}.json", comparison.settings)


def _read_results(path: Path, labels: Sequence[str]) -> tuple[list[Result], list[str]]:
    """The results, and their statuses. Releases up to 1.2 wrote none."""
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
    return results, [row.get("status", "") for row in rows]


def read_comparison(folder: Path) -> Comparison:
    """A finished one from its results and its table, which every release and ``train`` write; else from its journal."""
    plan = Plan.read(folder, KIND)
    if not plan.settings["finished"]:
        return _from_journal(Journal(plan, folder), finished=False)
    try:
        results, statuses = _read_results(folder / RESULTS_FILE, list(plan.methods))
        if len(results) != cast(int, plan.settings["draws"]) * len(plan.methods):
            raise ValueError("rows are missing")
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{folder / RESULTS_FILE} is damaged ({error!r}). Restore it, or compare anew.") from error
    return _summarised(results, plan.document(), notes_under_table(folder), statuses)


def report_comparison(folder: Path, captions: Captions) -> Comparison:
    """Write a comparison's tables and figure again from its results."""
    comparison = read_comparison(folder)
    _show(folder, comparison, captions)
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
        captions: for the figure, as in ``plot``.
    """
    wording = Captions.of(captions)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    fitted = fit_scenario(as_scenario(scenario), tests.dataset)
    for method in chosen.values():
        method.check_sizes(fitted)
        method.check_fits(fitted)
    grid = Grid({(): fitted}, {(): chosen}, tests, Rules(procedure, raises=True))
    plan = grid.plan(KIND, fitted, draws=len(tests.indices), finished=False)
    folder = None if out is None else Path(out)

    def report(journal: Journal) -> Comparison:
        finished = all(journal.has((), label, draw) for label in chosen for draw in tests.indices)
        comparison = _from_journal(journal, finished)
        if folder:
            save_scenario(folder / SCENARIO_FILE, fitted)
            write_comparison(folder, comparison, wording)
        return comparison

    pool = Workers(workers, scheduler, "test" if progress else None)
    return run_grid(grid, folder, pool, report, partial(_begin, plan, folder, overwrite))

"""Methods side by side on the same test draws."""

import csv
import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

from irs_env.channel import fit_scenario
from irs_env.io import (
    SCENARIO_FILE,
    ChannelSource,
    Document,
    Format,
    check_unused,
    csv_cell,
    locked,
    save_scenario,
    versions,
    write_csv,
)
from irs_env.support import InputError
from irs_env.system import ScenarioLike, as_scenario
from irs_experiments.evaluation import (
    MethodList,
    Outcome,
    Procedure,
    Result,
    Summary,
    as_methods,
    caveats,
    draws_to_test,
    fails_by_trusting,
    reliable_score,
    run_draw,
    summarise,
    trust_notes,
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
from irs_experiments.runs.tuning import tuned_on_workers
from irs_experiments.runs.workers import WorkerError, run_jobs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SETTINGS_FILE = "comparison.json"
RESULTS_FILE = "results.csv"
FORMAT = Format("irs-swipt-comparison", 1)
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

    @property
    def reliable_scores(self) -> dict[str, float]:
        """By method: the score that 95% of draws reach."""
        return {method: reliable_score(self.results, method) for method in self.summary}

    def figure(self, captions: Captions = NO_CAPTIONS) -> "Figure":
        """Score against time."""
        return plot_score_against_time(list(self.summary.values()), captions)

    def __str__(self) -> str:
        return "\n".join([as_text(_table(self)), *self.notes])


def _table(comparison: Comparison) -> Table:
    scenario = cast(Document, comparison.settings.get("scenario", {}))
    has_csi_error = scenario.get("csi_error_bob") or scenario.get("csi_error_eve")
    reliable = list(comparison.reliable_scores.values()) if has_csi_error else []
    return tabulate(list(comparison.summary.values()), reliable=reliable)


def _summarised(results: list[Result], settings: Document, notes: Sequence[str]) -> Comparison:
    summaries = summarise(results)
    all_notes = list(dict.fromkeys([*ratio_notes(summaries), *notes]))
    return Comparison(results, {each.method: each for each in summaries}, settings, all_notes)


def _write_table(folder: Path, comparison: Comparison) -> None:
    write_tables(folder, _table(comparison), comparison.notes)


def _plot(folder: Path, comparison: Comparison, captions: Captions) -> None:
    save_figure(comparison.figure(captions), folder / "score_against_time")


def write_comparison(folder: Path, comparison: Comparison) -> None:
    """The results, the table and the settings."""
    write_csv(
        folder / RESULTS_FILE,
        RESULT_COLUMNS,
        ([getattr(row, name) for name in RESULT_COLUMNS] for row in comparison.results),
    )
    _write_table(folder, comparison)
    FORMAT.write(folder / SETTINGS_FILE, comparison.settings | {"versions": versions()})


def _read_results(path: Path, labels: Sequence[str]) -> list[Result]:
    label_of_cell = {csv_cell(label): label for label in labels}
    with path.open(encoding="utf-8", newline="") as stream:
        return [
            Result(
                method=label_of_cell.get(row["method"], row["method"]),
                channel=int(row["channel"]),
                score=float(row["score"]),
                secrecy_rate=float(row["secrecy_rate"]),
                feasible=row["feasible"] == "True",
                seconds=float(row["seconds"]),
            )
            for row in csv.DictReader(stream)
        ]


def read_comparison(folder: Path) -> Comparison:
    """From its saved results."""
    settings = FORMAT.read(folder / SETTINGS_FILE)
    try:
        labels = list(cast(Document, settings["methods"]))
        results = _read_results(folder / RESULTS_FILE, labels)
        if len(results) != cast(int, settings["draws"]) * len(labels):
            raise ValueError("rows are missing")
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{folder / RESULTS_FILE} is damaged ({error!r}). Restore it, or compare anew.") from error
    return _summarised(results, settings, notes_under_table(folder))


def report_comparison(folder: Path, captions: Captions) -> Comparison:
    """Write a comparison's tables and figure again from its results."""
    comparison = read_comparison(folder)
    _write_table(folder, comparison)
    _plot(folder, comparison, captions)
    return comparison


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
        out: a folder for ``results.csv``, the table, the figure and the settings.
        captions: for that figure, as in ``plot``.
    """
    wording = Captions.of(captions)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    fitted = fit_scenario(as_scenario(scenario), tests.dataset)
    for method in chosen.values():
        method.check_sizes(fitted)
        method.check_fits(fitted)
    folder = None if out is None else Path(out)
    if folder:
        with locked(folder):
            if not overwrite:
                check_unused(folder)

    def report(finished: list[list[Outcome]], notes: list[str]) -> Comparison:
        outcomes = sorted(
            chain(*finished), key=lambda each: (list(chosen).index(each.result.method), each.result.channel)
        )
        notes = [
            *trust_notes(fails_by_trusting(outcomes)),
            *caveats(chosen, fitted, tests.dataset),
            *tests.notes,
            *notes,
        ]
        settings = dataclasses.asdict(procedure) | {
            "draws": len(finished),
            "methods": {label: method.identity() for label, method in chosen.items()},
            "channels": tests.fingerprint,
            "scenario": fitted.to_dict(),
        }
        comparison = _summarised([outcome.result for outcome in outcomes], settings, notes)
        if folder:
            with locked(folder):
                write_comparison(folder, comparison)
                save_scenario(folder / SCENARIO_FILE, fitted)
                _plot(folder, comparison, wording)
        return comparison

    finished: list[list[Outcome]] = []
    try:
        wanted = {label: (method, fitted) for label, method in chosen.items()}
        tuned = tuned_on_workers(wanted, episode_length, workers, progress=progress)
        jobs = (partial(run_draw, tuned, fitted, procedure, draw, tests.given(draw)) for draw in tests.indices)
        for rows in run_jobs(jobs, len(tests.indices), workers, label="test" if progress else None):
            finished.append(rows)
    except WorkerError as error:
        if not (folder and finished):
            raise
        report(finished, [f"A worker died after {len(finished)} of {len(tests.indices)} draws."])
        raise WorkerError(f"{error} The {len(finished)} finished draws are kept in {folder}.") from error
    return report(finished, [])

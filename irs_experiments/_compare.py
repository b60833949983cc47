"""Methods side by side on the same test draws."""

import csv
import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from irs_env import Channels, InputError, Scenario
from irs_env._dataset import fingerprint, fit_scenario
from irs_env._files.documents import check_unused, csv_cell, locked, read_document, versions, write_csv, write_document
from irs_env._files.scenarios import SCENARIO_FILE, save_scenario
from irs_env._process import Stream
from irs_env._scenario import as_scenario
from irs_experiments._methods import Learned, Method, as_methods
from irs_experiments._plots import plot_score_against_time
from irs_experiments._summary import Summary, as_text, notes_under_table, ratio_notes, summarise, tabulate, write_tables
from irs_experiments._testing import Protocol, Result, caveats, draws_to_test, run_method
from irs_experiments._workers import WorkerError, run_tasks

SETTINGS_FILE = "comparison.json"
RESULTS_FILE = "results.csv"
FORMAT, VERSION = "irs-swipt-comparison", 1


@dataclass(frozen=True)
class Comparison:
    """Prints as the table."""

    results: list[Result]
    """One for each method and draw."""
    summary: dict[str, Summary]
    """By method."""
    _settings: dict[str, Any] = dataclasses.field(repr=False)
    notes: Sequence[str] = ()
    """What a reader of the table must know."""

    def __str__(self) -> str:
        return "\n".join([as_text(tabulate(list(self.summary.values()))), *self.notes])

    def _write(self, folder: Path) -> None:
        write_csv(folder / RESULTS_FILE, Result._fields[:-1], (result[:-1] for result in self.results))
        write_tables(folder, tabulate(list(self.summary.values())), self.notes)
        write_document(folder / SETTINGS_FILE, FORMAT, VERSION, self._settings | {"versions": versions()})

    def _plot(self, folder: Path) -> None:
        plot_score_against_time(folder / "score_against_time", list(self.summary.values()))


def _summarised(results: list[Result], settings: dict[str, Any], notes: Sequence[str]) -> Comparison:
    summaries = summarise(results)
    notes = list(dict.fromkeys([*ratio_notes(summaries), *notes]))
    return Comparison(results, {each.method: each for each in summaries}, settings, notes)


def replot_comparison(folder: Path) -> Comparison:
    """Write a comparison's tables and figure again from its results."""
    settings = read_document(folder / SETTINGS_FILE, FORMAT, VERSION)
    try:
        labels = {csv_cell(label): label for label in settings["methods"]}
        with (folder / RESULTS_FILE).open(encoding="utf-8", newline="") as stream:
            results = [
                Result(
                    method=labels.get(row["method"], row["method"]),
                    channel=int(row["channel"]),
                    score=float(row["score"]),
                    secrecy_rate=float(row["secrecy_rate"]),
                    feasible=row["feasible"] == "True",
                    seconds=float(row["seconds"]),
                )
                for row in csv.DictReader(stream)
            ]
        if len(results) != settings["draws"] * len(labels):
            raise ValueError("rows are missing")
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{folder / RESULTS_FILE} is damaged ({error!r}). Restore it, or compare anew.") from error
    comparison = _summarised(results, settings, notes_under_table(folder))
    write_tables(folder, tabulate(list(comparison.summary.values())), comparison.notes)
    comparison._plot(folder)
    return comparison


def run_draw(
    methods: Mapping[str, Method],
    scenario: Scenario,
    protocol: Protocol,
    index: int,
    given: Channels | None,
    stream: Stream,
) -> list[Result]:
    problem, truth = protocol.problem(scenario, index, given, stream)
    return [run_method(label, method, problem, truth) for label, method in methods.items()]


def compare(
    methods: Iterable[Any] | Mapping[str, Any],
    scenario: Scenario | str | Mapping[str, Any] = "paper",
    *,
    draws: int | None = None,
    seed: int = 0,
    channels: Channels | str | os.PathLike[str] | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = 1,
    progress: bool = False,
) -> Comparison:
    """Score methods on test draws that no training or tuning uses.

    Arguments:
        methods: a list, or a dict from labels. Each is a solver's name, with options as in
            ``"bcd:start=random"``; ``"pretrained"``, a run folder or an ``Agent``; a ``ModelInEnv``; or a
            function from a scenario and one draw's channels to a ``Design``.
        draws: default 32, or all of ``channels`` that no listed agent was trained on.
        episode_length: the steps of ``gradient``, and of everyone where channels age.
        resolve_every: where channels age, solvers and functions run every so many steps. None: once.
        out: a folder for ``results.csv``, the table, the figure and the settings.
    """
    chosen, protocol, scenario = (
        as_methods(methods),
        Protocol(seed, episode_length, resolve_every),
        as_scenario(scenario),
    )
    tests = draws_to_test(channels, draws, chosen)
    dataset = tests.dataset
    if dataset is not None:
        scenario = fit_scenario(scenario, dataset, {})
    for method in chosen.values():
        method.check_sizes(scenario)
        if isinstance(method, Learned):
            method.agent._check_fits(scenario)
    if out is not None:
        with locked(Path(out)):
            if not overwrite:
                check_unused(Path(out))

    def report(finished: list[list[Result]], notes: list[str]) -> Comparison:
        results = sorted(chain(*finished), key=lambda row: (list(chosen).index(row.method), row.channel))
        settings = dataclasses.asdict(protocol) | {
            "draws": len(finished),
            "methods": {label: method.identity() for label, method in chosen.items()},
            "channels": None if dataset is None else fingerprint(dataset),
            "scenario": scenario.to_dict(),
        }
        comparison = _summarised(results, settings, [*caveats(chosen, scenario, dataset), *notes])
        if out is not None:
            with locked(Path(out)):
                comparison._write(Path(out))
                save_scenario(Path(out) / SCENARIO_FILE, scenario)
                comparison._plot(Path(out))
        return comparison

    tasks = ((chosen, scenario, protocol, index, tests.given(index), Stream.TEST) for index in tests.indices)
    finished: list[list[Result]] = []
    try:
        for rows in run_tasks(run_draw, tasks, len(tests.indices), workers, None, "test" if progress else None):
            finished.append(rows)
    except WorkerError as error:
        if out is None or not finished:
            raise
        report(finished, [f"A worker died after {len(finished)} of {len(tests.indices)} draws."])
        raise WorkerError(f"{error} The {len(finished)} finished draws are kept in {out}.") from error
    return report(finished, [])

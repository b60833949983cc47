"""Methods side by side on the same test draws."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from irs_env import Channels, Scenario
from irs_env._dataset import fingerprint, fit_scenario
from irs_env._files.documents import check_unused, locked, versions, write_csv, write_document
from irs_env._files.scenarios import SCENARIO_FILE, save_scenario
from irs_env._process import Stream
from irs_env._scenario import as_scenario
from irs_experiments._methods import Learned, Method, as_methods
from irs_experiments._plots import plot_score_against_time
from irs_experiments._summary import Summary, as_text, summarise, tabulate, write_tables
from irs_experiments._testing import Protocol, Result, draws_to_test, run_method
from irs_experiments._workers import run_tasks

FORMAT, VERSION = "irs-swipt-comparison", 1


@dataclass(frozen=True)
class Comparison:
    """Prints as the table."""

    results: list[Result]
    """One for each method and draw."""
    summary: dict[str, Summary]
    """By method."""
    _settings: dict[str, Any] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        return as_text(tabulate(list(self.summary.values())))

    def _write(self, folder: Path, notes: Iterable[str] = ()) -> None:
        write_csv(folder / "results.csv", Result._fields[:-1], (result[:-1] for result in self.results))
        write_tables(folder, tabulate(list(self.summary.values())), list(notes))
        write_document(folder / "comparison.json", FORMAT, VERSION, self._settings | {"versions": versions()})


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
    dataset, draws = draws_to_test(channels, draws, chosen)
    if dataset is not None:
        scenario = fit_scenario(scenario, dataset, {})
    for method in chosen.values():
        if isinstance(method, Learned):
            method.agent._check_fits(scenario)
    if out is not None:
        with locked(Path(out)):
            if not overwrite:
                check_unused(Path(out))
    tasks = (
        (chosen, scenario, protocol, i, None if dataset is None else dataset[i], Stream.TEST) for i in range(draws)
    )
    results = [
        row for rows in run_tasks(run_draw, tasks, draws, workers, None, "test" if progress else None) for row in rows
    ]
    results.sort(key=lambda row: (list(chosen).index(row.method), row.channel))
    settings = dataclasses.asdict(protocol) | {
        "draws": draws,
        "methods": {label: method.identity() for label, method in chosen.items()},
        "channels": None if dataset is None else fingerprint(dataset),
        "scenario": scenario.to_dict(),
    }
    comparison = Comparison(results, {each.method: each for each in summarise(results)}, settings)
    if out is not None:
        with locked(Path(out)):
            comparison._write(Path(out))
            save_scenario(Path(out) / SCENARIO_FILE, scenario)
            plot_score_against_time(Path(out) / "score_against_time", list(comparison.summary.values()))
    return comparison

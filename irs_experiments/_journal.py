"""A sweep's folder: its settings in ``sweep.json``, and one line per finished result in ``journal.jsonl``."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

from irs_env import InputError
from irs_env._files.documents import check_unused, differences, read_document, versions, write_csv, write_document
from irs_experiments._plots import plot_sweep
from irs_experiments._summary import Summary, as_text, ratio_notes, summarise, tabulate, write_tables
from irs_experiments._testing import Result

SETTINGS_FILE, JOURNAL_FILE = "sweep.json", "journal.jsonl"
FORMAT, VERSION = "irs-swipt-sweep", 1
Point = tuple[Any, ...]  # the values of the swept fields


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


class Sweep:
    """Everything that a sweep's folder holds. Prints as the table."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._stored = folder, read_document(folder / SETTINGS_FILE, FORMAT, VERSION)
        self._results: dict[tuple[Point, str, int], Result] = {}
        try:
            self.fields: list[str] = list(self._stored["settings"]["vary"])
            self._points = {_frozen(point): rank for rank, point in enumerate(self._stored["points"])}
            self._methods = {label: rank for rank, label in enumerate(self._stored["methods"])}
        except (KeyError, TypeError) as error:
            raise InputError(f"{folder / SETTINGS_FILE} is damaged ({error!r}). Restore it, or sweep anew.") from error
        journal = folder / JOURNAL_FILE
        for line in journal.read_bytes().splitlines() if journal.exists() else ():
            try:
                point, *row = json.loads(line)
                self._keep(_frozen(point), Result(*row))
            except (ValueError, TypeError):  # cut short by a kill; that work is done again
                continue

    def _keep(self, point: Point, result: Result) -> None:
        if point in self._points and result.method in self._methods:
            self._results[point, result.method, result.channel] = result

    def _has(self, point: Point, label: str, draw: int) -> bool:
        """A failed draw is tried again."""
        return (point, label, draw) in self._results and not self._results[point, label, draw].error

    def _add(self, point: Point, results: list[Result]) -> None:
        with (self._folder / JOURNAL_FILE).open("a") as stream:  # the leading break ends any torn line
            stream.write("".join("\n" + json.dumps([point, *result]) for result in results) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        for result in results:
            self._keep(point, result)

    @property
    def results(self) -> dict[Point, list[Result]]:
        """By the values of the swept fields."""
        groups: dict[Point, list[Result]] = {}
        for key in sorted(self._results, key=lambda key: (self._points[key[0]], self._methods[key[1]], key[2])):
            groups.setdefault(key[0], []).append(self._results[key])
        return groups

    @property
    def summary(self) -> list[tuple[Point, Summary]]:
        return [(point, each) for point, rows in self.results.items() for each in summarise(rows)]

    def _notes(self, summary: list[tuple[Point, Summary]]) -> list[str]:
        return [*ratio_notes(each for _, each in summary), *self._stored.get("notes", ()), *self._failures()]

    def _failures(self) -> list[str]:
        reasons = Counter((result.method, result.error) for result in self._results.values() if result.error)
        return [f"{method} failed on {count} draws, scored 0: {error}" for (method, error), count in reasons.items()]

    def _table(self, summary: list[tuple[Point, Summary]]) -> list[list[str]]:
        return tabulate([each for _, each in summary], self.fields, [point for point, _ in summary])

    def __str__(self) -> str:
        summary = self.summary
        return "\n".join([as_text(self._table(summary)), *self._notes(summary)])

    def _report(self) -> None:
        """Write the CSV files, the tables and the figure."""
        if not (summary := self.summary):
            raise InputError(f"{self._folder} holds no finished draw yet. Run its sweep command again.")
        rows = ((*point, *result) for point, results in self.results.items() for result in results)
        write_csv(self._folder / "results.csv", [*self.fields, *Result._fields], rows)
        rounded = (
            (*point, *(float(f"{x:.6g}") if isinstance(x, float) else x for x in each)) for point, each in summary
        )
        write_csv(self._folder / "summary.csv", [*self.fields, *Summary._fields], rounded)
        write_tables(self._folder, self._table(summary), self._notes(summary))
        plot_sweep(self._folder / "figure", self.fields, summary, str(self._stored.get("title", "")))


def open_sweep(
    folder: Path, settings: dict[str, Any], points: list[Point], methods: dict[str, str], title: str, notes: list[str]
) -> Sweep:
    """Begin a sweep, or extend the folder's with these points and methods. Other changes are refused."""
    if (folder / SETTINGS_FILE).exists():
        earlier = Sweep(folder)
        notes = list(dict.fromkeys([*earlier._stored.get("notes", ()), *notes]))
        known = earlier._stored["methods"]
        changed = differences(earlier._stored["settings"], settings)
        changed += differences(known, {label: mark for label, mark in methods.items() if label in known})
        if changed:
            lines = [f"{folder} holds a sweep with other settings. Repeat them, or choose a new folder:", *changed]
            raise InputError("\n".join(lines))
        points, methods, title = (
            [*earlier._points, *points],
            known | methods,
            title or earlier._stored.get("title", ""),
        )
    else:
        check_unused(folder, "one that holds a sweep")
    contents = {"title": title, "points": list(dict.fromkeys(points)), "methods": methods, "settings": settings}
    write_document(folder / SETTINGS_FILE, FORMAT, VERSION, contents | {"notes": notes, "versions": versions()})
    return Sweep(folder)

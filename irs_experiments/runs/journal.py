"""``journal.jsonl``: one line for each finished result of a sweep or a benchmark."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from irs_experiments.evaluation import Details, Outcome, Result
from irs_experiments.reports import Point

JOURNAL_FILE = "journal.jsonl"


def as_point(values: Iterable[object]) -> Point:
    """With JSON's lists as tuples."""
    return tuple(as_point(value) if isinstance(value, list) else value for value in values)


def _line(point: Point, outcome: Outcome) -> str:
    details = [outcome.details._asdict()] if outcome.details else []
    return json.dumps([point, *outcome.result, *details])


def _parsed(line: bytes) -> tuple[Point, Outcome]:
    point, *row = json.loads(line)
    details = Details(**row.pop()) if row and isinstance(row[-1], dict) else None
    return as_point(point), Outcome(Result(*row), details)


class _Key(NamedTuple):
    point: Point
    method: str
    draw: int


class Journal:
    """The results of a folder. A later line replaces an earlier one for the same point, method and draw."""

    def __init__(
        self, folder: Path, points: Sequence[Point], methods: Sequence[str], needs_energy_efficiency: bool = False
    ) -> None:
        self._points = points
        self._methods = methods
        self._needs_energy_efficiency = needs_energy_efficiency
        self._path = folder / JOURNAL_FILE
        self._outcomes: dict[_Key, Outcome] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                self._keep(*_parsed(line))
            except (ValueError, TypeError):  # cut short by a kill; that work is done again
                continue

    def _keep(self, point: Point, outcome: Outcome) -> None:
        self._outcomes[_Key(point, outcome.result.method, outcome.result.channel)] = outcome

    def has(self, point: Point, label: str, draw: int) -> bool:
        """A failed draw does not count, so it is tried again. Nor does one that lacks a wanted energy efficiency."""
        outcome = self._outcomes.get(_Key(point, label, draw))
        if outcome is None or outcome.result.error:
            return False
        return not self._needs_energy_efficiency or outcome.energy_efficiency is not None

    def add(self, point: Point, outcomes: list[Outcome]) -> None:
        """They are on disk when this returns."""
        with self._path.open("a") as stream:  # the leading break ends any torn line
            stream.write("".join("\n" + _line(point, outcome) for outcome in outcomes) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        for outcome in outcomes:
            self._keep(point, outcome)

    def by_point(self) -> dict[Point, list[Outcome]]:
        """In the order of the points and methods, and then by draw."""
        point_rank = {point: rank for rank, point in enumerate(self._points)}
        method_rank = {label: rank for rank, label in enumerate(self._methods)}
        keys = [key for key in self._outcomes if key.point in point_rank and key.method in method_rank]
        groups: dict[Point, list[Outcome]] = {}
        for key in sorted(keys, key=lambda key: (point_rank[key.point], method_rank[key.method], key.draw)):
            groups.setdefault(key.point, []).append(self._outcomes[key])
        return groups

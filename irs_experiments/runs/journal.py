"""A sweep's folder: its settings in ``sweep.json``, and one line per finished result in ``journal.jsonl``."""

import json
import os
from pathlib import Path
from typing import NamedTuple, cast

from irs_env.io import Document, Format, check_unused, differences, versions
from irs_env.support import InputError
from irs_experiments.evaluation import Result
from irs_experiments.reports import Point

SETTINGS_FILE = "sweep.json"
JOURNAL_FILE = "journal.jsonl"
FORMAT = Format("irs-swipt-sweep", 1)


def _frozen(value: object) -> object:
    """JSON's lists as tuples."""
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


class Plan(NamedTuple):
    """What a sweep's folder was asked for."""

    title: str
    points: list[Point]
    methods: dict[str, str]  # the identity of each label
    settings: Document  # all that must stay the same when the sweep is extended
    notes: list[str]

    @classmethod
    def read(cls, folder: Path) -> "Plan":
        stored = FORMAT.read(folder / SETTINGS_FILE)
        try:
            plan = cls(
                title=str(stored.get("title", "")),
                points=list(cast(tuple[Point], _frozen(stored["points"]))),
                methods=dict(cast(dict[str, str], stored["methods"])),
                settings=cast(Document, stored["settings"]),
                notes=list(cast(list[str], stored.get("notes", ()))),
            )
            if not plan.fields:
                raise ValueError("no field is varied")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{folder / SETTINGS_FILE} is damaged ({error!r}). Restore it, or sweep anew.") from error
        return plan

    @property
    def fields(self) -> list[str]:
        """The one or two that are swept."""
        return list(cast(list[str], self.settings["vary"]))

    def _added_to(self, earlier: "Plan", folder: Path) -> "Plan":
        known = {label: identity for label, identity in self.methods.items() if label in earlier.methods}
        if changed := differences(earlier.settings, self.settings) + differences(earlier.methods, known):
            lines = [f"{folder} holds a sweep with other settings. Repeat them, or choose a new folder:", *changed]
            raise InputError("\n".join(lines))
        return Plan(
            title=self.title or earlier.title,
            points=list(dict.fromkeys([*earlier.points, *self.points])),
            methods=earlier.methods | self.methods,
            settings=self.settings,
            notes=list(dict.fromkeys([*earlier.notes, *self.notes])),
        )

    def write(self, folder: Path) -> None:
        """Begin a sweep, or extend the folder's with these points and methods. Other changes are refused."""
        if (folder / SETTINGS_FILE).exists():
            plan = self._added_to(Plan.read(folder), folder)
        else:
            check_unused(folder, "one that holds a sweep")
            plan = self
        FORMAT.write(folder / SETTINGS_FILE, plan._asdict() | {"versions": versions()})


class _Key(NamedTuple):
    point: Point
    method: str
    draw: int


class Journal:
    """The results of a sweep's folder. A later line replaces an earlier one for the same point, method and draw."""

    def __init__(self, folder: Path) -> None:
        self.plan = Plan.read(folder)
        self._path = folder / JOURNAL_FILE
        self._results: dict[_Key, Result] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                point, *row = json.loads(line)
                self._keep(cast(Point, _frozen(point)), Result(*row))
            except (ValueError, TypeError):  # cut short by a kill; that work is done again
                continue

    def _keep(self, point: Point, result: Result) -> None:
        self._results[_Key(point, result.method, result.channel)] = result

    def has(self, point: Point, label: str, draw: int) -> bool:
        """A failed draw does not count, so it is tried again."""
        result = self._results.get(_Key(point, label, draw))
        return result is not None and not result.error

    def add(self, point: Point, results: list[Result]) -> None:
        """They are on disk when this returns."""
        with self._path.open("a") as stream:  # the leading break ends any torn line
            stream.write("".join("\n" + json.dumps([point, *result]) for result in results) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        for result in results:
            self._keep(point, result)

    def by_point(self) -> dict[Point, list[Result]]:
        """In the plan's order of points and methods, and then by draw."""
        point_rank = {point: rank for rank, point in enumerate(self.plan.points)}
        method_rank = {label: rank for rank, label in enumerate(self.plan.methods)}
        keys = [key for key in self._results if key.point in point_rank and key.method in method_rank]
        groups: dict[Point, list[Result]] = {}
        for key in sorted(keys, key=lambda key: (point_rank[key.point], method_rank[key.method], key.draw)):
            groups.setdefault(key.point, []).append(self._results[key])
        return groups

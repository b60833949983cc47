"""A sweep's folder: its settings in ``sweep.json``, and one line per finished result in ``journal.jsonl``."""

import json
import os
from pathlib import Path
from typing import NamedTuple, cast

from irs_env.io import Document, Format, check_unused, differences, fill_in_new_fields, versions
from irs_env.support import InputError
from irs_experiments.evaluation import Details, Outcome, Result
from irs_experiments.reports import Point

SETTINGS_FILE = "sweep.json"
JOURNAL_FILE = "journal.jsonl"
FORMAT = Format("irs-swipt-sweep", 2)  # a line of version 1 has no details, and is read as it is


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
    energy_efficiency: bool = False  # whether the reports show it

    @classmethod
    def read(cls, folder: Path) -> "Plan":
        stored = FORMAT.read(folder / SETTINGS_FILE)
        try:
            settings = dict(cast(Document, stored["settings"]))
            fill_in_new_fields(settings)
            plan = cls(
                title=str(stored.get("title", "")),
                points=list(cast(tuple[Point], _frozen(stored["points"]))),
                methods=dict(cast(dict[str, str], stored["methods"])),
                settings=settings,
                notes=list(cast(list[str], stored.get("notes", ()))),
                energy_efficiency=bool(stored.get("energy_efficiency")),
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

    @property
    def has_csi_error(self) -> bool:
        """Whether methods may see an estimate at any point."""
        scenario = cast(Document, self.settings.get("scenario", {}))
        is_swept = any("csi_error" in field for field in self.fields)
        return is_swept or bool(scenario.get("csi_error_bob") or scenario.get("csi_error_eve"))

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
            energy_efficiency=self.energy_efficiency or earlier.energy_efficiency,
        )

    def write(self, folder: Path) -> None:
        """Begin a sweep, or extend the folder's with these points and methods. Other changes are refused."""
        if (folder / SETTINGS_FILE).exists():
            plan = self._added_to(Plan.read(folder), folder)
        else:
            check_unused(folder, "one that holds a sweep")
            plan = self
        FORMAT.write(folder / SETTINGS_FILE, plan._asdict() | {"versions": versions()})


def _line(point: Point, outcome: Outcome) -> str:
    details = [outcome.details._asdict()] if outcome.details else []
    return json.dumps([point, *outcome.result, *details])


def _parsed(line: bytes) -> tuple[Point, Outcome]:
    point, *row = json.loads(line)
    details = Details(**row.pop()) if row and isinstance(row[-1], dict) else None
    return cast(Point, _frozen(point)), Outcome(Result(*row), details)


class _Key(NamedTuple):
    point: Point
    method: str
    draw: int


class Journal:
    """The results of a sweep's folder. A later line replaces an earlier one for the same point, method and draw."""

    def __init__(self, folder: Path) -> None:
        self.plan = Plan.read(folder)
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
        return not self.plan.energy_efficiency or outcome.energy_efficiency is not None

    def add(self, point: Point, outcomes: list[Outcome]) -> None:
        """They are on disk when this returns."""
        with self._path.open("a") as stream:  # the leading break ends any torn line
            stream.write("".join("\n" + _line(point, outcome) for outcome in outcomes) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        for outcome in outcomes:
            self._keep(point, outcome)

    def by_point(self) -> dict[Point, list[Outcome]]:
        """In the plan's order of points and methods, and then by draw."""
        point_rank = {point: rank for rank, point in enumerate(self.plan.points)}
        method_rank = {label: rank for rank, label in enumerate(self.plan.methods)}
        keys = [key for key in self._outcomes if key.point in point_rank and key.method in method_rank]
        groups: dict[Point, list[Outcome]] = {}
        for key in sorted(keys, key=lambda key: (point_rank[key.point], method_rank[key.method], key.draw)):
            groups.setdefault(key.point, []).append(self._outcomes[key])
        return groups

"""``journal.jsonl``: one line for each finished result of a comparison, a sweep or a benchmark.

A line is a list: the point, the fields of ``Result``, and an object of its ``Details``. That object also holds the
``versions`` that made the result, where they are not the plan's. If the plan ``stores_designs``, each design is the
file ``designs/POINT-METHOD-DRAW.npz``, where the point and the method are numbered in the plan's order.
"""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from irs_env.io import save_arrays, write_csv, writing
from irs_env.support import InputError
from irs_env.system import Design
from irs_experiments.evaluation import MEASURES, Details, Outcome, Result
from irs_experiments.reports import Columns, SweepPoint, score_notes
from irs_experiments.runs.plan import Plan, as_point

JOURNAL_FILE = "journal.jsonl"
DESIGNS_FOLDER = "designs"
_COMPARISON_REPORTS = ("results.csv", "table.md", "table.tex", "score_against_time.png", "score_against_time.pdf")


class _Key(NamedTuple):
    point: SweepPoint
    method: str
    draw: int


class Journal:
    """A plan's results. A later line replaces an earlier one for the same point, method and draw.

    Without a folder they stay in memory. With ``anew``, what the folder holds gives way to the first new result.
    """

    def __init__(self, plan: Plan, folder: Path | None = None, anew: bool = False) -> None:
        self.plan = plan
        self.folder = folder
        self._anew = anew
        self._has_saved_plan = False
        self._outcomes: dict[_Key, Outcome] = {}
        self._versions: dict[_Key, Mapping[str, str]] = {}
        self._designs: dict[_Key, Design] = {}  # without a folder
        if folder and not anew and (folder / JOURNAL_FILE).exists():
            for line in (folder / JOURNAL_FILE).read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # cut short by a kill; that work is done again
                    self._keep(line)

    @classmethod
    def read(cls, folder: Path, kind: str) -> "Journal":
        return cls(Plan.read(folder, kind), folder)

    def _keep(self, line: str | bytes) -> None:
        point, *row = json.loads(line)
        details = row.pop() if row and isinstance(row[-1], dict) else {}  # release 1.0 wrote none
        result = Result(*row)
        key = _Key(as_point(point), result.method, result.channel)
        self._versions[key] = details.pop("versions", self.plan.versions)
        self._outcomes[key] = Outcome(result, Details(**details) if details else None)

    def _design_file(self, key: _Key) -> str:
        """The path of a design within the folder.

        A plan's points and methods are only ever added to, so their numbers stay.
        """
        numbers = self.plan.points.index(key.point), list(self.plan.methods).index(key.method), int(key.draw)
        return f"{DESIGNS_FOLDER}/{'-'.join(map(str, numbers))}.npz"

    def _has_design(self, key: _Key) -> bool:
        return (self.folder / self._design_file(key)).exists() if self.folder else key in self._designs

    def _store_design(self, key: _Key, design: Design) -> None:
        if self.folder:
            save_arrays(self.folder / self._design_file(key), vars(design))
        else:
            self._designs[key] = design

    def _design(self, key: _Key) -> Design:
        if not self.folder:
            return self._designs[key]
        path = self.folder / self._design_file(key)
        try:
            with np.load(path, allow_pickle=False) as arrays:
                return Design(**{name: arrays[name] for name in Design.axes})
        except (OSError, KeyError, ValueError, EOFError, BadZipFile) as error:
            raise InputError(f"{path} is damaged ({error!r}). Delete it, and run the same command again.") from error

    def designs(self, point: SweepPoint, outcomes: Sequence[Outcome]) -> dict[str, dict[int, Design]]:
        """The designs that are stored for these outcomes at one point: by method, and then by draw."""
        designs: dict[str, dict[int, Design]] = {}
        for result, _ in outcomes:
            if self.plan.stores_designs and self._has_design(key := _Key(point, result.method, result.channel)):
                designs.setdefault(result.method, {})[result.channel] = self._design(key)
        return designs

    def columns(self, point: SweepPoint, outcome: Outcome) -> Columns:
        """What the outcome's row of ``results.csv`` holds beside its ``Result``."""
        result, details = outcome
        columns: dict[str, object] = {"status": outcome.status, **(details.measures if details else {})}
        key = _Key(point, result.method, result.channel)
        if self.folder and self.plan.stores_designs and self._has_design(key):
            columns["design_file"] = self._design_file(key)
        return columns

    def has(self, point: SweepPoint, label: str, draw: int) -> bool:
        """Whether a result is finished.

        A failed draw does not count, so it is tried again. Nor does one that lacks a wanted efficiency or design.
        """
        outcome = self._outcomes.get(key := _Key(point, label, draw))
        if outcome is None or outcome.result.error or (self.plan.stores_designs and not self._has_design(key)):
            return False
        return not self.plan.energy_efficiency or outcome.energy_efficiency is not None

    def save_plan(self) -> None:
        """Write the plan, if that has not been done. Until then, the folder is as it was."""
        if not self.folder or self._has_saved_plan:
            return
        if self._anew:
            for name in (*_COMPARISON_REPORTS, JOURNAL_FILE):
                (self.folder / name).unlink(missing_ok=True)
            for path in self.folder.glob(f"{DESIGNS_FOLDER}/[0-9]*-[0-9]*-[0-9]*.npz"):
                path.unlink()
        self.plan.write(self.folder)
        self._has_saved_plan = True

    def add(self, point: SweepPoint, outcomes: list[Outcome], versions: Mapping[str, str]) -> None:
        """Add the outcomes of one draw. They are on disk when this returns."""
        stamp = {} if versions == self.plan.versions else {"versions": versions}
        self.save_plan()
        lines = []
        for result, details in outcomes:
            stored = details._asdict() if details else {}
            if design := stored.pop("design", None):
                self._store_design(_Key(point, result.method, result.channel), design)
            lines.append(json.dumps([point, *result, stored | stamp]))
        if self.folder:
            path = self.folder / JOURNAL_FILE
            with writing(path), path.open("a") as stream:  # the leading break ends any torn line
                stream.write("\n".join(["", *lines, ""]))
                stream.flush()
                os.fsync(stream.fileno())
        for line in lines:
            self._keep(line)

    def by_point(self) -> dict[SweepPoint, list[Outcome]]:
        """The outcomes at each point, in the order of the plan's points and methods, and then by draw."""
        point_rank = {point: rank for rank, point in enumerate(self.plan.points)}
        method_rank = {label: rank for rank, label in enumerate(self.plan.methods)}
        keys = [key for key in self._outcomes if key.point in point_rank and key.method in method_rank]
        groups: dict[SweepPoint, list[Outcome]] = {}
        for key in sorted(keys, key=lambda key: (point_rank[key.point], method_rank[key.method], key.draw)):
            groups.setdefault(key.point, []).append(self._outcomes[key])
        return groups

    @property
    def notes(self) -> list[str]:
        """The plan's notes, and one more if the results come from different versions of any package."""
        notes = [
            *score_notes(self.plan.score_names),
            *self.plan.notes,
            *(self.plan.outdated_rows | self.plan.mixed_rows).values(),
        ]
        in_use = {pair for versions in self._versions.values() for pair in versions.items()}
        mixed = sorted(name for name, count in Counter(name for name, _ in in_use).items() if count > 1)
        if not mixed:
            return notes
        counts = Counter(", ".join(f"{name} {each.get(name)}" for name in mixed) for each in self._versions.values())
        shares = "; ".join(f"{count:,} from {versions}" for versions, count in counts.items())
        return [*notes, f"The results are of mixed versions: {shares}. For one version, use a new folder."]


def write_results(
    path: Path, names: Sequence[str], rows: Sequence[Sequence[object]], columns: Sequence[Columns]
) -> None:
    """Write ``results.csv``: rows under these names, and then their further columns.

    A cell that a row lacks stays empty.
    """
    further = list(dict.fromkeys(["status", *MEASURES, *(name for each in columns for name in each)]))
    cells = ([*row, *(more.get(name, "") for name in further)] for row, more in zip(rows, columns, strict=True))
    write_csv(path, [*names, *further], cells)

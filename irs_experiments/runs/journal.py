"""``journal.jsonl``: one line for each finished result of a comparison, a sweep or a benchmark.

A line is a list: the point, the fields of ``Result``, and an object of its ``Details``. That object also holds the
``versions`` that made the result, where they are not the plan's.
"""

import json
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from irs_env.io import writing
from irs_experiments.evaluation import Details, Outcome, Result
from irs_experiments.reports import Point
from irs_experiments.runs.plan import Plan, as_point

JOURNAL_FILE = "journal.jsonl"
_COMPARISON_REPORTS = ("results.csv", "table.md", "table.tex", "score_against_time.png", "score_against_time.pdf")


class _Key(NamedTuple):
    point: Point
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

    def has(self, point: Point, label: str, draw: int) -> bool:
        """A failed draw does not count, so it is tried again. Nor does one that lacks a wanted energy efficiency."""
        outcome = self._outcomes.get(_Key(point, label, draw))
        if outcome is None or outcome.result.error:
            return False
        return not self.plan.energy_efficiency or outcome.energy_efficiency is not None

    def save_plan(self) -> None:
        """Until then, the folder is as it was."""
        if self.folder and not self._has_saved_plan:
            for name in (*_COMPARISON_REPORTS, JOURNAL_FILE) if self._anew else ():
                (self.folder / name).unlink(missing_ok=True)
            self.plan.write(self.folder)
            self._has_saved_plan = True

    def add(self, point: Point, outcomes: list[Outcome], versions: Mapping[str, str]) -> None:
        """They are on disk when this returns."""
        stamp = {} if versions == self.plan.versions else {"versions": versions}
        lines = [json.dumps([point, *row, (details._asdict() if details else {}) | stamp]) for row, details in outcomes]
        self.save_plan()
        if self.folder:
            path = self.folder / JOURNAL_FILE
            with writing(path), path.open("a") as stream:  # the leading break ends any torn line
                stream.write("\n".join(["", *lines, ""]))
                stream.flush()
                os.fsync(stream.fileno())
        for line in lines:
            self._keep(line)

    def by_point(self) -> dict[Point, list[Outcome]]:
        """In the order of the plan's points and methods, and then by draw."""
        point_rank = {point: rank for rank, point in enumerate(self.plan.points)}
        method_rank = {label: rank for rank, label in enumerate(self.plan.methods)}
        keys = [key for key in self._outcomes if key.point in point_rank and key.method in method_rank]
        groups: dict[Point, list[Outcome]] = {}
        for key in sorted(keys, key=lambda key: (point_rank[key.point], method_rank[key.method], key.draw)):
            groups.setdefault(key.point, []).append(self._outcomes[key])
        return groups

    @property
    def notes(self) -> list[str]:
        """The plan's, and one more if the results come from different versions of any package."""
        notes = [*self.plan.notes, *(self.plan.outdated_rows | self.plan.mixed_rows).values()]
        in_use = {pair for versions in self._versions.values() for pair in versions.items()}
        mixed = sorted(name for name, count in Counter(name for name, _ in in_use).items() if count > 1)
        if not mixed:
            return notes
        counts = Counter(", ".join(f"{name} {each.get(name)}" for name in mixed) for each in self._versions.values())
        shares = "; ".join(f"{count:,} from {versions}" for versions, count in counts.items())
        return [*notes, f"The results are of mixed versions: {shares}. For one version, use a new folder."]

"""What a run keeps: its plan, in the JSON file named for its kind, and a line of ``journal.jsonl`` for each result.

A line is a list: the point, the fields of ``Result``, and an object of its ``Details``. That object also holds the
``versions`` that made the result, where they are not the plan's. If the plan ``stores_designs``, each design is the
file ``designs/POINT-METHOD-DRAW.npz``, where the point and the method are numbered in the plan's order.
"""

import dataclasses
import json
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar, cast
from zipfile import BadZipFile

import numpy as np

from irs_env import TASKS, Design, InputError, Scenario
from irs_env.io.migrations import stored_scenario
from irs_env.io.writing import Document, Format, check_kind, check_unused, differences, save_arrays, versions, writing
from irs_env.system.scenario import idle_fields
from irs_experiments.methods.kinds import AGENTS_STEPS, Facts
from irs_experiments.methods.naming import ABSENT
from irs_experiments.methods.procedure import Outcome, Result
from irs_experiments.reports.quantities import Columns, Quantity
from irs_experiments.reports.tables import Roles, SweepPoint
from irs_experiments.runs.migrations import comparison_without_journal, upgraded_details, upgraded_plan

FORMATS = {
    "sweep": Format("irs-swipt-sweep", 5),
    "comparison": Format("irs-swipt-comparison", 4),
    "benchmark": Format("irs-swipt-benchmark", 4),
}

_T = TypeVar("_T")
Identities: TypeAlias = dict[str, str | dict[str, str]]  # each method's identity by label and, in a benchmark, by task

FEEDBACK = "may use feedback: it is told how each of its steps fared on the true channels."
JOURNAL_FILE = "journal.jsonl"
DESIGNS_FOLDER = "designs"
_COMPARISON_REPORTS = ("results.csv", "table.md", "table.tex", "score_against_time.png", "score_against_time.pdf")


def as_point(values: Iterable[object]) -> SweepPoint:
    """Stored values as a point, with JSON's lists as tuples."""
    return tuple(as_point(value) if isinstance(value, list) else value for value in values)


def kinds_in(folder: Path) -> list[str]:
    """The kinds of run in ``FORMATS`` whose file the folder holds."""
    return [kind for kind in FORMATS if (folder / f"{kind}.json").is_file()]


def _joined(earlier: Mapping[str, list[_T]], later: Mapping[str, list[_T]]) -> dict[str, list[_T]]:
    """Each label's distinct entries. In a benchmark, a label may have another role or set-up on each task."""
    joined = {label: list(entries) for label, entries in earlier.items()}
    for label, entries in later.items():
        joined[label] = joined.get(label, []) + [entry for entry in entries if entry not in joined.get(label, [])]
    return joined


def _joined_identities(earlier: Identities, later: Identities) -> Identities:
    joined = dict(earlier)
    for label, identity in later.items():
        known = joined.get(label)
        joined[label] = known | identity if isinstance(known, dict) and isinstance(identity, dict) else identity
    return joined


def _flat(methods: Identities) -> dict[str, str]:
    flat: dict[str, str] = {}
    for label, each in methods.items():
        flat |= {label: each} if isinstance(each, str) else {f"{label} on {task}": each[task] for task in each}
    return flat


@dataclass(frozen=True)
class Plan:
    """What a folder was asked for.

    A comparison has the one point ``()``, and a benchmark's points are the names of its tasks.
    """

    kind: str
    points: list[SweepPoint]
    methods: Identities
    settings: Document = field(default_factory=dict)  # all that must stay the same when the folder is extended
    notes: list[str] = field(default_factory=list)
    title: str = ""
    versions: Mapping[str, str] = field(default_factory=versions)  # they hold where the journal gives no others
    tested_with: dict[str, list[Document]] = field(default_factory=dict)  # each user's model's settings and wrappers
    score_names: dict[str, Sequence[str]] = field(default_factory=dict)  # each objective's label and unit
    stores_designs: bool = False
    roles: Roles = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path, kind: str) -> "Plan":
        path = folder / f"{kind}.json"
        stored = FORMATS[kind].read(path)
        try:
            settings = upgraded_plan(kind, stored)
            own = {each.name: settings.pop(each.name) for each in fields(cls) if each.name in settings}
            plan = cls(kind=kind, settings=settings, **own)  # type: ignore[arg-type]
            if kind == "sweep" and not settings["vary"]:
                raise ValueError("no field is varied")
            return replace(plan, points=list(map(as_point, plan.points)), methods=dict(plan.methods))
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it, or begin in a new folder.") from error

    def document(self) -> Document:
        """The plan as its file holds it."""
        return self.settings | {name: value for name, value in vars(self).items() if name not in ("kind", "settings")}

    def write(self, folder: Path) -> None:
        FORMATS[self.kind].write(folder / f"{self.kind}.json", self.document())

    def scenario_at(self, point: SweepPoint) -> Scenario:
        """The scenario of one of its points."""
        if self.kind == "benchmark":
            if point[0] not in TASKS:
                raise InputError(f"The benchmark has the task {point[0]!r}, which this release lacks. Upgrade it.")
            return TASKS[str(point[0])].scenario
        axes = zip(cast(list[str], self.settings.get("vary", ())), point, strict=True)
        swept = {name: value for axis, value in axes for name in axis.split("+")}
        return stored_scenario(cast(Document, self.settings["scenario"]) | swept)

    def with_methods(self, facts: Mapping[str, Facts], has_csi_error: bool, task: str | None = None) -> "Plan":
        """The plan with these methods, by label. In a benchmark they are those of one task."""
        identities: Identities = {}
        roles = {label: [each.role] for label, each in facts.items() if each.role}
        feedback = {label: [FEEDBACK] for label, each in facts.items() if each.has_feedback and has_csi_error}
        for label, each in facts.items():
            on_task = {} if task is None or each.identity == ABSENT else {task: each.identity}
            identities[label] = each.identity if task is None else on_task
        return replace(
            self,
            methods=_joined_identities(self.methods, identities),
            tested_with=_joined(self.tested_with, {label: [each.setup] for label, each in facts.items() if each.setup}),
            roles=_joined(_joined(self.roles, roles), feedback),
        )

    def conflicts_with(self, earlier: "Plan") -> list[str]:
        """One line for each setting, and each label's method, that is not as it was."""
        known = _flat(earlier.methods)
        again = {name: identity for name, identity in _flat(self.methods).items() if name in known}
        scenarios = [plan.scenario_at(point) for plan in (earlier, self) for point in plan.points]
        changed = differences(earlier.settings, self.settings, idle_fields(scenarios)) + differences(known, again)
        if self.kind != "benchmark":  # there a label may have an agent for each task
            then, now = _agents_steps(earlier), _agents_steps(self)
            changed += differences(then, then | {name: now[name] for name in then.keys() & now.keys()})
        return changed

    def added_to(self, folder: Path) -> "Plan":
        """The folder's plan, if it has one, with these points and methods added. Other changes are refused."""
        check_kind(folder, self.kind)
        if self.kind not in kinds_in(folder):
            check_unused(folder, f"one that holds a {self.kind}")
            return self
        earlier = Plan.read(folder, self.kind)
        if conflicts := self.conflicts_with(earlier):
            remedy = "Repeat them, give a changed method another label, or choose a new folder:"
            raise InputError("\n".join([f"{folder} holds a {self.kind} with other settings. {remedy}", *conflicts]))
        return replace(
            earlier,
            points=list(dict.fromkeys([*earlier.points, *self.points])),
            methods=_joined_identities(earlier.methods, self.methods),
            tested_with=_joined(earlier.tested_with, self.tested_with),
            settings=self.settings,
            notes=list(dict.fromkeys([*earlier.notes, *self.notes])),
            title=self.title or earlier.title,
            score_names=earlier.score_names | self.score_names,
            stores_designs=self.stores_designs or earlier.stores_designs,
            roles=_joined(earlier.roles, self.roles),
        )


class _Key(NamedTuple):
    point: SweepPoint
    method: str
    draw: int


def _agents_steps(plan: Plan) -> Document:
    """The steps and layers of each of our agents, under a name for messages."""
    setups = ((label, setup) for label, setups in plan.tested_with.items() for setup in setups)
    return {f"{label}'s steps and layers": setup[AGENTS_STEPS] for label, setup in setups if AGENTS_STEPS in setup}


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
        """The results in a folder."""
        plan = Plan.read(folder, kind)
        if not plan.settings.get("finished") or (folder / JOURNAL_FILE).exists():
            return cls(plan, folder)
        outcomes, notes = comparison_without_journal(folder, list(plan.methods), cast(int, plan.settings["draws"]))
        journal = cls(dataclasses.replace(plan, notes=notes))
        journal.add((), outcomes, plan.versions)
        return journal

    @classmethod
    def extended(cls, folder: Path, plan: Plan) -> "Journal":
        """The folder's journal, if it has one, with the plan's points and methods added."""
        return cls(plan.added_to(folder), folder)

    def _keep(self, line: str | bytes) -> None:
        point, *row = json.loads(line)
        details = row.pop() if row and isinstance(row[-1], dict) else {}
        result = Result(*row)
        if result.error:  # JSON has no NaN
            result = result._replace(score=math.nan, secrecy_rate=math.nan, seconds=math.nan)
        key = _Key(as_point(point), result.method, result.channel)
        self._versions[key] = details.pop("versions", self.plan.versions)
        self._outcomes[key] = Outcome(result, upgraded_details(details))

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

    def designs(self, point: SweepPoint, results: Sequence[Result]) -> dict[str, dict[int, Design]]:
        """The designs that are stored for these results at one point: by method, and then by draw."""
        designs: dict[str, dict[int, Design]] = {}
        for result in results:
            if self.plan.stores_designs and self._has_design(key := _Key(point, result.method, result.channel)):
                designs.setdefault(result.method, {})[result.channel] = self._design(key)
        return designs

    def columns(self, point: SweepPoint, outcome: Outcome) -> Columns:
        """What the outcome's row of ``results.csv`` holds beside its ``Result``."""
        result, details = outcome
        columns: dict[str, object] = {"status": details.status, **details.measures}
        if details.energy_efficiency is not None:
            columns["energy_efficiency"] = details.energy_efficiency
        key = _Key(point, result.method, result.channel)
        if self.folder and self.plan.stores_designs and self._has_design(key):
            columns["design_file"] = self._design_file(key)
        return columns

    def has(self, point: SweepPoint, label: str, draw: int) -> bool:
        """Whether a result is finished. One that failed, or that lacks a wanted design, is tried again."""
        outcome = self._outcomes.get(key := _Key(point, label, draw))
        return bool(outcome and not outcome.result.error and (self._has_design(key) or not self.plan.stores_designs))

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
            stored = details._asdict()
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
        notes = list(self.plan.notes)
        if len(names := self.plan.score_names) > 1:
            each = [f"for {name}, {Quantity(label, unit=unit).on_axis}" for name, (label, unit) in names.items()]
            notes.append(f"The score is: {'; '.join(each)}.")
        in_use = {pair for versions in self._versions.values() for pair in versions.items()}
        mixed = sorted(name for name, count in Counter(name for name, _ in in_use).items() if count > 1)
        if not mixed:
            return notes
        counts = Counter(", ".join(f"{name} {each.get(name)}" for name in mixed) for each in self._versions.values())
        shares = "; ".join(f"{count:,} from {versions}" for versions, count in counts.items())
        return [*notes, f"The results are of mixed versions: {shares}. For one version, use a new folder."]

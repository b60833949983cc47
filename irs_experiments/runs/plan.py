"""What the folder of a comparison, a sweep or a benchmark was asked for, in the JSON file named for its kind."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TypeAlias, cast

from irs_env.envs import TASKS
from irs_env.io import Document, Format, check_kind, check_unused, differences, fill_in_new_fields, versions
from irs_env.support import InputError
from irs_env.system import Scenario, stored_scenario
from irs_experiments.reports import Roles, SweepPoint

FORMATS = {
    "sweep": Format("irs-swipt-sweep", 5),
    "comparison": Format("irs-swipt-comparison", 4),
    "benchmark": Format("irs-swipt-benchmark", 4),
}

Identities: TypeAlias = dict[str, str | dict[str, str]]  # each method's identity by label and, in a benchmark, by task


def as_point(values: Iterable[object]) -> SweepPoint:
    """Stored values as a point, with JSON's lists as tuples."""
    return tuple(as_point(value) if isinstance(value, list) else value for value in values)


def kinds_in(folder: Path) -> list[str]:
    """The kinds of run in ``FORMATS`` whose file the folder holds."""
    return [kind for kind in FORMATS if (folder / f"{kind}.json").is_file()]


def _upgraded(kind: str, stored: Document) -> Document:
    """A stored plan in today's layout. In releases 1.0 and 1.1 each kind had a layout of its own."""
    if kind == "sweep":
        return cast(Document, stored.pop("settings", {})) | stored
    if kind == "comparison":
        return {"points": [[]], "finished": True} | stored
    if "points" in stored:
        return stored
    names = {task.id: name for name, task in TASKS.items()}
    by_task = {names[each]: labels for each, labels in cast(dict[str, Document], stored["methods"]).items()}
    methods: dict[str, Document] = {}
    for task, identities in by_task.items():
        for label, identity in identities.items():
            methods.setdefault(label, {}).update({} if identity == "absent" else {task: identity})
    return stored | {"points": [[task] for task in by_task], "methods": methods}


def joined_roles(parts: Iterable[Roles]) -> Roles:
    """Every role that a label has in any of the parts. In a benchmark, it may have another on each task."""
    joined: Roles = {}
    for part in parts:
        for label, roles in part.items():
            joined[label] = list(dict.fromkeys([*joined.get(label, ()), *roles]))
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
    energy_efficiency: bool = False  # whether the reports show it
    versions: Mapping[str, str] = field(default_factory=versions)  # they hold where the journal gives no others
    tested_with: dict[str, list[Document]] = field(default_factory=dict)  # each user's model's settings and wrappers
    mixed_rows: dict[str, str] = field(default_factory=dict)  # notes where a changed method added results, by label
    outdated_rows: dict[str, str] = field(default_factory=dict)  # notes where a changed method added no result
    score_names: dict[str, Sequence[str]] = field(default_factory=dict)  # each objective's label and unit
    stores_designs: bool = False
    roles: Roles = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path, kind: str) -> "Plan":
        path = folder / f"{kind}.json"
        stored = FORMATS[kind].read(path)
        try:
            settings = _upgraded(kind, stored)
            fill_in_new_fields(settings)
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
            return TASKS[str(point[0])].scenario
        axes = zip(cast(list[str], self.settings.get("vary", ())), point, strict=True)
        swept = {name: value for axis, value in axes for name in axis.split("+")}
        return stored_scenario(cast(Document, self.settings["scenario"]) | swept)

    def conflicts_with(self, earlier: "Plan") -> list[str]:
        """One line for each setting, and each label's method, that is not as it was."""
        known = _flat(earlier.methods)
        again = {name: identity for name, identity in _flat(self.methods).items() if name in known}
        return differences(earlier.settings, self.settings) + differences(known, again)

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
        methods = dict(earlier.methods)
        for label, identity in self.methods.items():
            known = methods.get(label)
            methods[label] = known | identity if isinstance(known, dict) and isinstance(identity, dict) else identity
        tested_with = dict(earlier.tested_with)
        for label, setups in json.loads(json.dumps(self.tested_with)).items():
            stored = tested_with.get(label, [])
            tested_with[label] = stored + [setup for setup in setups if setup not in stored]
        return replace(
            earlier,
            tested_with=tested_with,
            points=list(dict.fromkeys([*earlier.points, *self.points])),
            methods=methods,
            settings=self.settings,
            notes=list(dict.fromkeys([*earlier.notes, *self.notes])),
            title=self.title or earlier.title,
            energy_efficiency=self.energy_efficiency or earlier.energy_efficiency,
            score_names=earlier.score_names | self.score_names,
            stores_designs=self.stores_designs or earlier.stores_designs,
            roles=joined_roles([earlier.roles, self.roles]),
        )

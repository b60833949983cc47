"""A sweep's settings, in its folder's ``sweep.json``."""

from pathlib import Path
from typing import NamedTuple, cast

from irs_env.io import Document, Format, check_unused, differences, fill_in_new_fields, versions
from irs_env.support import InputError
from irs_experiments.reports import Point
from irs_experiments.runs.journal import Journal, as_point

SETTINGS_FILE = "sweep.json"
FORMAT = Format("irs-swipt-sweep", 2)  # a journal's line of version 1 has no details, and is read as it is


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
                points=list(map(as_point, cast(list[list[object]], stored["points"]))),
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

    def journal(self, folder: Path) -> Journal:
        """The folder's results for these points and methods."""
        return Journal(folder, self.points, list(self.methods), self.energy_efficiency)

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

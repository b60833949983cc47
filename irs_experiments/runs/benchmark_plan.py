"""A benchmark's tasks and methods, in its folder's ``benchmark.json``."""

from pathlib import Path
from typing import NamedTuple, cast

from irs_env.envs import TASKS
from irs_env.io import Format, check_unused, versions
from irs_env.support import InputError
from irs_experiments.evaluation import ABSENT
from irs_experiments.runs.journal import Journal

SETTINGS_FILE = "benchmark.json"
FORMAT = Format("irs-swipt-benchmark", 1)


class BenchmarkPlan(NamedTuple):
    """What a benchmark's folder was asked for."""

    methods: dict[str, dict[str, str]]  # by task, the identity of each label

    @classmethod
    def read(cls, folder: Path) -> "BenchmarkPlan":
        path = folder / SETTINGS_FILE
        stored = FORMAT.read(path)
        names = {task.id: name for name, task in TASKS.items()}
        try:
            by_id = cast(dict[str, dict[str, str]], stored["methods"])
            if strangers := [each for each in by_id if each not in names]:
                raise InputError(f"{path} has tasks that this release lacks: {strangers}. Upgrade active-irs-swipt.")
            return cls({names[each]: dict(identities) for each, identities in by_id.items()})
        except InputError:
            raise
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it, or begin in a new folder.") from error

    @property
    def tasks(self) -> list[str]:
        """In the order of ``TASKS``."""
        return [name for name in TASKS if name in self.methods]

    @property
    def labels(self) -> list[str]:
        """Of the methods, on any task."""
        return list(dict.fromkeys(label for identities in self.methods.values() for label in identities))

    def journal(self, folder: Path) -> Journal:
        """The folder's results. A point is a task's name."""
        return Journal(folder, [(name,) for name in self.tasks], self.labels)

    def _added_to(self, earlier: "BenchmarkPlan", folder: Path) -> "BenchmarkPlan":
        methods = {task: dict(identities) for task, identities in earlier.methods.items()}
        for task, identities in self.methods.items():
            known = methods.setdefault(task, {})
            for label, identity in identities.items():
                if known.get(label, ABSENT) == ABSENT:
                    known[label] = identity
                elif known[label] != identity:
                    raise InputError(
                        f"In {folder}, {label} on {task} is {known[label]!r}, and now it is {identity!r}. "
                        "Give it another label, or choose a new folder."
                    )
        return BenchmarkPlan(methods)

    def write(self, folder: Path) -> None:
        """Begin a benchmark, or extend the folder's with these tasks and methods."""
        if (folder / SETTINGS_FILE).exists():
            plan = self._added_to(BenchmarkPlan.read(folder), folder)
        else:
            check_unused(folder, "one that holds a benchmark")
            plan = self
        by_id = {TASKS[name].id: identities for name, identities in plan.methods.items()}
        FORMAT.write(folder / SETTINGS_FILE, {"methods": by_id, "versions": versions()})

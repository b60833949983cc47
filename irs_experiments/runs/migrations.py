"""How the comparisons, sweeps and benchmarks of earlier releases are brought to the present formats."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from irs_env import TASKS, InputError
from irs_env.io.migrations import upgraded_scenario
from irs_env.io.writing import Document, csv_cell
from irs_experiments.methods.procedure import Details, Outcome, Result


def upgraded_plan(kind: str, stored: Document) -> Document:
    """A stored plan in today's layout. In releases 1.0 and 1.1 each kind had a layout of its own."""
    stored = cast(Document, stored.pop("settings", {})) | stored
    stored.pop("energy_efficiency", None)  # it chose what to show, and results.csv now always has that column
    changed = cast(Document, stored.pop("outdated_rows", {})) | cast(Document, stored.pop("mixed_rows", {}))
    stored["notes"] = [*cast(list[str], stored.get("notes", [])), *changed.values()]
    if "scenario" in stored:
        stored["scenario"] = upgraded_scenario(cast(Document, stored["scenario"]))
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


def upgraded_details(stored: Document) -> Details:
    """The details of a line in a journal, without those that only a former note needed."""
    return Details(**{name: value for name, value in stored.items() if name in Details._fields})  # type: ignore[arg-type]


def _outcome(label: str, row: dict[str, str]) -> Outcome:
    channel, score, rate, seconds = (float(row.pop(name)) for name in ("channel", "score", "secrecy_rate", "seconds"))
    result = Result(label, int(channel), score, rate, row.pop("feasible") == "True", seconds)
    status = row.pop("status", "")
    measures = {name: float(cell) for name, cell in row.items() if cell and name != "method"}
    efficiency = rate * result.feasible / measures["consumed_power_w"] if "consumed_power_w" in measures else None
    return Outcome(result, Details(energy_efficiency=efficiency, status=status, measures=measures))


def comparison_without_journal(folder: Path, labels: Sequence[str], draws: int) -> tuple[list[Outcome], list[str]]:
    """The outcomes in ``results.csv``, and the notes under ``table.md``.

    ``compare`` kept them nowhere else up to release 1.1, and ``train`` up to 1.3.
    """
    path = folder / "results.csv"
    label_of_cell = {csv_cell(label): label for label in labels}
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            outcomes = [_outcome(label_of_cell[row["method"]], row) for row in csv.DictReader(stream)]
        if len(outcomes) != draws * len(labels):
            raise ValueError("rows are missing")
    except (OSError, KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged ({error!r}). Restore it, or compare anew.") from error
    table = folder / "table.md"
    lines = table.read_text(encoding="utf-8", errors="replace").splitlines() if table.exists() else []
    return outcomes, [re.sub(r"\\(.)", r"\1", line) for line in lines if line and not line.startswith("|")]

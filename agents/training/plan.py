"""What a run's folder was asked to train: ``training.json``."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, NotRequired, TypedDict, cast

from agents.agent import ChannelFile, TrainingRecord
from agents.training.progress import CHECKPOINT_FILE, PROGRESS_FILE
from agents.training.settings import Training
from agents.training.store import SETTINGS_FILE, WEIGHTS_FILE, load
from irs_env.channel import fingerprint
from irs_env.io import SCENARIO_FILE, Document, Format, check_unused, differences, fill_in_new_fields, save_scenario
from irs_env.support import InputError
from irs_env.system import Channels, Scenario, as_scenario

PLAN_FILE = "training.json"
FORMAT = Format("irs-swipt-training", 3)
_RUN_FILES = (PLAN_FILE, PROGRESS_FILE, SETTINGS_FILE, WEIGHTS_FILE, CHECKPOINT_FILE, SCENARIO_FILE)


class _Stored(TypedDict):
    training: Document  # with no steps, since a run may be extended
    mix: list[Document]
    channels: ChannelFile | None
    scenario: Document
    planned_steps: NotRequired[int | None]


def _read(folder: Path) -> _Stored:
    """Version 1 knew only one reward, and no network with layers to count. Version 2 lacked the other two."""
    stored = FORMAT.read(folder / PLAN_FILE)
    fill_in_new_fields(stored)
    if isinstance(training := stored.get("training"), dict):
        training.setdefault("reward", Training.reward)
        training.setdefault("layers", Training.layers)
        training.setdefault("random_scenarios", Training.random_scenarios)
        training.setdefault("start_from", Training.start_from)
    return cast(_Stored, stored)


class Plan(NamedTuple):
    """All that must stay the same for a run to go on, and its number of steps."""

    scenario: Scenario
    training: Training
    mix: list[Document]  # the changes that make each further scenario
    channels: ChannelFile | None

    @classmethod
    def of(cls, scenarios: Sequence[Scenario], training: Training, dataset: Channels | None) -> "Plan":
        """The first scenario is the main one."""
        first, *further = scenarios
        mix = [each.changes_from(first) for each in further]
        file = None if dataset is None else ChannelFile(fingerprint=fingerprint(dataset), draws=len(dataset))
        return cls(first, training, mix, file)

    def as_record(self) -> TrainingRecord:
        """The part of an agent's record that is known before it is trained."""
        return TrainingRecord(training=dataclasses.asdict(self.training), mix=self.mix, channels=self.channels)

    def claim(self, folder: Path, resume: bool, overwrite: bool) -> None:
        """Write the plan into a folder that is free, may be overwritten, or holds the same run."""
        training = dataclasses.asdict(self.training) | {"steps": None}
        stored = _Stored(training=training, mix=self.mix, channels=self.channels, scenario=self.scenario.to_dict())
        if resume and (folder / PLAN_FILE).exists():
            if changed := differences(_read(folder), stored):
                lines = [f"{folder} was trained with other settings. Repeat them, or choose a new folder:", *changed]
                raise InputError("\n".join(lines))
        elif overwrite:
            clear_run(folder)
        else:
            check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
        FORMAT.write(folder / PLAN_FILE, {**stored, "planned_steps": self.training.steps})
        if not (folder / SCENARIO_FILE).exists():  # one that is there may also record a command's options
            save_scenario(folder / SCENARIO_FILE, self.scenario)


def stored_plan(folder: Path) -> Plan | None:
    """None if the folder holds no run."""
    if not (folder / PLAN_FILE).exists():
        return None
    stored = _read(folder)
    try:
        steps: object = stored.get("planned_steps")
        if steps is None and (folder / SETTINGS_FILE).exists():  # release 1.0 kept them with the agent alone
            steps = load(folder).record["training"]["steps"]
        training = Training(**stored["training"] | {"steps": steps})  # type: ignore[arg-type]
        return Plan(as_scenario(stored["scenario"]), training, list(stored["mix"]), stored["channels"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / PLAN_FILE} is damaged ({error!r}). Restore it, or train anew.") from error


def clear_run(folder: Path, keep: Sequence[Path] = ()) -> None:
    """Delete what training wrote in the folder and in its seeds' folders, and nothing else."""
    for run in {*folder.glob("seed-[0-9]*/"), folder} - set(keep):
        for path in (*(run / name for name in _RUN_FILES), *run.glob("tensorboard/events.out.tfevents.*")):
            path.unlink(missing_ok=True)

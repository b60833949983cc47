"""What a run's folder was asked to train: ``training.json``."""

import dataclasses
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

from agents.agent import ChannelFile, TrainingRecord, channels_on_record
from agents.migrations import upgraded_plan
from agents.training.settings import DRAWS_PER_RANDOM_SCENARIO, Training
from agents.training.store import CHECKPOINT_FILE, PACKAGED, PROGRESS_FILE, SETTINGS_FILE, WEIGHTS_FILE, load
from irs_env import InputError, Scenario, save_scenario
from irs_env.channel.functions import OwnChannels
from irs_env.io.migrations import stored_scenario
from irs_env.io.scenarios import SCENARIO_FILE
from irs_env.io.writing import Document, Format, check_kind, check_unused, differences, is_used
from irs_env.system.objectives import score_name
from irs_env.system.scenario import idle_fields

PLAN_FILE = "training.json"
TRAINING_FORMAT = Format("irs-swipt-training", 5)
KIND = "training run"
ASIDE = ".new-run"  # the folder in which a run that replaces another waits until it is whole
_SEED_FOLDERS = "seed-[0-9]*"
_TENSORBOARD_FILES = "tensorboard/events.out.tfevents.*"
_RUN_FILES = (PLAN_FILE, PROGRESS_FILE, SETTINGS_FILE, WEIGHTS_FILE, CHECKPOINT_FILE, SCENARIO_FILE)
_REPORT_SIGN = "comparison.json"  # without it, files of the following names are the user's own
_REPORT_FILES = (  # what the command line and replot write of a trained agent
    *("journal.jsonl", "results.csv", "table.md", "table.tex"),
    *(
        f"{figure}.{suffix}"
        for figure in ("learning_curve", "episode_reward", "score_against_time")
        for suffix in ("png", "pdf")
    ),
    _REPORT_SIGN,
)


class TrainingPlan(NamedTuple):
    """All that must stay the same for a run to go on, and its number of steps."""

    scenario: Scenario
    training: Training
    mix: list[Document]  # the changes that make each further scenario
    channels: ChannelFile | None
    draws_per_random_scenario: int = DRAWS_PER_RANDOM_SCENARIO  # these validate, and stay the same within a run
    score_name: Sequence[str] = ()  # the objective's label and unit, so that the curve can be drawn without it

    @classmethod
    def of(cls, scenarios: Sequence[Scenario], training: Training, dataset: OwnChannels | None) -> "TrainingPlan":
        """The plan for these settings. The first scenario is the main one."""
        first, *further = scenarios
        mix = [each.changes_from(first) for each in further]
        file = None if dataset is None else channels_on_record(dataset, first)
        if any(each.objective != first.objective for each in further):
            raise InputError("The scenarios of a mix must share one objective, since their scores are averaged.")
        return cls(first, training, mix, file, score_name=score_name(first))

    def as_record(self) -> TrainingRecord:
        """The part of an agent's record that is known before it is trained."""
        return TrainingRecord(training=dataclasses.asdict(self.training), mix=self.mix, channels=self.channels)

    def as_stored(self) -> Document:
        """What a run that goes on must repeat. That leaves out the steps, since it may be extended."""
        training = dataclasses.asdict(self.training) | {"steps": None}
        return {"training": training, "mix": self.mix, "channels": self.channels, "scenario": self.scenario.to_dict()}

    def write(self, folder: Path) -> None:
        """Write ``training.json``, and the scenario."""
        extras = {"planned_steps": self.training.steps, "draws_per_random_scenario": self.draws_per_random_scenario}
        TRAINING_FORMAT.write(folder / PLAN_FILE, {**self.as_stored(), **extras, "score_name": self.score_name})
        if not (folder / SCENARIO_FILE).exists():  # one that is there may also record a command's options
            save_scenario(folder / SCENARIO_FILE, self.scenario)

    def claim(self, folder: Path, resume: bool, overwrite: bool) -> Path:
        """Take a folder that is free, holds the same run, or may be overwritten. Returns where to save first.

        That is the folder itself, which gets the plan at once. A run that overwrites saves aside, and the old run
        stays as it is until ``replace_run``.
        """
        check_kind(folder, KIND)
        if folder.match(_SEED_FOLDERS):  # the folder above then counts as a run of several seeds
            check_kind(folder.parent, KIND)
        if resume and (earlier := stored_plan(folder)):
            scenarios = [self.scenario.replace(**changes) for changes in [{}, *self.mix]]
            idle = () if self.training.random_scenarios else idle_fields(scenarios)
            if changed := differences(earlier.as_stored(), self.as_stored(), idle):
                lines = [f"{folder} was trained with other settings. Repeat them, or choose a new folder:", *changed]
                raise InputError("\n".join(lines))
        elif overwrite:
            shutil.rmtree(folder / ASIDE, ignore_errors=True)
            return folder / ASIDE
        elif is_used(folder) and starts_within(self.training, folder):
            raise InputError(f"{folder} holds the agent to start from. Choose another folder, so that both are kept.")
        else:
            check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
        self.write(folder)
        return folder


def starts_within(training: Training, folder: Path) -> bool:
    """Whether the agent to fine-tune is in this folder, or in one below it."""
    start = training.start_from
    return start is not None and start not in PACKAGED and Path(start).resolve().is_relative_to(folder.resolve())


def stored_plan(folder: Path) -> TrainingPlan | None:
    """The plan that a folder holds, or None if it holds no run."""
    if not (folder / PLAN_FILE).exists():
        return None

    def steps_of_agent() -> object:
        return load(folder).record["training"]["steps"] if (folder / SETTINGS_FILE).exists() else None

    stored = TRAINING_FORMAT.read(folder / PLAN_FILE)
    try:
        plan = upgraded_plan(stored, steps_of_agent)
        training = Training(**plan["training"] | {"steps": plan["planned_steps"]})  # type: ignore[arg-type, operator]
        further = [plan[name] for name in ("mix", "channels", "draws_per_random_scenario", "score_name")]
        return TrainingPlan(stored_scenario(cast(Document, plan["scenario"])), training, *further)  # type: ignore[arg-type]
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / PLAN_FILE} is damaged ({error!r}). Restore it, or train anew.") from error


def clear_reports(folder: Path) -> None:
    """Delete the tables and figures that describe the folder's weights. Those of a seed are in the folder above."""
    for run in [folder, folder.parent] if folder.match(_SEED_FOLDERS) else [folder]:
        if (run / _REPORT_SIGN).exists():
            for name in _REPORT_FILES:
                (run / name).unlink(missing_ok=True)


def clear_run(folder: Path, keep: Sequence[Path] = ()) -> None:
    """Delete what training wrote in the folder and in its seeds' folders, but for the runs to ``keep``."""
    for run in {*folder.glob(f"{_SEED_FOLDERS}/"), folder} - set(keep):
        for path in (*(run / name for name in _RUN_FILES), *run.glob(_TENSORBOARD_FILES)):
            path.unlink(missing_ok=True)


def replace_run(folder: Path, plan: TrainingPlan) -> None:
    """Put the run that was saved aside in the place of the folder's own. Nothing old goes before all is written."""
    plan.write(folder / ASIDE)
    clear_reports(folder)
    (folder / CHECKPOINT_FILE).unlink(missing_ok=True)  # so that it is never resumed under the new plan
    for name in _RUN_FILES:
        (folder / ASIDE / name).replace(folder / name)
    shutil.rmtree(folder / ASIDE)
    clear_run(folder, keep=[folder])
    for path in folder.glob(_TENSORBOARD_FILES):
        path.unlink()

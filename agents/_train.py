"""Training in rounds: learn, validate, keep the best, save a checkpoint."""

import dataclasses
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents._agent import Agent
from agents._settings import Training
from agents._store import CHECKPOINT_FILE, SETTINGS_FILE, WEIGHTS_FILE, load, save
from irs_env import Channels, InputError, Scenario, evaluate
from irs_env._checks import check_type, import_extra
from irs_env._dataset import (
    VALIDATION_DRAWS,
    as_dataset,
    draw_marks,
    fingerprint,
    fit_scenario,
    rms_amplitudes,
    split_draws,
)
from irs_env._fading import link_amplitudes, sample_channels
from irs_env._files.documents import (
    check_unused,
    differences,
    locked,
    read_document,
    versions,
    write_csv,
    write_document,
)
from irs_env._files.scenarios import SCENARIO_FILE, save_scenario
from irs_env._process import Stream, stream_rng
from irs_env._scenario import as_scenario
from irs_env._trials import Trials, make_trials

if TYPE_CHECKING:
    from agents._checkpoint import Learner

PLAN_FILE, PROGRESS_FILE = "training.json", "progress.csv"
FORMAT, VERSION = "irs-swipt-training", 1
_RUN_FILES = (PLAN_FILE, PROGRESS_FILE, SETTINGS_FILE, WEIGHTS_FILE, CHECKPOINT_FILE, SCENARIO_FILE)


def _divide(training: Training, scenario: Scenario, dataset: Channels | None) -> tuple[Channels | None, ...]:
    """The draws to train on and to validate on. None: new ones from the model."""
    if dataset is None:
        fixed = sample_channels(scenario, stream_rng(Stream.TRAIN, training.seed, 0), 1)
        return (fixed, fixed) if training.fixed_channel else (None, None)
    parts = split_draws(dataset)
    return (dataset[-1:], dataset[-1:]) if training.fixed_channel else (parts.training, parts.validation)


def validating_draws(training: Training, scenario: Scenario, dataset: Channels | None) -> tuple[Channels | None, int]:
    """The validation channels, where they are not drawn from the model, and their number."""
    own = _divide(training, scenario, dataset)[1]
    return own, VALIDATION_DRAWS if own is None else len(own)


def _validate(agent: Agent, trials: list[tuple[Scenario, Trials]]) -> list[float]:
    """The mean score, secrecy rate and feasible share."""
    results = [
        evaluate(scenario, each.truth, agent._track(scenario, each.seen, agent.episode_length))
        for scenario, each in trials
    ]
    return np.mean([[each.score, each.secrecy_rate, each.feasible] for each in results], axis=(0, 2)).tolist()


def clear_run(folder: Path, keep: Sequence[Path] = ()) -> None:
    """Delete what training wrote in the folder and in its seeds' folders, and nothing else."""
    for run in {*folder.glob("seed-[0-9]*/"), folder} - set(keep):
        for path in (*(run / name for name in _RUN_FILES), *run.glob("tensorboard/events.out.tfevents.*")):
            path.unlink(missing_ok=True)


class Plan(NamedTuple):
    """What a run's folder was asked to train."""

    scenario: Scenario
    training: Training
    mix: list[dict[str, Any]]  # the changes that make each further scenario


def stored_plan(folder: Path) -> Plan | None:
    """None if the folder holds no run."""
    if not (folder / PLAN_FILE).exists():
        return None
    stored = read_document(folder / PLAN_FILE, FORMAT, VERSION)
    try:
        steps = stored.get("planned_steps")
        if steps is None and (folder / SETTINGS_FILE).exists():  # release 1.0 kept them with the agent alone
            steps = load(folder).record["training"]["steps"]
        training = Training(**stored["training"] | {"steps": steps})
        return Plan(Scenario(**stored["scenario"]), training, list(stored["mix"]))
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / PLAN_FILE} is damaged ({error!r}). Restore it, or train anew.") from error


def _claim(folder: Path, plan: dict[str, Any], resume: bool, overwrite: bool) -> None:
    fixed = plan | {"training": plan["training"] | {"steps": None}}  # a run may be extended
    if resume and (folder / PLAN_FILE).exists():
        if changed := differences(read_document(folder / PLAN_FILE, FORMAT, VERSION), fixed):
            lines = [f"{folder} was trained with other settings. Repeat them, or choose a new folder:", *changed]
            raise InputError("\n".join(lines))
    elif overwrite:
        clear_run(folder)
    else:
        check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
    write_document(folder / PLAN_FILE, FORMAT, VERSION, fixed | {"planned_steps": plan["training"]["steps"]})
    if not (folder / SCENARIO_FILE).exists():  # one that is there may also record a command's options
        save_scenario(folder / SCENARIO_FILE, Scenario(**plan["scenario"]))


def _make_learner(training: Any, scenarios: list[Scenario], dataset: Channels | None, done: int) -> "Learner":
    """A resumed run gets a new seed, so that it does not meet its first draws again."""
    from agents._model_free import ModelFree
    from agents._unrolled import Unrolled

    seed = int(stream_rng(Stream.TRAIN, training.seed, 1, done).integers(2**31))
    return (Unrolled if training.algo == "unrolled" else ModelFree)(training, scenarios, dataset, seed)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from more, and results then do not depend on the core count."""
    import torch
    from threadpoolctl import threadpool_limits

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _rounds(training: Any, learner: "Learner", done: int, show: bool) -> Iterator[tuple[int, Any]]:
    """Learn up to each checkpoint in turn. Yields the steps done, and the progress bar."""
    from tqdm import tqdm

    with tqdm(
        total=training.steps, initial=min(done, training.steps), unit="step", desc=training.algo, disable=not show
    ) as bar:
        for index in range(1, training.checkpoints + 1):
            goal = math.ceil(training.steps * index / training.checkpoints)
            if done < goal:
                while done < goal:
                    rate = training.learning_rate * (1 - 0.97 * done / training.steps)
                    done += learner.learn(min(goal - done, 2048), rate)
                    bar.update(min(done, training.steps) - bar.n)
                yield done, bar


def train(
    out: str | os.PathLike[str],
    scenario: Scenario | str = "paper",
    training: Training | None = None,
    *,
    mix: Sequence[Scenario] = (),
    channels: Channels | str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
    on_start: Callable[[], None] | None = None,
) -> Agent:
    """Train into the folder ``out``, and return the checkpoint that scored best on validation draws.

    Arguments:
        mix: further scenarios to train on, in equal shares.
        channels: your own draws. The first fifth is left for testing, and the next tenth validates.
        resume: go on from the last checkpoint in ``out``. Only ``training.steps`` may differ. Without
            ``training``, or its ``steps``, the folder's own apply.
        overwrite: replace an earlier run in ``out``.
        on_start: called once the settings are accepted and the folder is claimed, before any learning.
    """
    from agents._checkpoint import Progress, read_curve, restore, save_checkpoint

    earlier = stored_plan(Path(out)) if resume else None
    check_type("training", training := training or (earlier.training if earlier else Training()), Training)
    if earlier and training.steps is None:
        training = dataclasses.replace(training, steps=earlier.training.steps)
    settings, folder = training._resolved(), Path(out)
    dataset = None if channels is None else as_dataset(channels)
    scenarios = [as_scenario(each) for each in (scenario, *mix)]
    if dataset is not None:
        scenarios = [fit_scenario(each, dataset, {}) for each in scenarios]
    learning, (own, count) = (
        _divide(settings, scenarios[0], dataset)[0],
        validating_draws(settings, scenarios[0], dataset),
    )
    trials = [
        (each, make_trials(each, Stream.VALIDATION, 0, range(count), settings.episode_length, own))
        for each in scenarios
    ]
    base = scenarios[0].to_dict()
    plan: dict[str, Any] = {
        "training": dataclasses.asdict(settings),
        "mix": [
            {name: value for name, value in each.to_dict().items() if value != base[name]} for each in scenarios[1:]
        ],
        "channels": None if dataset is None else {"fingerprint": fingerprint(dataset), "draws": len(dataset)},
    }
    amplitudes = link_amplitudes(scenarios[0]) if learning is None else rms_amplitudes(learning)
    met = {} if dataset is None else {"draws_met": " ".join(draw_marks(dataset[len(split_draws(dataset).test) :]))}
    board = import_extra("torch.utils.tensorboard", "tensorboard") if tensorboard else None

    with _one_thread(), ExitStack() as stack:
        curve: list[Progress] = read_curve(folder) if resume else []
        done, seconds = curve[-1][:2] if curve else (0, 0.0)
        learner = _make_learner(settings, scenarios, learning, done)
        agent = Agent(
            learner.actor(),
            scenarios[0],
            settings.control,
            settings.episode_length,
            settings.enforce_budgets,
            amplitudes,
        )
        for each in scenarios:
            agent._check_fits(each)
        stack.enter_context(locked(folder))
        _claim(folder, plan | {"scenario": base}, resume, overwrite)
        if on_start:
            on_start()
        if curve:
            restore(folder, learner)
        else:  # the untrained network starts the curve, and is never the saved one
            curve.append(Progress(0, 0.0, *_validate(agent, trials)))
        writer = board and stack.enter_context(board.SummaryWriter(str(folder / "tensorboard"), purge_step=done + 1))
        started = time.perf_counter() - seconds
        for steps, bar in _rounds(settings, learner, done, progress):
            agent = dataclasses.replace(agent, _actor=learner.actor())
            row = Progress(steps, round(time.perf_counter() - started, 1), *_validate(agent, trials))
            if all(row[2:4] > earlier[2:4] for earlier in curve if earlier.steps):
                record = plan | met | {"steps": steps, "validation_score": row.score, "versions": versions()}
                save(dataclasses.replace(agent, record=record), folder)
            curve.append(row)
            save_checkpoint(folder, learner, curve)
            write_csv(folder / PROGRESS_FILE, Progress._fields, curve)
            bar.set_postfix(validation=f"{row.score:.1f}")
            for name in Progress._fields[2:] if writer else ():
                writer.add_scalar(f"validation/{name}", getattr(row, name), steps)  # type: ignore[union-attr]
        write_csv(folder / PROGRESS_FILE, Progress._fields, curve)
    return load(folder)

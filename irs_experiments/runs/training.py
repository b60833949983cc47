"""Training agents, and then comparing them with their untrained network and the baselines."""

import dataclasses
import math
import statistics
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import agents
from agents import Training
from agents.training.plan import PLAN_FILE, clear_reports, clear_run, starts_within
from baselines.constant import Constant
from baselines.wmmse import Wmmse
from irs_env import Channels, InputError, Scenario
from irs_env.controls.surface import SurfaceControl
from irs_env.io.scenarios import SCENARIO_FILE, write_config
from irs_env.io.writing import Document, check_kind, check_unused, is_used, locked
from irs_env.support.checks import check_integer
from irs_env.system.scenario import FIELDS
from irs_experiments.methods.kinds import Method, SolverMethod
from irs_experiments.methods.naming import as_methods
from irs_experiments.methods.procedure import MOST_DRAWS, Procedure, check_can_run, draws_to_test
from irs_experiments.reports.statistics import Summary
from irs_experiments.runs.experiments import compare
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.learning import VALIDATION_SCORES, validation_scores
from irs_experiments.runs.replotting import replot
from irs_experiments.runs.results import Comparison

USUAL_BASELINES = ("random", "zf", "bcd")
MOST_SEEDS = 1000
UNTRAINED = "untrained network"  # its label in the table


def as_words(changes: Document) -> str:
    """Changes to a scenario, as ``--mix`` takes them."""
    return ",".join(f"{name}={value!r}" for name, value in changes.items())


def _listed(scores: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {score:.4g}" for name, score in scores.items())


def _spread_note(seeds: Sequence[Summary]) -> str:
    scores = [each.score for each in seeds]
    ratio = statistics.fmean(each.ratio for each in seeds)
    return (
        f"Over {len(scores)} seeds: mean score {statistics.fmean(scores):.4g}, standard deviation "
        f"{statistics.stdev(scores):.2g}, from {min(scores):.4g} to {max(scores):.4g}"
    ) + (f"; mean ratio to bcd {ratio:.3f}." if math.isfinite(ratio) else ".")


def _mix_notes(scenarios: Sequence[Scenario], comparisons: Sequence[Comparison]) -> list[str]:
    """Every method's score in each scenario of a mix, and their mean."""
    first, *mix = scenarios
    names = ["As above", *(f"With {as_words(each.changes_from(first))}" for each in mix), "Mean of the mix"]
    rows = [{label: row.score for label, row in each.summary.items()} for each in comparisons]
    rows.append({label: statistics.fmean(row[label] for row in rows) for label in rows[0]})
    return [f"{name}: {_listed(scores)}." for name, scores in zip(names, rows, strict=True)]


def _baselines(names: tuple[str, ...], control: str, scenarios: Sequence[Scenario]) -> dict[str, Method]:
    """The baselines. Under compact control, one constant action for all the scenarios joins them."""
    if not names:
        return {}
    if names == USUAL_BASELINES and not all(each.has_papers_optimum for each in scenarios):
        has_users = any(each.n_users > 1 for each in scenarios)
        is_wmmses_problem = has_users and not any(Wmmse().ignores(each) or each.watts.need for each in scenarios)
        names = ("random", "zf", *["wmmse"] * has_users, *["autograd"] * (not is_wmmses_problem))
    elif names == USUAL_BASELINES and control == SurfaceControl.name:
        names = (*names, "gradient")
    methods = as_methods(names)
    check_can_run(methods, scenarios)
    has_constant = any(
        isinstance(each, SolverMethod) and isinstance(each.solver, Constant) for each in methods.values()
    )
    if control != Constant.control.name or has_constant:
        return methods
    varied = [name for name in FIELDS if len({getattr(each, name) for each in scenarios}) > 1]
    mix = [{name: getattr(each, name) for name in varied} for each in scenarios]
    return {Constant.name: SolverMethod.named(Constant.name, {"mix": mix} if varied else {})} | methods


def _runs_by_label(
    folder: Path, training: Training, seeds: int, resume: bool, overwrite: bool
) -> dict[str, tuple[Path, Training]]:
    """Each seed's folder and settings."""
    first_folder = folder / f"seed-{training.seed}"
    other_layout = folder if seeds > 1 else first_folder
    check_kind(folder, "training run")
    if seeds > 1 and starts_within(training, folder):
        raise InputError(f"{folder} holds the agent that every seed starts from. Choose another folder.")
    if resume and (other_layout / PLAN_FILE).exists():
        raise InputError(f"{folder} was trained with another --seeds. Repeat that, or choose a new folder.")
    if seeds == 1:
        return {training.algo: (folder, training)}
    if not overwrite and not (resume and first_folder.is_dir()):
        check_unused(folder, "resume it (--resume) or overwrite it (--overwrite)")
    return {
        f"{training.algo} seed {seed}": (folder / f"seed-{seed}", dataclasses.replace(training, seed=seed))
        for seed in range(training.seed, training.seed + seeds)
    }


def train_and_compare(
    folder: Path,
    scenarios: Sequence[Scenario],
    training: Training,
    dataset: Channels | None,
    *,
    seeds: int,
    baselines: tuple[str, ...],
    draws: int,
    resolve_every: int | None,
    resume: bool,
    overwrite: bool,
    tensorboard: bool,
    options: Document,
) -> Comparison:
    """Do what ``irs-swipt train`` does. The first scenario is the main one, and the others are its mix.

    ``options`` are recorded in the folder's scenario file, where ``--resume`` and ``--config`` find them.
    """
    scenario, *mix = scenarios
    others = _baselines(baselines, training.control, scenarios)
    check_integer("draws", draws, 1, MOST_DRAWS)
    procedure = Procedure(0, training.episode_length, resolve_every)
    runs = _runs_by_label(folder, training, check_integer("seeds", seeds, 1, MOST_SEEDS), resume, overwrite)
    record_options = partial(write_config, folder / SCENARIO_FILE, scenario, options)
    replaces = overwrite and not resume and is_used(folder)

    @cache  # the earlier run gives way once, at the first seed's first checkpoint
    def take_over() -> None:
        first_folder, _ = next(iter(runs.values()))
        clear_run(folder, keep=[first_folder])
        record_options()

    train = partial(agents.train, mix=mix, channels=dataset, resume=resume, overwrite=replaces, tensorboard=tensorboard)
    train = partial(train, on_checkpoint=take_over) if replaces else partial(train, on_start=record_options)
    trained = {label: train(home, scenario, settings) for label, (home, settings) in runs.items()}
    first_label, first = next(iter(trained.items()))

    with locked(folder):
        clear_reports(folder)
        record_options()
        levels = validation_scores(others, training, scenarios, dataset, resolve_every)
        methods = others | {UNTRAINED: agents.untrained(first)} | trained
        try:
            if dataset is not None:  # a repeated draw, or an earlier training, may leave fewer than the first fifth
                draws = min(draws, len(draws_to_test(dataset, None, as_methods(trained)).indices))
            test = partial(compare, methods, draws=draws, channels=dataset, progress=True, **vars(procedure))
            comparisons = list(map(test, scenarios))
        except InputError as error:
            raise InputError(f"The agent is saved in {folder}, but it cannot be tested. {error}") from error

        comparison = comparisons[0]
        plan = comparison.journal.plan
        plan.settings[VALIDATION_SCORES] = levels
        if mix:
            plan.notes.extend(_mix_notes(scenarios, comparisons))
        if seeds > 1:
            plan.notes.append(_spread_note([comparison.summary[label] for label in trained]))
        if training.fixed_channel:
            scores = _listed({first_label: first.record["validation_score"], **levels})
            plan.notes.append(f"On the draw that {first_label} was trained on: {scores}.")
        Journal(plan, folder, anew=True).add((), comparison.journal.by_point()[()], plan.versions)
        comparison.write(folder, captions=None)
        replot({training.algo: folder})
    return comparison

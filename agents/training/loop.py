"""Training in rounds: learn, validate, keep the best, save a checkpoint."""

import dataclasses
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from agents.agent import Agent, draws_on_record
from agents.learners.protocol import ALGORITHMS, LEARNER_SEED_LIMIT, LearningSetup, Schedule
from agents.networks.equivariant import EquivariantNetwork
from agents.networks.protocol import Mlp, Network
from agents.training.plan import TrainingPlan, clear_reports, replace_run, stored_plan
from agents.training.settings import Training, learning_draws, validation_draws, validation_scenarios
from agents.training.store import Progress, load, read_curve, restore_checkpoint, save, save_checkpoint, write_curve
from irs_env import Channels, InputError, InputWarning, Scenario, evaluate
from irs_env.channel.datasets import DrawSplit, fit_scenario
from irs_env.channel.functions import ChannelFunction, OwnChannels
from irs_env.channel.geometry import link_amplitudes
from irs_env.channel.process import make_trials
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.protocol import ControlSettings
from irs_env.io.draws_met import DrawsMet
from irs_env.io.loading import ChannelSource, as_own_channels
from irs_env.io.writing import locked, versions, writing
from irs_env.support.checks import check_type, import_extra
from irs_env.system.scenario import ScenarioLike, as_scenario

STEPS_AT_ONE_RATE = 2048
QUIET_VALIDATION_S = 1.0  # a quicker validation shows no progress bar of its own
RATE_FALL = 0.97  # the learning rate falls by this share over the whole run


@contextmanager
def single_precision() -> Iterator[None]:
    """Make torch's new tensors float32, as observations and stored weights are, whatever the user's default is."""
    import torch

    default = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        yield
    finally:
        torch.set_default_dtype(default)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Run on one thread.

    The networks are too small to gain from more, and results then do not depend on the core count.
    """
    import torch
    from threadpoolctl import threadpool_limits

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def learning_setup(
    training: Training,
    scenarios: list[Scenario],
    draws: OwnChannels | None,
    steps_done: int = 0,
    earlier: Network | None = None,
) -> LearningSetup:
    """What a learner needs for this training.

    A run that goes on keeps the layout of its ``earlier`` network, whatever the usual one is by now.
    """
    return LearningSetup(
        scenarios=scenarios,
        dataset=draws,
        control=training.control,
        policy=training.chosen_policy,
        episode_length=training.episode_length,
        enforce_budgets=training.enforce_budgets,
        reward=training.reward,
        layers=training.layers,
        revision=earlier.revision if isinstance(earlier, EquivariantNetwork) else EquivariantNetwork.revision,
        widths=earlier.widths if isinstance(earlier, Mlp) else (),
        random_scenarios=training.random_scenarios,
        blind=training.blind,
        steps=training.schedule.steps,
        # A resumed run gets a new seed, so that it does not meet its first draws again.
        seed=int(stream_rng(Stream.TRAIN, training.seed, 1, steps_done).integers(LEARNER_SEED_LIMIT)),
    )


def untrained(agent: Agent) -> Agent:
    """The same agent with the weights that a new learner begins with: what it scores before any learning."""
    check_type("agent", agent, Agent)
    if "training" not in agent.record:
        raise InputError("This agent has no record of its training. Give one from agents.train or agents.load.")
    training = Training(**agent.record["training"])  # type: ignore[arg-type]
    setup = learning_setup(training, agent.scenarios, None, 0, agent.network)
    with _one_thread(), single_precision():
        network = ALGORITHMS[training.algo].start(setup).network()
    record = agent.record.copy()
    record["steps"] = 0
    record.pop("validation_score", None)
    return dataclasses.replace(agent, network=network, record=record)


def _save_agent(folder: Path, agent: Agent, row: Progress) -> None:
    record = agent.record.copy()
    record.update({"steps": row.steps, "validation_score": row.score, "versions": versions()})
    clear_reports(folder)
    save(dataclasses.replace(agent, record=record), folder)


class _TrainingState:
    """A learner, the draws that validate it, and its curve so far."""

    def __init__(
        self,
        plan: TrainingPlan,
        scenarios: list[Scenario],
        dataset: OwnChannels | None,
        curve: list[Progress],
        earlier: Network | None,
    ) -> None:
        training = plan.training
        self.plan = plan
        self.curve = curve
        self.steps_done = curve[-1].steps if curve else 0
        self._training = training
        self._unsaved_start: Agent | None = None

        learning = learning_draws(training, scenarios[0], dataset)
        setup = learning_setup(training, scenarios, learning, self.steps_done, earlier)
        self.learner = ALGORITHMS[training.algo].start(setup)
        amplitudes = setup.amplitudes or link_amplitudes(scenarios[0])
        self._control_settings = ControlSettings(amplitudes, training.enforce_budgets)
        self._record = self.plan.as_record()
        if isinstance(dataset, Channels):
            self.count_as_met(DrawsMet.of(dataset[len(DrawSplit.of(dataset).test) :]))
        for scenario in scenarios:
            self._agent().check_fits(scenario)

        given, count = validation_draws(training, scenarios[0], dataset)
        validated = [(scenario, count) for scenario in scenarios]
        validated += [(each, plan.draws_per_random_scenario) for each in validation_scenarios(training, scenarios)]
        self._trials = [
            (scenario, make_trials(scenario, Stream.VALIDATION, 0, range(draws), training.episode_length, given))
            for scenario, draws in validated
        ]

    def take_over(self, start: Agent) -> None:
        """Go on from an agent's weights, and count its draws as met. A layer that it lacks begins at zero."""
        if start.network.name != self._training.algo:
            raise InputError(
                f'start_from has a network of the kind "{start.network.name}", which algo="{self._training.algo}" '
                "cannot fine-tune. Only unrolled and equivariant can, each its own kind."
            )
        for name, tensor in self.learner.tensors.items():
            tensor.numpy()[...] = start.network.weights.get(name, 0)
        self.count_as_met(start.trained_on)
        self._unsaved_start = self._agent()

    def count_as_met(self, draws: DrawsMet) -> None:
        """Add to the user's draws that the agent has learned from."""
        if met := self._agent().trained_on.joined(draws):
            self._record.update(draws_on_record(met))

    def _agent(self) -> Agent:
        training = self._training
        network = self.learner.network()
        return Agent(
            network, self.plan.scenario, training.control, training.episode_length, self._control_settings, self._record
        )

    def validate(self, seconds: float, show: bool) -> Progress:
        """The row of the curve for the network as it is now. Every scenario has the same weight in it."""
        from tqdm import tqdm

        agent = self._agent()
        means = []
        for scenario, trials in tqdm(
            self._trials, "validating", unit="scenario", delay=QUIET_VALIDATION_S, leave=False, disable=not show
        ):
            designs = agent.track(scenario, trials.seen, agent.episode_length, trials.truths)
            metrics = evaluate(scenario, trials.truth, designs)
            means.append([metrics.score.mean(), metrics.secrecy_rate.mean(), metrics.feasible.mean()])
        score, rate, feasible = np.mean(means, axis=0).tolist()
        return Progress(self.steps_done, round(seconds, 1), score, rate, feasible, self.learner.episode_reward())

    def learn_up_to(self, goal: int, schedule: Schedule) -> Iterator[int]:
        """Learn until so many steps are done, and yield their number on the way."""
        while self.steps_done < goal:
            rate = schedule.learning_rate * (1 - RATE_FALL * self.steps_done / schedule.steps)
            self.steps_done += self.learner.learn(min(goal - self.steps_done, STEPS_AT_ONE_RATE), rate)
            if len(self.curve) == 1 and math.isnan(self.curve[0].episode_reward):  # that of the first episodes
                self.curve[0] = self.curve[0]._replace(episode_reward=self.learner.episode_reward())
            yield self.steps_done

    def save(self, folder: Path, row: Progress) -> None:
        """Save a checkpoint, and the agent if it is the best so far.

        The agent that a fine-tuning starts from is one of the candidates. An untrained network is not.
        """
        if self._unsaved_start:
            _save_agent(folder, self._unsaved_start, self.curve[0])
            self._unsaved_start = None
        candidates = self.curve if self._training.start_from else self.curve[1:]
        if all(row.beats(earlier) for earlier in candidates):
            _save_agent(folder, self._agent(), row)
        self.curve.append(row)
        save_checkpoint(folder, self.learner, self.curve)
        write_curve(folder, self.curve)


def _rounds(run: _TrainingState, show: bool) -> Iterator[Progress]:
    """Learn up to each checkpoint in turn, and yield its row. A new run first validates its untrained network."""
    from tqdm import tqdm

    training = run.plan.training
    total = training.schedule.steps
    with tqdm(
        total=total, initial=min(run.steps_done, total), unit="step", desc=training.algo, disable=not show
    ) as bar:
        if not run.curve:
            run.curve.append(run.validate(0.0, show))
        started = time.perf_counter() - run.curve[-1].seconds
        for index in range(1, training.checkpoints + 1):
            goal = math.ceil(total * index / training.checkpoints)
            if run.steps_done >= goal:
                continue
            for done in run.learn_up_to(goal, training.schedule):
                bar.update(min(done, total) - bar.n)
            row = run.validate(time.perf_counter() - started, show)
            bar.set_postfix(validation=f"{row.score:.4g}")
            yield row


def _settled(training: Training | None, folder: Path, resume: bool) -> Training:
    """The settings with every choice made. A resumed run keeps the folder's own where the caller gives none."""
    earlier = stored_plan(folder) if resume else None
    if training is None:
        training = earlier.training if earlier else Training()
    check_type("training", training, Training)
    if earlier:
        training = training.filled_in_from(earlier.training)
    return training.resolved()


def train(
    out: str | os.PathLike[str],
    scenario: ScenarioLike = "paper",
    training: Training | None = None,
    *,
    mix: Sequence[ScenarioLike] = (),
    channels: ChannelSource | ChannelFunction | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    progress: bool = True,
    on_start: Callable[[], None] | None = None,
    on_checkpoint: Callable[[], None] | None = None,
) -> Agent:
    """Train into the folder ``out``, and return the checkpoint that scored best on validation draws.

    Arguments:
        mix: further scenarios to train on, in equal shares.
        channels: your own draws. The first fifth is left for testing, and the next tenth validates. Or a
            function from ``(scenario, rng)`` to one new draw.
        resume: go on from the last checkpoint in ``out``. Only ``training.steps`` may differ. Without
            ``training``, and where it leaves a choice open, the folder's own settings apply.
        overwrite: replace an earlier run in ``out``, once the new one has its first checkpoint.
        on_start: called once the settings are accepted and the folder is claimed, before any learning.
        on_checkpoint: called after each checkpoint is saved in ``out``.
    """
    folder = Path(out)
    training = _settled(training, folder, resume)
    dataset = as_own_channels(channels)
    if isinstance(dataset, Channels) and training.random_scenarios:
        raise InputError(
            "Your own channels have one size, and cannot serve random scenarios. Leave out one of the two."
        )
    scenarios = [fit_scenario(as_scenario(each), dataset) for each in (scenario, *mix)]
    board = import_extra("torch.utils.tensorboard", "tensorboard") if tensorboard else None

    with _one_thread(), single_precision(), ExitStack() as stack:
        curve = read_curve(folder) if resume else []
        plan = TrainingPlan.of(scenarios, training, dataset)
        if curve and (earlier := stored_plan(folder)):
            plan = plan._replace(draws_per_random_scenario=earlier.draws_per_random_scenario)
        run = _TrainingState(plan, scenarios, dataset, curve, load(folder).network if curve else None)
        if training.start_from and curve:
            run.count_as_met(load(folder).trained_on)
        elif training.start_from:
            run.take_over(load(training.start_from))
        stack.enter_context(locked(folder))
        home = plan.claim(folder, resume, overwrite)
        if on_start:
            on_start()
        if run.curve:
            restore_checkpoint(folder, run.learner)
        writer = None
        for row in _rounds(run, progress):
            run.save(home, row)
            if home != folder:
                replace_run(folder, plan)
                home = folder
            if board:
                with writing(logs := folder / "tensorboard"):  # it opens once the run that it replaces is gone
                    writer = writer or stack.enter_context(board.SummaryWriter(str(logs), purge_step=row.steps))
                    for name in ("score", "secrecy_rate", "feasible"):
                        writer.add_scalar(f"validation/{name}", getattr(row, name), row.steps)
                    writer.add_scalar("training/episode_reward", row.episode_reward, row.steps)
            if on_checkpoint:
                on_checkpoint()
        write_curve(folder, run.curve)
    agent = load(folder)
    if training.start_from and not agent.record["steps"]:
        warnings.warn(
            "No checkpoint beat start_from on the validation draws, so the saved agent still has its weights. "
            "Lower the learning rate, or train for longer.",
            InputWarning,
            stacklevel=2,
        )
    return agent

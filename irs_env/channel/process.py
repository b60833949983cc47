"""The channels of a batch of episodes, step by step, in an environment or as the trials of a test."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from irs_env.channel.estimation import aged, estimate
from irs_env.channel.fading import Draws, draw
from irs_env.channel.functions import OwnChannels, draws_of
from irs_env.channel.geometry import LinkStatistics, nominal_positions
from irs_env.channel.recognition import measured_statistics
from irs_env.channel.streams import Generators, Stream, stream_rng
from irs_env.support.arrays import ComplexArray
from irs_env.support.checks import InputError
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import MOST_ENTRIES, Scenario, check_batch_size

# A batch; or for each copy a batch of one, or None to draw it; or None to draw all.
GivenChannels: TypeAlias = Channels | Sequence[Channels | None] | None


def _row(draws: Draws, index: int) -> Draws:
    """One draw as a batch of one. Its statistics have their full shapes, so that such batches can be joined."""
    count = len(draws.channels)
    one = slice(index, index + 1)
    statistics = {}
    for link, (mean, spread) in draws.statistics.items():
        rx, tx = getattr(draws.channels, link).shape[-2:]
        means = np.broadcast_to(0j if mean is None else mean, (count, 1, rx, tx))
        spreads = np.broadcast_to(spread, (count, 1, rx, 1))
        statistics[link] = LinkStatistics(means[one], spreads[one])
    positions = np.broadcast_to(draws.positions, (count, draws.positions.shape[-1]))
    return Draws(draws.channels[one], statistics, positions[one])


def _joined(batches_of_one: Sequence[Draws]) -> Draws:
    rows = [_row(batch, 0) for batch in batches_of_one]
    statistics = {}
    for link in LINKS:
        means, spreads = zip(*(row.statistics[link] for row in rows), strict=True)
        statistics[link] = LinkStatistics(np.concatenate(means), np.concatenate(spreads))
    channels = Channels.concatenate([row.channels for row in rows])
    return Draws(channels, statistics, np.concatenate([row.positions for row in rows]))


class ChannelProcess:
    """The true channels and their estimates through an episode, one draw for each generator.

    Without CSI error they are the same object.

    Arguments:
        dataset: the user's own draws to pick from, or a function that makes them, in place of the fading model.
        fixed: keep the first draws for all episodes.
        kept: those draws, if they are already made.
    """

    truth: Channels
    estimate: Channels
    positions: ComplexArray

    def __init__(
        self, scenario: Scenario, dataset: OwnChannels | None = None, fixed: bool = False, kept: Draws | None = None
    ) -> None:
        self._scenario = scenario
        self._dataset = dataset
        self._fixed = fixed
        self._kept = kept

    def for_copy(self, index: int) -> "ChannelProcess":
        """A process for one copy alone, which keeps that copy's fixed draw."""
        return ChannelProcess(self._scenario, self._dataset, self._fixed, self._kept and _row(self._kept, index))

    def _as_given(self, channels: Channels) -> Draws:
        return Draws(channels, measured_statistics(channels), nominal_positions(self._scenario))

    def _new_draws(self, rngs: Generators) -> Draws:
        if self._dataset is None:
            return draw(self._scenario, rngs)
        if not isinstance(self._dataset, Channels):
            return self._as_given(draws_of(self._dataset, self._scenario, rngs))
        return self._as_given(self._dataset[np.array([rng.integers(len(self._dataset)) for rng in rngs])])

    def _draws_for_copy(self, index: int, rng: np.random.Generator, given: Channels | None) -> Draws:
        if given is not None:
            return self._as_given(given)
        new = self._new_draws([rng])
        return _row(self._kept, index) if self._kept else new

    def _draws(self, rngs: Generators, given: GivenChannels) -> Draws:
        if isinstance(given, Channels):
            return self._as_given(given)
        if given is not None:
            return _joined([self._draws_for_copy(index, rng, given[index]) for index, rng in enumerate(rngs)])
        new = self._new_draws(rngs)  # a fixed channel draws too, so that the generators move as they would without it
        return self._kept or new

    def begin(self, rngs: Generators, given: GivenChannels = None) -> None:
        """Start an episode on new draws, or on the ``given`` ones."""
        draws = self._draws(rngs, given)
        if self._fixed:
            self._kept = draws
        self.truth = draws.channels
        self.positions = draws.positions
        self._statistics = draws.statistics
        self.estimate = estimate(self._scenario, self.truth, self._statistics, rngs)

    def advance(self, rngs: Generators) -> bool:
        """Age by one step, and estimate afresh. Returns False if the channels do not age."""
        if not self._scenario.is_ageing:
            return False
        self.truth = aged(self._scenario, self.truth, self._statistics, rngs)
        self.estimate = estimate(self._scenario, self.truth, self._statistics, rngs)
        return True


class Trials(NamedTuple):
    """A batch of episodes' channels. A method designs from ``seen``, and ``truth`` scores its final design."""

    seen: list[Channels]  # the estimate; where channels age, one for each step
    truths: list[Channels]  # the true channels behind each

    @property
    def truth(self) -> Channels:
        """The true channels at the last step."""
        return self.truths[-1]


def make_trials(
    scenario: Scenario, stream: Stream, seed: int, indices: Sequence[int], steps: int, given: OwnChannels | None = None
) -> Trials:
    """Make the episodes' channels with these indices.

    Draw i depends on the stream, the seed and i alone. ``given`` channels, one for each, or a function
    that makes them, replace the fading.
    """
    check_batch_size(scenario, len(indices))
    most_steps = MOST_ENTRIES // (len(indices) * scenario.entries_per_draw)
    if scenario.is_ageing and steps > most_steps:
        raise InputError(
            f"An episode_length of {steps:,} with ageing channels passes the limit of {MOST_ENTRIES:,} channel "
            f"entries (2 GiB). At these sizes, take at most {most_steps:,} steps."
        )
    rngs = [stream_rng(stream, seed, index) for index in indices]
    process = ChannelProcess(scenario, given)
    process.begin(rngs, given if isinstance(given, Channels) else None)
    trials = Trials([process.estimate], [process.truth])
    while len(trials.seen) < steps and process.advance(rngs):
        trials.seen.append(process.estimate)
        trials.truths.append(process.truth)
    return trials

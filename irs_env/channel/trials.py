"""The paired draws on which methods are validated and tested."""

from collections.abc import Sequence
from typing import NamedTuple

from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.support import InputError
from irs_env.system import MOST_ENTRIES, Channels, Scenario, check_batch_size


class Trials(NamedTuple):
    """A batch of episodes' channels. A method designs from ``seen``, and ``truth`` scores its final design."""

    seen: list[Channels]  # the estimate; where channels age, one for each step
    truth: Channels  # the true channels at the last step


def make_trials(
    scenario: Scenario, stream: Stream, seed: int, indices: Sequence[int], steps: int, given: Channels | None = None
) -> Trials:
    """Make the episodes' channels with these indices.

    Draw i depends on the stream, the seed and i alone. ``given`` channels, one for each, replace the fading.
    """
    check_batch_size(scenario, len(indices))
    most_steps = MOST_ENTRIES // (len(indices) * scenario.entries_per_draw)
    if scenario.is_ageing and steps > most_steps:
        raise InputError(
            f"An episode_length of {steps:,} with ageing channels passes the limit of {MOST_ENTRIES:,} channel "
            f"entries (2 GiB). At these sizes, take at most {most_steps:,} steps."
        )
    rngs = [stream_rng(stream, seed, index) for index in indices]
    process = ChannelProcess(scenario)
    process.begin(rngs, given)
    seen = [process.estimate]
    while len(seen) < steps and process.advance(rngs):
        seen.append(process.estimate)
    return Trials(seen, process.truth)

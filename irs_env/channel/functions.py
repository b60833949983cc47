"""A user's own channel model: a function from a scenario and a generator to one draw."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from irs_env.channel.streams import Generators, Stream, stream_rng
from irs_env.support.arrays import to_numpy
from irs_env.support.checks import InputError
from irs_env.system.records import Channels, check_one_draw
from irs_env.system.scenario import Scenario

ChannelFunction: TypeAlias = Callable[[Scenario, np.random.Generator], Channels]
OwnChannels: TypeAlias = Channels | ChannelFunction  # a data set, or a function

TYPICAL_DRAWS = 32


def probing_rng(index: int) -> np.random.Generator:
    """The generator of a training draw by which a function is checked, measured or recognised."""
    return stream_rng(Stream.TRAIN, 0, 8, index)


def _one_draw(function: ChannelFunction, scenario: Scenario, rng: np.random.Generator) -> Channels:
    try:
        drawn = function(scenario, rng)
        check_one_draw(scenario, drawn)
        return Channels(*(to_numpy(link).astype(complex) for link in drawn.arrays()))
    except InputError as error:
        name = getattr(function, "__name__", type(function).__name__)
        raise type(error)(f"The channel function {name} must give one draw of the scenario. {error}") from None


def draws_of(function: ChannelFunction, scenario: Scenario, rngs: Generators) -> Channels:
    """A checked draw for each generator."""
    return Channels.stack([_one_draw(function, scenario, rng) for rng in rngs])


def check_follows_its_generator(function: ChannelFunction, scenario: Scenario) -> None:
    """Refuse a function whose draws would not repeat, or would be the same in training and in a test."""
    first, again, other = draws_of(function, scenario, list(map(probing_rng, (0, 0, 1))))
    if not all(map(np.array_equal, first.arrays(), again.arrays())):
        raise InputError("The channel function does not repeat its draw. Take all its random numbers from rng.")
    if all(map(np.array_equal, first.arrays(), other.arrays())):
        raise InputError(
            "The channel function gives the same draw for every rng, so a test would meet what was trained on. "
            "Take its random numbers from rng or, for one fixed draw, pass that draw itself."
        )


def typical_draws(own: OwnChannels, scenario: Scenario) -> Channels:
    """Draws that show the size of the links: a whole data set, or some of a function's training draws."""
    if isinstance(own, Channels):
        return own
    return draws_of(own, scenario, list(map(probing_rng, range(TYPICAL_DRAWS))))

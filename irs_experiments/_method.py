"""The one interface of everything that can stand in a table."""

from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import baselines
from irs_env import Channels, Design, Scenario, sample_channels
from irs_env._process import Stream


class Problem(NamedTuple):
    """One draw as a method meets it."""

    scenario: Scenario
    seen: list[Channels]  # batches of one: the estimate or, where channels age, one for each step
    steps: int
    resolve_every: int | None
    key: tuple[Stream, int, int]  # the stream, seed and index that made the draw

    def steps_for(self, own: int) -> int:
        """A method's own number of steps, except that where channels age, everyone plays the same episode."""
        return len(self.seen) if len(self.seen) > 1 else own

    @property
    def last_planned(self) -> Channels:
        """The estimate at the last step on which a solver runs."""
        period = self.resolve_every or len(self.seen)
        return self.seen[(len(self.seen) - 1) // period * period][0]


class Method:
    """``prepare`` does whatever is not part of the time per draw."""

    trained_on: frozenset[str] = frozenset()  # the marks of the user's own draws that it has learned from

    def has_met(self, dataset: Channels, marks: Sequence[str]) -> list[bool]:
        """For each draw, whether it would be no fair test."""
        trained_on = self.trained_on
        return [mark in trained_on for mark in marks]

    def caveats(self, scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()) -> list[str]:
        """What a reader of the table must know, as sentences that follow the method's label."""
        return []

    def check_sizes(self, scenario: Scenario) -> None:
        """Refuse, before any work, what would run out of memory or time."""

    def identity(self) -> str:
        """Changes when the method does, so that a sweep never mixes two under one name."""
        raise NotImplementedError

    def prepare(self, scenario: Scenario, steps: int) -> None:
        _load_kernels()

    def design(self, problem: Problem) -> Design:
        raise NotImplementedError


@cache
def _load_kernels() -> None:
    small = Scenario(n_subcarriers=1, n_elements=1, harvest_target_dbm=None)
    baselines.solve("direct", small, sample_channels(small, 0), max_iterations=1)

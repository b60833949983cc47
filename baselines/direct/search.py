"""The steps from which ``direct`` builds its searches: a climb, and the ways to lead one out of a poor start."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from baselines.base import Restrictions, Run, Status, reach_target, with_traces
from baselines.direct.climb import Effort, climb
from irs_env.controls import closed_form_design
from irs_env.support import TINY, BoolArray, ComplexArray, squared
from irs_env.system import (
    MOST_DBM,
    TOLERANCE,
    Channels,
    Design,
    Scenario,
    effective_channels,
    performance_of,
    quantised,
    with_less_power,
)

TRACE = 1e-2  # of Alice's power, for the unused columns of a start
FINE_TRACE = 1e-5  # the same where the start is already good
STAGE = Effort(rounds=2, iterations=50)  # on an easier problem, whose answer is only a start
SCREENING = Effort(rounds=3, iterations=60)  # enough to tell which starts deserve more
FULL_ROUNDS = 8
NO_SHORTFALL = TOLERANCE / 100
HEADROOM_DB = 3.0  # by which one climb may raise Alice's power

DEAF_SNR_DB = -15.0  # Eve's, where the continuation begins
EVE_STAGES = 4
ROUNDED_SHARES = (0.4, 0.65, 0.8, 0.9, 0.96)  # of the elements, after each stage of rounding


class Merit(NamedTuple):
    """Orders designs that keep both budgets: first by how nearly they feed the harvester, then by rate."""

    harvest_surplus: float  # 0 where C5 holds, and negative otherwise
    secrecy_rate: float


@dataclass(frozen=True)
class Search:
    """One draw, and what the user allows."""

    scenario: Scenario
    channels: Channels
    rng: np.random.Generator
    artificial_noise: bool
    max_iterations: int

    def changed(self, **fields: float | None) -> "Search":
        """The same search in another scenario."""
        return replace(self, scenario=self.scenario.replace(**fields))

    def merit(self, design: Design) -> Merit:
        """Of a design that keeps both budgets."""
        performance = performance_of(self.scenario.watts, self.channels, design)
        shortfall = float(performance.harvest_violation)
        return Merit(-shortfall if shortfall > NO_SHORTFALL else 0.0, float(performance.secrecy_rate))

    def closed_form(self, reflection: ComplexArray) -> Design:
        """The closed-form design at this reflection."""
        return closed_form_design(self.scenario, self.channels, reflection)

    def made_feasible(self, design: Design) -> Design:
        """As nearly as can be."""
        return reach_target(self.scenario, self.channels, design, Restrictions(no_noise=not self.artificial_noise))

    def refitted(self, design: Design) -> Design:
        """A design from another scenario or, if that is better here, the closed form at its reflection."""
        options = design, self.closed_form(design.reflection)
        return max(map(self.made_feasible, options), key=self.merit)

    def climb(
        self,
        start: Design,
        effort: Effort,
        noise_columns: int = 0,
        trace: float = TRACE,
        held_phases: BoolArray | None = None,
    ) -> Run:
        """The start, made feasible, and then the design after each round.

        Artificial noise keeps the columns that the start uses, and gets at least ``noise_columns``. It is not
        offered freely: where Eve leads, jamming everyone is the steepest way up, and it ends at a rate of 0.
        """
        start = self.made_feasible(start)
        if self.merit(start).harvest_surplus < 0:
            return Run([start])
        used = np.flatnonzero(start.artificial_noise.any(axis=(0, 1)))
        columns = max(noise_columns, used.max(initial=-1) + 1) if self.artificial_noise else 0
        effort = effort._replace(iterations=min(effort.iterations, self.max_iterations))
        traced = with_traces(self.scenario, start, self.rng, trace)
        run = climb(self._with_headroom(start), self.channels, traced, columns, effort, held_phases)
        return run._replace(designs=[start, *run.designs])

    def _with_headroom(self, start: Design) -> Scenario:
        """The soft null and the coordinates are made for Alice's budget, so it must be near what she spends."""
        spent_w = float(start.alice_power_w)
        unused_db = 10 * math.log10(self.scenario.watts.alice / (spent_w + TINY))
        if unused_db <= HEADROOM_DB or not spent_w or self.scenario.irs != "active":
            return self.scenario
        return with_less_power(self.scenario, alice_db=unused_db - HEADROOM_DB)

    def screen(self, start: Design) -> Run:
        """A short climb."""
        return self.climb(start, SCREENING)

    def finish(self, start: Design, noise_columns: int = 0, trace: float = TRACE) -> Run:
        """A climb to the end."""
        return self.climb(start, Effort(FULL_ROUNDS, self.max_iterations), noise_columns, trace)

    def best(self, run: Run) -> Design:
        """Of the run's designs."""
        return max(run.designs, key=self.merit)

    def from_a_deaf_eve(self, reflection: ComplexArray) -> Design:
        """A start found by continuation: Eve's noise begins so high that she hears nothing, and falls in stages.

        At high SNR her rate is nearly flat in the design, except close to a null, so no gradient leads there.
        Her noise widens the nulls, and each stage follows them as they narrow. The constraints never change.
        """
        scenario = self.scenario
        design = self.closed_form(reflection)
        eve = effective_channels(scenario.watts, self.channels, design.reflection).eve
        snr = scenario.watts.alice / scenario.n_subcarriers * squared(eve).mean() / scenario.watts.eve_noise
        span_db = max(10 * math.log10(snr + TINY) - DEAF_SNR_DB, 0)
        for stage, added_db in enumerate(np.linspace(span_db, 0, EVE_STAGES, endpoint=False)):
            easier = self.changed(eve_noise_dbm=min(scenario.eve_noise_dbm + added_db, MOST_DBM))
            start = design if stage else easier.closed_form(reflection)
            design = easier.climb(start, STAGE).design
        return self.refitted(design)

    def with_less_power(self, alice_db: float = 0, surface_db: float = 0) -> "Search":
        """The same search with each budget lowered by so many dB."""
        return replace(self, scenario=with_less_power(self.scenario, alice_db, surface_db))

    def rounded_gradually(self, design: Design) -> Design:
        """Round the phases nearest to the grid first, and let the others make up for it before they follow."""
        unrounded = self.changed(phase_bits=None)
        held = np.zeros(self.scenario.n_elements, bool)
        for count in np.unique(np.multiply(ROUNDED_SHARES, len(held)).astype(int)):
            rounded = quantised(self.scenario, design.reflection)
            held[np.argsort(abs(rounded - design.reflection))[:count]] = True
            start = unrounded.refitted(design.replace(reflection=np.where(held, rounded, design.reflection)))
            design = unrounded.climb(start, STAGE, trace=FINE_TRACE, held_phases=held).design
        return self.refitted(design)


class Leader:
    """The best design so far, after each one that was offered."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._merit = Merit(-math.inf, 0.0)
        self.history: list[Design] = []
        self.status = Status.CONVERGED  # of the climb that ended on the leader

    def offer(self, run: Run) -> None:
        """Add one entry to the history for each of the run's designs."""
        for design in run.designs:
            merit = self._search.merit(design)
            if merit >= self._merit:
                self._merit = merit
                self.status = run.status
                self.history.append(design)
            else:
                self.history.append(self.design)

    @property
    def design(self) -> Design:
        """The best so far."""
        return self.history[-1]

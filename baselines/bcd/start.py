"""Where BCD starts. The paper gives no start, and BCD moves too slowly to make up for a poor one.

Every candidate is one pass of ZF or of the closed-form precoder. None is the result of a search on the rate.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product

import numpy as np

from baselines.base.feasible import Restrictions, reach_target
from baselines.base.starts import alice_back_offs, random_design, surface_back_offs
from baselines.zf import zero_forcing
from irs_env import Channels, Design, Scenario, evaluate
from irs_env.controls.position import closed_form_design
from irs_env.precoding.starts import eve_is_strong, rank_loss_reflection, strongest_reflection, wants_rank_loss
from irs_env.support.arrays import ComplexArray
from irs_env.system.hardware import nearest_realisable

GIVE_UP = 0.85  # a budget is lowered no further once the score is below this share of the best
LEAD_OVER_ZF = 1.3  # the closed form replaces the paper's own ZF only where it scores this many times as much


class Starts:
    """The candidates for one draw."""

    def __init__(
        self, scenario: Scenario, channels: Channels, restrictions: Restrictions, rng: np.random.Generator
    ) -> None:
        self._scenario = scenario
        self._channels = channels
        self._restrictions = restrictions
        self._rng = rng

    def _score(self, design: Design) -> float:
        return float(evaluate(self._scenario, self._channels, design).score)

    def _best_of(self, designs: Iterable[Design]) -> Design:
        """The best of designs for ever lower budgets, which are made only for as long as they stay near the best."""
        best_score = -1.0
        for design in designs:
            score = self._score(design)
            if score > best_score:
                best = design
                best_score = score
            if score < GIVE_UP * best_score:
                break
        return best

    def _closed_form(self, budget: Scenario, reflection: ComplexArray) -> Design:
        design = closed_form_design(budget, self._channels, reflection, compiled=False)
        return reach_target(self._scenario, self._channels, design, self._restrictions)

    def _strongest(self, budget: Scenario) -> ComplexArray:
        return nearest_realisable(budget, strongest_reflection(budget.watts, self._channels))

    def _with_rank_loss(self, budget: Scenario, streams: int) -> Design:
        return self._closed_form(budget, rank_loss_reflection(budget.watts, self._channels, streams))

    def _against_a_strong_eve(self) -> Iterator[Design]:
        """Starts at which Eve's channel loses rank.

        That happens only near one gain, so the score is jagged in the budgets, and all are tried.
        """
        scenario = self._scenario
        budgets = [scenario, *surface_back_offs(scenario), *alice_back_offs(scenario)]
        for streams, budget in product(sorted({1, scenario.n_streams}), budgets):
            yield self._with_rank_loss(budget, streams)

    def _choose(self, zf: Design, closed_form: Design) -> Design:
        """Choose between two starts.

        ZF is the paper's own, so the other needs a clear lead, unless Eve leaves ZF too few streams.
        """
        lead = 1 if eve_is_strong(self._scenario) else LEAD_OVER_ZF
        if self._score(closed_form) < lead * self._score(zf):
            return zf
        if self._score(closed_form) > 0:
            return closed_form
        return random_design(self._scenario, closed_form.reflection, self._rng)

    def best(self) -> Design:
        """ZF's design, unless a closed-form one is clearly better; a random one if none earns anything."""
        budgets = [self._scenario, *surface_back_offs(self._scenario)]
        strongest = cache(self._strongest)
        zf = self._best_of(zero_forcing(budget, self._channels, strongest(budget)).design for budget in budgets)
        others = [self._best_of(self._closed_form(budget, strongest(budget)) for budget in budgets)]
        if wants_rank_loss(self._scenario):
            others += self._against_a_strong_eve()
        return self._choose(zf, max(others, key=self._score))

    def at(self, reflection: ComplexArray) -> Design:
        """The start that ``best`` would choose, at a given reflection."""
        zf = zero_forcing(self._scenario, self._channels, reflection).design
        return self._choose(zf, self._closed_form(self._scenario, reflection))


def fair_starts(
    scenario: Scenario,
    channels: Channels,
    restrictions: Restrictions,
    rng: np.random.Generator,
    reflection: ComplexArray | None = None,
) -> list[Design]:
    """The best start, at the ``reflection`` if one is given. Where that has artificial noise, also the best without.

    An energy beam makes a start score more, but BCD can seldom turn its power back into information.
    """

    def start(allowed: Restrictions) -> Design:
        starts = Starts(scenario, channels, allowed, rng)
        return starts.best() if reflection is None else starts.at(reflection)

    first = start(restrictions)
    if restrictions.no_noise or not first.artificial_noise.any():
        return [first]
    return [first, start(restrictions._replace(no_noise=True))]

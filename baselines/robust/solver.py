"""``robust``'s options, its starts, and its choice among their results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.base import PapersSolver, Run, Status, reach_target
from baselines.direct import Direct
from baselines.robust.margins import within_outage
from baselines.robust.search import FINISHING, SCREENING, LocalOptimum, RobustSearch
from irs_env.channel import Posterior, check_link_gains
from irs_env.controls import closed_form_design
from irs_env.precoding import TIGHT_SPLIT, eve_is_strong, strongest_reflection
from irs_env.support import check_integer, check_number
from irs_env.system import Channels, Design, Scenario, has_coarse_phases

LEAST_OUTAGE = 1e-3  # checking a bound takes about 100 / max_outage samples
HOPELESS = 0.01  # a design that is feasible less often than this counts as infeasible


def _starts(scenario: Scenario, estimate: Channels, trusting: Design) -> Iterator[Design]:
    """The starts: ``direct``'s design, and a plainer one against a strong Eve or where the harvester takes much."""
    yield trusting
    if eve_is_strong(scenario) or trusting.split.mean() < TIGHT_SPLIT:
        plain = closed_form_design(scenario, estimate, strongest_reflection(scenario.watts, estimate))
        yield reach_target(scenario, estimate, plain)


def _local_optima(
    search: RobustSearch, scenario: Scenario, estimate: Channels, trusting: Design
) -> Iterator[LocalOptimum]:
    """Optimise to the end from the best start.

    Under phase bits that holds the phases, so a second run frees them first.
    """
    starts = [search.with_best_noise(start) for start in _starts(scenario, estimate, trusting)]
    screened = [search.optimised(start, SCREENING, scenario) for start in starts]
    best = max(screened, key=lambda each: search.judge(each.design).score) if len(screened) > 1 else screened[0]
    yield search.optimised(best, FINISHING, scenario)
    if has_coarse_phases(scenario):
        yield search.optimised(search.with_phases_chosen_anew(best), SCREENING + FINISHING, scenario)


@dataclass(frozen=True, kw_only=True)
class Robust(PapersSolver):
    """Maximise the expected score over the true channels that may stand behind an estimate.

    It starts from ``direct``'s design, which it returns as it is where the scenario has no CSI error.
    """

    name: ClassVar = "robust"
    label: ClassVar = "Robust"

    max_outage: float | None = None
    """A bound on the probability of missing C2 or C5 (not of secrecy outage). None: maximise the mean score."""
    link_gain_db: Mapping[str, float] | None = None
    """Mean power gains by link, to size the errors by. Your own channels need them where an error is 1."""
    max_iterations: int = 40
    """The most iterations of L-BFGS in each round."""

    def __post_init__(self) -> None:
        if self.max_outage is not None:
            check_number("max_outage", self.max_outage, LEAST_OUTAGE, 0.5)
        if self.link_gain_db is not None:
            check_link_gains(self.link_gain_db)
        check_integer("max_iterations", self.max_iterations, 1)

    def plans_for_error(self, scenario: Scenario) -> bool:
        return scenario.has_csi_error

    def _bounded(self, posterior: Posterior, design: Design, rng: np.random.Generator) -> Design | None:
        if self.max_outage is None or not posterior.scenario.csi_error_bob:
            return design
        return within_outage(posterior, design, self.max_outage, rng)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """``direct``'s design, and then the best of that with margins and of the local optima that it leads to."""
        if not scenario.has_csi_error:
            return Direct().run(scenario, channels, rng)
        posterior = Posterior(scenario, channels, rng, self.link_gain_db)
        trusting = Direct().run(scenario, channels, rng).design
        search = RobustSearch(posterior, rng, self.max_outage, self.max_iterations)
        candidates = [
            LocalOptimum(search.with_margins(trusting), settled=True),
            *_local_optima(search, scenario, channels, trusting),
        ]
        assessments = [search.judge(candidate.design) for candidate in candidates]
        best, assessment = max(
            zip(candidates, assessments, strict=True), key=lambda pair: (pair[1].score, pair[1].success)
        )

        if assessment.success < HOPELESS:
            note = "C5, the harvest target, fails on nearly every true channel that may stand behind this estimate."
            return Run([trusting, best.design], Status.INFEASIBLE, note)
        bounded = self._bounded(posterior, best.design, rng)
        if bounded is None:
            note = f"Too little reaches the harvester for max_outage={self.max_outage:g}, so the bound is not kept."
            return Run([trusting, best.design], Status.MARGIN_MISSED, note)
        if best.settled:
            return Run([trusting, bounded])
        return Run([trusting, bounded], Status.MAX_ITERATIONS, "robust has not settled. Raise max_iterations.")

"""``search``: the long search behind the tasks' best known scores. Like any method, it sees only the estimates."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

import agents
from baselines import direct, robust
from baselines.zf import ZeroForcing
from irs_env.beamforming import fitted_to_surface
from irs_env.channel import tracked
from irs_env.support import check_integer
from irs_env.system import Channels, Design, Scenario
from irs_experiments.evaluation.method import Method, Problem

LAYERS = 24  # of pretrained-full, which gains from more than it was trained with

_packaged = cache(agents.load)


@dataclass(frozen=True, kw_only=True)
class LongSearch(Method):
    """It starts from the designs of the solvers and of the packaged agents, and filters ageing estimates."""

    name: ClassVar = "search"
    label: ClassVar = "Long search"

    restarts: int = 1
    """From random designs."""
    hops: int = 6
    """From the best design so far, after a random kick."""

    def __post_init__(self) -> None:
        check_integer("restarts", self.restarts, 0)
        check_integer("hops", self.hops, 0)

    def identity(self) -> str:
        return repr(self)

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return scenario.variations

    def beyond(self, scenario: Scenario, estimate: Channels, solved: Design, rng: np.random.Generator) -> Design:
        """The search on one draw, given ``robust``'s design. Without an error, that is ``direct``'s."""
        starts = [solved, _packaged("pretrained-full").design(scenario, estimate, LAYERS)]
        if scenario.has_csi_error:
            return robust.deepened(scenario, estimate, starts, rng, self.restarts, self.hops)
        starts.append(ZeroForcing().run(scenario, estimate, rng).design)
        if scenario.irs != "none":
            starts.append(_packaged("pretrained").design(scenario, estimate))
        return direct.deepened(scenario, estimate, starts, rng, self.restarts, self.hops)

    def design(self, problem: Problem) -> Design:
        aim = problem.scenario.without(self.ignores(problem.scenario)).replace(margin_db=0)
        scenario, (estimate,) = tracked(aim, problem.seen)
        rng = problem.new_rng()
        design = self.beyond(scenario, estimate, robust.Robust().run(scenario, estimate, rng).design, rng)
        return fitted_to_surface(problem.scenario, estimate, design)

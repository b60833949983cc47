"""``direct``'s options."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from baselines.base import Run, Solver
from baselines.direct.portfolio import restart, usual_searches
from baselines.direct.search import Leader, Search
from irs_env.support import check_flag, check_integer
from irs_env.system import Channels, Scenario, has_hardware_limits


@dataclass(frozen=True, kw_only=True)
class Direct(Solver):
    """Quasi-Newton ascent on P1's augmented Lagrangian. Each entry of its run is the best design so far."""

    name: ClassVar = "direct"
    label: ClassVar = "Direct (L-BFGS)"

    restarts: int = 0
    """Further searches from random designs."""
    max_iterations: int = 300
    """Of L-BFGS, in each round."""
    artificial_noise: bool = True

    def __post_init__(self) -> None:
        check_integer("restarts", self.restarts, 0)
        check_integer("max_iterations", self.max_iterations, 1)
        check_flag("artificial_noise", self.artificial_noise)

    def for_feasibility(self, scenario: Scenario) -> Solver:
        """A feasible start stays feasible, unless it is then fitted to the hardware."""
        return self if has_hardware_limits(scenario) else replace(self, max_iterations=1)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        search = Search(scenario, channels, rng, self.artificial_noise, self.max_iterations)
        leader = Leader(search)
        for run in usual_searches(search):
            leader.offer(run)
        for _ in range(self.restarts):
            for run in restart(search):
                leader.offer(run)
        return Run(leader.history, leader.status)

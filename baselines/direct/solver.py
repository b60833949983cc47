"""``direct``'s options, and the longer search with the same tools."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from baselines.base import PapersSolver, Run, Solver, Status
from baselines.direct.local import AugmentedLagrangian
from baselines.direct.problem import Merit, Problem
from baselines.direct.search import Search
from baselines.direct.tabu import TabuSearch
from irs_env.support import check_flag, check_integer
from irs_env.system import Channels, Design, Scenario, has_hardware_limits

THOROUGH_ITERATIONS = 500
THOROUGH_PATIENCE = 1500


def best_so_far(problem: Problem, runs: Iterable[Run]) -> Run:
    """One entry for each design of the runs, with the status of the run that found the last."""
    history: list[Design] = []
    best = Merit(-np.inf, 0.0)
    status = Status.CONVERGED
    for run in runs:
        for design in run.designs:
            merit = problem.merit(design)
            if merit >= best:
                best = merit
                status = run.status
            history.append(design if merit >= best else history[-1])
    return Run(history, status)


@dataclass(frozen=True, kw_only=True)
class Direct(PapersSolver):
    """Quasi-Newton ascent on P1's augmented Lagrangian. Each entry of its run is the best design so far."""

    name: ClassVar = "direct"
    label: ClassVar = "Direct (L-BFGS)"

    restarts: int = 0
    """Further searches from random designs."""
    max_iterations: int = 300
    """The most iterations of L-BFGS in each round."""
    artificial_noise: bool = True

    def __post_init__(self) -> None:
        check_integer("restarts", self.restarts, 0)
        check_integer("max_iterations", self.max_iterations, 1)
        check_flag("artificial_noise", self.artificial_noise)

    def for_feasibility(self, scenario: Scenario) -> Solver:
        """The quickest variant that is feasible on the same draws.

        A feasible start stays feasible, unless it is then fitted to the hardware.
        """
        return self if has_hardware_limits(scenario) else replace(self, max_iterations=1)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        problem = Problem(scenario, channels, self.artificial_noise)
        search = Search(rng, AugmentedLagrangian(iterations=self.max_iterations), TabuSearch())
        runs = list(search.usual(problem))
        for _ in range(self.restarts):
            runs += search.restart(problem)
        return best_so_far(problem, runs)


def deepened(
    scenario: Scenario, channels: Channels, starts: Iterable[Design], rng: np.random.Generator, restarts: int, hops: int
) -> Design:
    """Basin hopping, from the best local optimum that these starts and some random ones lead to."""
    problem = Problem(scenario, channels)
    search = Search(rng, AugmentedLagrangian(iterations=THOROUGH_ITERATIONS), TabuSearch(patience=THOROUGH_PATIENCE))
    runs = [search.polished(problem, start) for start in starts]
    for _ in range(restarts):
        runs += search.restart(problem)
    runs += search.basin_hopping(problem, best_so_far(problem, runs).design, hops)
    runs.append(search.polished(problem, best_so_far(problem, runs).design))
    return best_so_far(problem, runs).design

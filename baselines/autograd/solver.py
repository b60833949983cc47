"""The search of ``autograd``: several kinds of start, a race among them, and then the surface's phase grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from baselines.base.solver import Run, Solver, Status, one_thread
from baselines.base.starts import random_phases, with_traces
from baselines.direct.solver import Direct
from baselines.wmmse import Wmmse
from baselines.zf import ZeroForcing
from irs_env import Channels, Design, Metrics, Scenario, evaluate, precode
from irs_env.precoding.nulls import jamming, with_power
from irs_env.precoding.reflections import design_along, fitted_to_surface
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import TINY, ComplexArray
from irs_env.support.checks import check_choice, check_integer
from irs_env.support.clock import loading
from irs_env.system.effective import effective_in
from irs_env.system.evaluation import merit
from irs_env.system.hardware import has_coarse_phases, quantised
from irs_env.system.objectives import OBJECTIVES
from irs_env.system.powers import to_dbm
from irs_env.system.scenario import GOAL_FIELDS
from irs_env.system.targets import with_less_power
from irs_env.system.users import own_columns

if TYPE_CHECKING:
    from baselines.autograd.local import LocalSearch

TRACE_SHARE = 0.01  # this share of Alice's power fills a start's empty columns, which have no gradient
RANDOM_STARTS_FOR_USERS = 2  # several users get random starts, since the others were made for one user
ROUGH_WMMSE = 5e-3  # without Eve, each random start is also given to WMMSE, with this tolerance
QUIETER_DB = (6.0, 4.0, 2.0, 0.0)  # the back-offs below the power that ``precode`` chooses for Alice
QUIETER_STARTS = 2
HEATS = ((40, 3), (80, 2), (80, 1))  # the iterations of a round, and how many searches go on after it
MOST_ROUNDS = 12  # the most rounds that the race's winner gets
VIOLATION_PRICE = 3.0  # the weight of the violations in the race, where a search may still miss a constraint
ROUNDING_STAGES = (0.3, 0.5, 0.7, 0.85, 0.95, 1.0)  # the shares of the phases that are fixed on the grid, in turn
ROUNDING_ITERATIONS = 30


class _StartingPoint(NamedTuple):
    design: Design
    nulls_eve: bool = True


def _jamming_start(scenario: Scenario, channels: Channels, reflection: ComplexArray) -> _StartingPoint:
    """A start whose streams take no heed of the eavesdroppers, and whose artificial noise jams them."""
    design = precode(scenario.replace(eavesdropper=False), channels, reflection)
    effective = effective_in(scenario, channels, reflection)
    power_w = design.alice_power_w
    noise = design.artificial_noise + np.sqrt(power_w) * jamming(scenario, effective, power_w)
    return _StartingPoint(with_power(design.replace(artificial_noise=noise), power_w), nulls_eve=False)


def _quieter_starts(
    scenario: Scenario, channels: Channels, power_w: float, rng: np.random.Generator
) -> Iterator[_StartingPoint]:
    """The two quietest feasible starts among ``direct``'s designs at this power of Alice's and a few lower ones.

    With little power another kind of design may be best, such as one that feeds the harvester by an energy beam. No
    gradient leads there from a design for the whole budget.
    """
    unspent_db = to_dbm(scenario.watts.alice) - to_dbm(power_w)
    budgets = (with_less_power(scenario.without(scenario.variations), unspent_db + db) for db in QUIETER_DB)
    designs = (fitted_to_surface(scenario, channels, Direct().run(each, channels, rng).design) for each in budgets)
    feasible = (design for design in designs if evaluate(scenario.without(GOAL_FIELDS), channels, design).feasible)
    return map(_StartingPoint, islice(feasible, QUIETER_STARTS))


def _design_of(solver: Solver, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Design:
    """Another solver's design, on this scenario's surface."""
    known = scenario.without(solver.ignores(scenario))
    return fitted_to_surface(scenario, channels, solver.run(known, channels, rng).design)


def _starts(
    scenario: Scenario, channels: Channels, rng: np.random.Generator, restarts: int
) -> Iterator[_StartingPoint]:
    """The starts of the race.

    The first is at the reflection that ``direct`` finds for the nearest problem of the paper's.
    """
    solved = Direct().run(scenario.without(scenario.variations), channels, rng).design
    design_at = precode if scenario.has_papers_surface else design_along
    first = design_at(scenario, channels, solved.reflection)
    yield _StartingPoint(first)
    if scenario.n_users == 1:
        yield _StartingPoint(fitted_to_surface(scenario, channels, solved))
        if OBJECTIVES[scenario.objective].may_save_power:
            yield from _quieter_starts(scenario, channels, float(first.alice_power_w), rng)
    else:
        yield _StartingPoint(_design_of(Wmmse(), scenario, channels, rng), nulls_eve=False)
    any_phase = scenario.replace(phase_bits=None)
    strongest = design_along(any_phase, channels, strongest_reflection(scenario.watts, channels))
    yield _StartingPoint(strongest)
    if scenario.eavesdropper and not scenario.has_papers_system:
        yield _jamming_start(any_phase, channels, strongest.reflection)
    for _ in range(restarts + (RANDOM_STARTS_FOR_USERS if scenario.n_users > 1 else 0)):
        design = design_along(any_phase, channels, random_phases(scenario, rng))
        yield _StartingPoint(design)
        if scenario.n_users > 1 and scenario.irs != "none" and not scenario.eavesdropper:
            known = any_phase.without(Wmmse().ignores(scenario))
            design = Wmmse(tolerance=ROUGH_WMMSE).run_from(known, channels, design.reflection).design
            yield _StartingPoint(fitted_to_surface(any_phase, channels, design))


class _Race:
    """Local searches on one draw, and the best design that any of them has had, or any of the ``rivals``."""

    def __init__(
        self, scenario: Scenario, channels: Channels, rng: np.random.Generator, rivals: list[Design], backend: str
    ) -> None:
        self._backend = backend
        self._scenario = scenario
        self._channels = channels
        self._rng = rng
        self._unit = max(abs(float(self._metrics(design).objective)) for design in rivals) or 1.0
        self.history = [max(rivals, key=self._merit)]

    def _metrics(self, design: Design) -> Metrics:
        return evaluate(self._scenario, self._channels, design)

    def _merit(self, design: Design) -> float:
        return float(merit(self._metrics(design), self._unit))

    def _promise(self, search: "LocalSearch") -> float:
        """How good a search looks while it is under way: the logarithm of its objective, less its violations.

        If its repaired design scores more than that, it counts.
        """
        metrics = self._metrics(search.position)
        penalised = float(metrics.objective) * math.exp(-VIOLATION_PRICE * float(metrics.cost))
        promise = max(penalised, float(self._metrics(search.design()).score))
        return math.log(promise / self._unit) if promise > 0 else math.log(TINY) - float(metrics.cost)

    def search_from(self, start: _StartingPoint) -> "LocalSearch":
        with loading():
            from baselines.autograd.backends import BACKENDS
            from baselines.autograd.lagrangian import Nulling
            from baselines.autograd.local import LocalSearch

        scenario = self._scenario
        is_served = own_columns(scenario, start.design.information).any(axis=(-2, -1), keepdims=True)
        nulling = Nulling(
            eve=np.array(float(start.nulls_eve)), users=np.where(is_served | (scenario.n_decoders == 1), 1.0, 0.0)
        )
        traced = with_traces(scenario, start.design, self._rng, TRACE_SHARE)
        return LocalSearch(scenario, self._channels, traced, self._unit, nulling, BACKENDS[self._backend])

    def heat(self, searches: list["LocalSearch"], iterations: int) -> list["LocalSearch"]:
        """Give each search one round. Returns them with the most promising first."""
        for search in searches:
            search.run_round(iterations)
            self.history.append(max(self.history[-1], search.design(), key=self._merit))
        return sorted(searches, key=self._promise, reverse=True)

    def finish(self, search: "LocalSearch", iterations: int) -> bool:
        """Run rounds until the search has converged on a feasible design. Returns whether it has."""
        for _ in range(MOST_ROUNDS):
            self.heat([search], iterations)
            if search.has_converged and self._metrics(search.design()).feasible:
                return True
            if search.is_stuck:
                break
        return False


def _round_phases(scenario: Scenario, search: "LocalSearch") -> None:
    """Fix the phases on their grid a few at a time, the nearest first, and let all else make up for it."""
    for share in ROUNDING_STAGES:
        reflection = search.position.reflection
        on_grid = quantised(scenario, reflection)
        nearest_first = np.argsort(np.where(search.held, -1, abs(np.angle(on_grid * reflection.conj()))))
        search.held[nearest_first[: math.ceil(share * scenario.n_elements)]] = True
        search.move_to(np.where(search.held, on_grid, reflection))
        search.run_round(ROUNDING_ITERATIONS)


@dataclass(frozen=True, kw_only=True)
class Autograd(Solver):
    """Maximise any objective in any scenario, by differentiating the model.

    Each entry of its run is the best design so far.
    """

    name: ClassVar = "autograd"
    label: ClassVar = "Autograd"

    restarts: int = 0
    """Starts from random phases, beside the others."""
    max_iterations: int = 200
    """The most iterations of L-BFGS in each round of the best start."""
    backend: str = "torch"
    """Or "jax", which needs that extra. It first compiles for some seconds, and then solves several times as fast."""

    def __post_init__(self) -> None:
        check_choice("backend", self.backend, ("torch", "jax"))
        check_integer("restarts", self.restarts, 0)
        check_integer("max_iterations", self.max_iterations, 1)

    def check_sizes(self, scenario: Scenario) -> None:
        Wmmse().check_sizes(scenario)

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        with one_thread():
            starts = list(_starts(scenario, channels, rng, self.restarts))
            others = [ZeroForcing()] if scenario.n_users > 1 else [ZeroForcing(), Wmmse()]  # those that are no start
            rivals = [start.design for start in starts] + [_design_of(each, scenario, channels, rng) for each in others]
            race = _Race(scenario, channels, rng, rivals, self.backend)
            searches = [race.search_from(start) for start in starts]
            for iterations, going_on in HEATS:
                searches = race.heat(searches, min(iterations, self.max_iterations))[:going_on]
            if has_coarse_phases(scenario):
                _round_phases(scenario, searches[0])
                with_directs_phases = race.search_from(starts[0])
                with_directs_phases.held[:] = True
                searches = race.heat([searches[0], with_directs_phases], self.max_iterations)
            has_converged = race.finish(searches[0], self.max_iterations)
        if has_converged:
            return Run(race.history)
        if searches[0].has_failed:
            cause = "The objective, a constraint, the surface or a gradient is not finite near the design."
            return Run(race.history, Status.SOLVER_FAILED, f"{cause} Keep divisors from 0, and use QR in place of SVD.")
        remedy = "A constraint stays out of reach. Raise restarts." if searches[0].is_stuck else "Raise max_iterations."
        return Run(race.history, Status.MAX_ITERATIONS, f"autograd has not settled. {remedy}")

"""The interface of a solver, what it returns, and the one thread and progress bar that it runs with."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import Field, dataclass
from enum import StrEnum
from functools import cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from threadpoolctl import ThreadpoolController

from irs_env import Channels, Design, InputError, Metrics, Scenario
from irs_env.controls.protocol import Control, Policy
from irs_env.support.arrays import RealArray

if TYPE_CHECKING:
    from tqdm import tqdm

USUAL_STEPS = 16  # the length of an episode outside a comparison

PATIENCE_S = 2.0  # shorter tuning shows no progress bar


class Status(StrEnum):
    """How a solver ended. Unless it is ``INFEASIBLE``, the design is feasible."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    INFEASIBLE = "infeasible"
    """The design is the nearest miss: it keeps both power budgets and falls short of a target."""
    MARGIN_MISSED = "margin_missed"
    """No margin was in reach. The design is feasible on the estimate, but may well not be on the true channels."""
    SOLVER_FAILED = "solver_failed"
    """A step could not be computed. The design is the best feasible iterate before that."""


class Run(NamedTuple):
    """A solver's designs in turn, the last being its answer. ``solve`` scores them."""

    designs: list[Design]
    status: Status = Status.CONVERGED
    note: str = ""
    """Why it stopped early, for the user."""

    @property
    def design(self) -> Design:
        """The answer."""
        return self.designs[-1]


@dataclass(frozen=True, eq=False)
class Solution:
    """What ``solve`` returns."""

    design: Design
    metrics: Metrics
    """``evaluate`` of the design, on the channels that the solver was given."""
    status: Status
    history: RealArray
    """The objective, by default the secrecy rate, of the solver's answer at the start and after each iteration."""
    seconds: float
    message: str = ""
    """Which constraint an infeasible design misses and by how much, or why the solver stopped early."""
    shortfall_db: float = 0.0
    """How far the harvester's input is below its need."""


def check_solvable(method: str, scenario: Scenario, ignored: Collection[str]) -> None:
    """Refuse a method that knows nothing of several users, since no problem of the paper's is near theirs."""
    if "n_users" in ignored:
        raise InputError(
            f"{method} knows only one user, and this scenario has n_users={scenario.n_users}. The methods that run "
            "here are autograd, wmmse, zf, random, and agents that were trained under phases or full control."
        )


class Solver(Protocol):
    """The interface of a solver: a dataclass whose fields are its options.

    A subclass needs ``name``, ``label`` and ``run``.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[object]]]
    name: ClassVar[str]
    """The solver's name in ``solve``, on the command line and in tables."""
    label: ClassVar[str]
    """The solver's name in figures."""

    @abstractmethod
    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        """The designs for one draw, the last being the answer. Any margin is already part of the scenario."""

    def check_sizes(self, scenario: Scenario) -> None:
        """Raise an ``InputError``, before any work, for what would run out of memory or time."""
        return

    def plans_for_error(self, scenario: Scenario) -> bool:
        """Whether it takes the channels as an estimate here. It then picks its own margins, and its own status."""
        return False

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """The ``scenario.variations`` that the solver does not know, and is not given; or ``eavesdropper``."""
        return ()


class PapersSolver(Solver):
    """A solver that knows only the paper's problem. In a variation it solves the nearest such problem, if any."""

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        return scenario.variations


@runtime_checkable
class PolicySolver(Solver, Protocol):
    """A solver that plays episodes under one of the controls, and so can track channels that age."""

    control: ClassVar[type[Control]]

    @property
    def steps(self) -> int | None:
        """The solver's own number of steps, if the user chose one."""
        return None

    @abstractmethod
    def policy(self, scenario: Scenario, steps: int) -> Policy:
        """The solver's policy for episodes of this length. It may be tuned at length, and it must pickle."""

    @abstractmethod
    def track(self, scenario: Scenario, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
        """The final designs of a batch of episodes. ``seen`` holds one batch of estimates, or one for each step."""


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.optimize  # noqa: F401  (SciPy's own BLAS must be loaded to be limited)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """A context with linear algebra on one thread, in which times compare and results do not depend on the cores.

    It is also quicker where calls go to NumPy and SciPy in turn. Each has its own threads, which would fight.
    """
    return _thread_pools().limit(limits=1)


def tuning_progress(what: str, trials: int | None) -> "tqdm":
    """A progress bar on standard error. ``trials`` is None where their number is not known."""
    from tqdm import tqdm

    return tqdm(total=trials, desc=f"Tuning {what}", unit="trial", delay=PATIENCE_S, mininterval=1, leave=False)

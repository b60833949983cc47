"""The interface of a solver, and what every solver runs with: one thread, and a progress bar while it is tuned."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import Field
from functools import cache
from typing import TYPE_CHECKING, ClassVar, Protocol, runtime_checkable

import numpy as np
from threadpoolctl import ThreadpoolController

from baselines.base.solution import Run
from irs_env.controls import Control, Policy
from irs_env.support import InputError
from irs_env.system import Channels, Design, Scenario

if TYPE_CHECKING:
    from tqdm import tqdm

USUAL_STEPS = 16  # the length of an episode outside a comparison

PATIENCE_S = 2.0  # shorter tuning shows no progress bar


def check_solvable(method: str, scenario: Scenario, ignored: Collection[str]) -> None:
    """Refuse a method that knows nothing of several users, since no problem of the paper's is near theirs."""
    if "n_users" in ignored:
        raise InputError(
            f"{method} knows only one user, and this scenario has n_users={scenario.n_users}. The methods that run "
            "here are autograd, zf, random, and agents that were trained under phases or full control."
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
        """The ``scenario.variations`` that the solver does not know. It is given the scenario without them."""
        return ()

    def for_feasibility(self, scenario: Scenario) -> "Solver":
        """The quickest variant that is feasible on the same draws. Advice is tried out with it."""
        return self

    def relaxations(self) -> dict[str, "Solver"]:
        """Variants that may be feasible where this is not, each under the words that tell a user how to get it."""
        return {}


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

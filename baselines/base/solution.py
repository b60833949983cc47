"""What a solver returns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from irs_env.support import RealArray
from irs_env.system import Design, Metrics


class Status(StrEnum):
    """How a solver ended. Unless it is ``INFEASIBLE``, the design is feasible."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    INFEASIBLE = "infeasible"
    """The design is the nearest miss: it keeps both power budgets and falls short of a target."""
    MARGIN_MISSED = "margin_missed"
    """The scenario's margin was out of reach. The design is the method's best for the real constraints."""
    SOLVER_FAILED = "solver_failed"
    """A block of BCD could not be solved. The design is the best feasible iterate before that."""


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
    """Why the result is infeasible and what would close the gap, or why the solver stopped early."""
    shortfall_db: float = 0.0
    """How far the harvester's input is below its need."""

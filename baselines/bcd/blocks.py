"""One iteration of Algorithm 3: the precoders (P5), the split (P7) and the reflection (Algorithm 2)."""

import math
from typing import NamedTuple

import numpy as np

from baselines.base.feasible import Restrictions
from baselines.bcd import cvxpy_backend
from baselines.bcd.dual import DualBackend, WarmStartedNewton
from baselines.bcd.qcqp import Backend, Qcqp, best_move
from baselines.bcd.reflection import ActiveProblem, ReflectionProblem, Surface
from baselines.bcd.surrogate import Auxiliary, as_blocks, auxiliary, best_split, precoder_problem
from irs_env import Channels, Design, Scenario
from irs_env.support.arrays import TINY, ComplexArray, phase_of
from irs_env.system.effective import EffectiveChannels, effective_channels

BLOCK_BACKENDS = ("dual", "cvxpy")
INNER_STEPS = 4  # linearisations of C5 in one update of the reflection; the next iteration goes on from there
INNER_GAIN = 0.05  # the linearisations stop when one adds less than this share of what the others gained
PENALTY_GRID = 17  # penalties tried at once
PENALTY_ROUNDS = 5  # each narrows the bracket to one step of the grid, so it ends at a millionth of its range


def _penalised_phases(target: ComplexArray, slope: ComplexArray, floor: float) -> ComplexArray | None:
    """phase(target + u slope) with the least u >= 0 for which Re(slope^H phi) >= floor; None if there is none.

    The penalty u is searched as the tangent of an angle, which covers its whole range.
    """
    balanced = slope * np.linalg.norm(target) / max(float(np.linalg.norm(slope)), TINY**2)
    low, high = 0.0, math.pi / 2
    found = None
    for _ in range(PENALTY_ROUNDS):
        angles = np.linspace(low, high, PENALTY_GRID)
        options = phase_of(np.cos(angles)[:, None] * target + np.sin(angles)[:, None] * balanced)
        enough = (options @ slope.conj()).real >= floor
        if not enough.any():
            break
        first = enough.argmax()
        found = options[first]
        if first == 0:
            break
        low, high = angles[first - 1], angles[first]
    return found


class Anchor(NamedTuple):
    """The design at which the surrogate touches the rate, and what an iteration first makes of it."""

    design: Design
    effective: EffectiveChannels
    aux: Auxiliary
    precoder_problem: Qcqp  # its slack is that of the design in C1, C2 and C5


class Move(NamedTuple):
    """A move of the reflection, under one tangent of C5."""

    step: ComplexArray
    is_final: bool  # the tangent does not bind, so the next would change nothing


class Blocks:
    """The block updates of BCD on one draw. None of them lowers the surrogate or leaves the feasible set."""

    def __init__(self, scenario: Scenario, channels: Channels, restrictions: Restrictions, backend: str) -> None:
        self.scenario = scenario
        self.channels = channels
        self.restrictions = restrictions
        self.backend = backend
        self._powers = scenario.watts
        moves_surface = scenario.irs != "none" and not restrictions.fixed_reflection
        self._surface = Surface(self._powers, channels) if moves_surface else None
        self._precoder_backend: Backend = cvxpy_backend.semidefinite if backend == "cvxpy" else DualBackend()
        self._dense_backend: Backend = cvxpy_backend.convex if backend == "cvxpy" else DualBackend()
        self._newtons = [WarmStartedNewton() for _ in range(INNER_STEPS)]

    def anchor(self, design: Design) -> Anchor:
        """Update the auxiliary variables."""
        effective = effective_channels(self._powers, self.channels, design.reflection)
        aux = auxiliary(self._powers, effective, design)
        problem = precoder_problem(self._powers, effective, design, aux, not self.restrictions.no_noise)
        return Anchor(design, effective, aux, problem)

    def _update_precoders(self, anchor: Anchor) -> Design:
        """Solve P4, through its relaxation P5, for B and A on all subcarriers at once."""
        design = anchor.design
        with_noise = not self.restrictions.no_noise
        subcarriers, _, streams = design.information.shape
        blocks = as_blocks(design.information, design.artificial_noise, with_noise)
        blocks = blocks + best_move(anchor.precoder_problem, self._precoder_backend)
        noise = blocks[subcarriers:] if with_noise else design.artificial_noise
        return design.replace(information=blocks[:subcarriers, :, :streams], artificial_noise=noise)

    def _active_move(self, problem: ActiveProblem, newton: WarmStartedNewton) -> Move:
        """Solve P12 through the structure of K or, where that fails and under cvxpy, with its matrices written out."""
        if self.backend == "dual" and (optimum := newton.solve(problem.dual, problem.overshoots, len(problem.slack))):
            _, *harvest_multiplier = optimum.multipliers.tolist()
            return Move(optimum.move, is_final=not any(harvest_multiplier))
        return Move(best_move(problem.dense(), self._dense_backend).ravel(), is_final=False)

    def _nearest_phases(
        self, problem: ReflectionProblem, reflection: ComplexArray, target: ComplexArray
    ) -> ComplexArray:
        """The unit-modulus reflection nearest to the target that keeps the tangent of C5."""
        if not self._powers.need:
            return phase_of(target)
        slope, spare = problem.harvest_tangent(reflection)
        found = _penalised_phases(target, slope, np.vdot(slope, reflection).real - spare / 2)
        return reflection if found is None else found

    def _update_reflection(self, problem: ReflectionProblem, reflection: ComplexArray) -> ComplexArray:
        """Run Algorithm 2. On a passive surface, K is majorised by its largest eigenvalue."""
        majoriser = 0.0 if self._powers.active else problem.quadratic.largest_eigenvalue()
        slope = problem.slope
        gained = 0.0
        for newton in self._newtons:
            if self._powers.active:
                step, is_final = self._active_move(problem.active_problem(reflection, slope), newton)
            else:
                step = self._nearest_phases(problem, reflection, majoriser * reflection - slope) - reflection
                is_final = False
            next_slope = slope + problem.quadratic.times(step)
            gain = -np.vdot(step, slope + next_slope).real
            if gain > 0:
                reflection = reflection + step
                slope = next_slope
            if is_final or gain <= INNER_GAIN * gained:
                break
            gained += gain
        return reflection

    def sweep(self, anchor: Anchor) -> Design:
        """Update each block in turn."""
        design = self._update_precoders(anchor)
        if self.restrictions.fixed_split is None:
            design = design.replace(split=best_split(self._powers, anchor.effective, design, anchor.aux))
        if self._surface is None:
            return design
        problem = ReflectionProblem(self._surface, anchor.effective, design, anchor.aux)
        return design.replace(reflection=self._update_reflection(problem, design.reflection))

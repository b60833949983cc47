"""One iteration of Algorithm 3: the precoders (P5), the split (P7) and the reflection (Algorithm 2)."""

import math

import numpy as np

from baselines.base import Restrictions
from baselines.bcd import cvxpy_backend
from baselines.bcd.dual import DualBackend
from baselines.bcd.qcqp import Backend, best_move
from baselines.bcd.reflection import ReflectionProblem
from baselines.bcd.surrogate import Auxiliary, auxiliary, best_split, precoder_problem, stacked
from irs_env.support import TINY, ComplexArray, phase_of
from irs_env.system import Channels, Design, EffectiveChannels, Scenario

BACKENDS = ("dual", "cvxpy")
INNER_STEPS = 4  # linearisations of C5 in one update of the reflection; the next iteration goes on from there
INNER_GAIN = 0.05  # they stop when one adds less than this share of the rest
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


class Blocks:
    """The updates of one draw. None of them lowers the surrogate or leaves the feasible set."""

    def __init__(self, scenario: Scenario, channels: Channels, restrictions: Restrictions, backend: str) -> None:
        self.scenario = scenario
        self.channels = channels
        self.restrictions = restrictions
        self.backend = backend
        self._powers = scenario.watts
        moves_surface = scenario.irs != "none" and not restrictions.fixed_reflection
        self._surface = ReflectionProblem(self._powers, channels) if moves_surface else None
        self._precoder_backend: Backend = cvxpy_backend.semidefinite if backend == "cvxpy" else DualBackend()
        self._reflection_backend: Backend = cvxpy_backend.convex if backend == "cvxpy" else DualBackend()

    def _update_precoders(self, effective: EffectiveChannels, design: Design, aux: Auxiliary) -> Design:
        """P4, through its relaxation P5, for B and A on all subcarriers at once."""
        with_noise = not self.restrictions.no_noise
        subcarriers, _, streams = design.information.shape
        problem = precoder_problem(self._powers, effective, design, aux, with_noise)
        blocks = stacked(design.information, design.artificial_noise, with_noise)
        blocks = blocks + best_move(problem, self._precoder_backend)
        noise = blocks[subcarriers:] if with_noise else design.artificial_noise
        return design.replace(information=blocks[:subcarriers, :, :streams], artificial_noise=noise)

    def _nearest_phases(self, surface: ReflectionProblem, design: Design, target: ComplexArray) -> ComplexArray:
        """The unit-modulus reflection nearest to the target that keeps the tangent of C5."""
        if not self._powers.need:
            return phase_of(target)
        slope, spare = surface.harvest_tangent(design)
        found = _penalised_phases(target, slope, np.vdot(slope, design.reflection).real - spare / 2)
        return design.reflection if found is None else found

    def _update_reflection(self, surface: ReflectionProblem, design: Design, aux: Auxiliary) -> Design:
        """Algorithm 2. On a passive surface, K is majorised by its largest eigenvalue."""
        quadratic, linear = surface.objective(design, aux)
        majoriser = 0.0 if self._powers.active else np.linalg.eigvalsh(quadratic)[-1]
        gained = 0.0
        for _ in range(INNER_STEPS):
            reflection = design.reflection
            slope = quadratic @ reflection + linear
            if self._powers.active:
                move = best_move(surface.active_problem(design, quadratic, linear), self._reflection_backend).ravel()
            else:
                move = self._nearest_phases(surface, design, majoriser * reflection - slope) - reflection
            gain = -np.vdot(move, quadratic @ move + 2 * slope).real
            if gain > 0:
                design = design.replace(reflection=reflection + move)
            if gain <= INNER_GAIN * gained:
                break
            gained += gain
        return design

    def sweep(self, effective: EffectiveChannels, design: Design) -> Design:
        """Update the auxiliary variables, and then each block in turn."""
        aux = auxiliary(self._powers, effective, design)
        design = self._update_precoders(effective, design, aux)
        if self.restrictions.fixed_split is None:
            design = design.replace(split=best_split(self._powers, effective, design, aux))
        return self._update_reflection(self._surface, design, aux) if self._surface else design

"""The closed-form design at a position of the elements, which surface and phases control share.

A *position*, (draws, M), is the reflection before the hardware and the budget shape it: of unit rms on an active
surface, and of unit modulus on a passive one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irs_env.kernels.dispatch import fastest
from irs_env.precoding.closed_form import ClosedFormSolution, solve_for_reflection
from irs_env.precoding.reflections import quieter_scales
from irs_env.precoding.starts import even_incident_power
from irs_env.support.arrays import ComplexArray, RealArray, phase_of, rms, squared
from irs_env.support.checks import InputError
from irs_env.system.hardware import capped_amplitudes, max_amplitude, quantised
from irs_env.system.powers import Powers, from_db
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario
from irs_env.system.targets import with_margin

LEAST_RMS = 1e-9  # a smaller reflection has no direction
ROUNDING_VIOLATION = 1e-9  # a smaller relative violation is only rounding


class BackOff(NamedTuple):
    """How far below each budget a design stays."""

    alice_db: float = 0
    surface_db: float = 0

    def applied_to(self, powers: Powers) -> Powers:
        return powers._replace(alice=powers.alice * from_db(-self.alice_db), irs=powers.irs * from_db(-self.surface_db))


NO_BACK_OFF = BackOff()


def position_of(powers: Powers, reflection: ComplexArray) -> ComplexArray:
    """The position that has the direction of a reflection."""
    if not powers.active:
        return phase_of(reflection)
    size = rms(reflection)
    return np.where(size > LEAST_RMS, reflection / np.maximum(size, LEAST_RMS), 1)


def solve_at(
    scenario: Scenario,
    powers: Powers,
    channels: Channels,
    position: ComplexArray,
    incident_w: RealArray,
    back_off: BackOff = NO_BACK_OFF,
    *,
    compiled: bool = True,
) -> ClosedFormSolution:
    """The closed-form solution, once the scenario's hardware and the budget in ``powers`` have shaped the position.

    ``incident_w``, (draws, M), is a guess of each element's incident power, which sets the first gain. A caller that
    needs only a few solutions passes ``compiled=False``, and never waits for the compiler.
    """
    solve = fastest(solve_for_reflection) if compiled else solve_for_reflection
    direction = quantised(scenario, position)
    if not powers.active:
        return solve(powers, channels, direction, np.ones(len(position)))
    spent = powers if back_off == NO_BACK_OFF else back_off.applied_to(powers)
    cap = max_amplitude(scenario)
    if math.isinf(cap):
        reflection = np.sqrt(spent.irs / np.vecdot(incident_w, squared(direction)))[:, None] * direction
        max_scale = np.full(len(position), np.inf)
    else:
        amplitude = capped_amplitudes(np.abs(direction), incident_w, spent.irs, cap)
        reflection = amplitude * phase_of(direction)
        max_scale = cap / amplitude.max(axis=-1)
    if back_off.surface_db:  # C2 is then slack, so the precoder must not pay for loading the surface
        return solve(spent._replace(irs=powers.irs), channels, reflection, np.ones(len(position)))
    return solve(spent, channels, reflection, max_scale)


def solve_within_budget(
    scenario: Scenario,
    powers: Powers,
    channels: Channels,
    position: ComplexArray,
    incident_w: RealArray,
    *,
    compiled: bool = True,
) -> ClosedFormSolution:
    """``solve_at``, at a lower gain on the draws where that scores more than spending the surface's budget."""
    best = solve_at(scenario, powers, channels, position, incident_w, compiled=compiled)
    reflection = best.design.reflection
    solve = fastest(solve_for_reflection) if compiled else solve_for_reflection
    draws = np.arange(len(position))
    for scale in quieter_scales(scenario, channels, reflection) if powers.active else ():
        if (scale < 1).any():
            quieter = solve(powers, channels, scale[:, None] * reflection, np.ones(len(draws)))
            is_better = (scale < 1) & (quieter.performance.secrecy_rate > best.performance.secrecy_rate)
            is_better &= quieter.performance.harvest_violation <= ROUNDING_VIOLATION
            best = ClosedFormSolution.joined([best, quieter], draws + len(draws) * is_better)
    return best


def design_within_reach(
    scenario: Scenario, solution: ClosedFormSolution, solve_again: Callable[[Powers], ClosedFormSolution]
) -> Design:
    """The solution's design or, on draws where less arrives than ``margin_db`` asks for, one for the real need."""
    if not scenario.margin_db:
        return solution.design
    starved = solution.performance.harvest_violation > ROUNDING_VIOLATION
    if not starved.any():
        return solution.design
    real_need = with_margin(scenario).watts._replace(need=scenario.watts.need)
    return Design.where(starved, solve_again(real_need).design, solution.design)


def closed_form_design(
    scenario: Scenario, channels: Channels, direction: ComplexArray, *, compiled: bool = True, may_save: bool = False
) -> Design:
    """The closed-form design for one draw, at the realisable reflection nearest to this direction, (M,).

    An active surface spends its budget unless it ``may_save``, and then only if that scores best.
    """
    if not scenario.has_papers_system:
        raise InputError("closed_form_design knows only the paper's receivers and surface. Use irs_env.precode.")
    powers = scenario.watts
    if scenario.irs == "none":
        return solve_for_reflection(powers, channels, np.zeros_like(direction), np.array(np.inf)).design.padded()
    batch = channels[None]
    position = position_of(powers, direction[None])
    solve = solve_within_budget if may_save else solve_at
    solution = solve(scenario, powers, batch, position, even_incident_power(powers, batch), compiled=compiled)
    return solution.design.padded()[0]

"""Which reflections a surface can realise, and the nearest one that it can. A reflection is (..., M)."""

import math

import numpy as np

from irs_env.support import TINY, BoolArray, ComplexArray, RealArray, constant, namespace, phase_of
from irs_env.system.scenario import Scenario

TOLERANCE = 1e-4  # relative, on every constraint
FINE_PHASE_STEP = 0.01  # in radians; on a finer grid, the tolerance shrinks with the step


def max_amplitude(scenario: Scenario) -> float:
    """The cap on |phi_m|."""
    return math.inf if scenario.max_gain_db is None else 10 ** (scenario.max_gain_db / 20)


def phase_step(scenario: Scenario) -> float:
    """In radians, between two neighbouring phases of the surface; 0 if it has any phase."""
    return 0.0 if scenario.phase_bits is None else 2 * math.pi / 2**scenario.phase_bits


def has_coarse_phases(scenario: Scenario) -> bool:
    """Whether there is a surface, with only 2^b phases."""
    return scenario.irs != "none" and scenario.phase_bits is not None


def has_hardware_limits(scenario: Scenario) -> bool:
    """Whether phase bits or a gain cap restrict the surface."""
    is_capped = scenario.irs == "active" and scenario.max_gain_db is not None
    return is_capped or has_coarse_phases(scenario)


def without_hardware_limits(scenario: Scenario) -> Scenario:
    """The scenario with any phase and any gain allowed."""
    return scenario.replace(phase_bits=None, max_gain_db=None) if has_hardware_limits(scenario) else scenario


def realisable(scenario: Scenario, reflection: ComplexArray) -> BoolArray:
    """Per draw: the amplitudes suit the surface type and cap, and the phases lie on the grid. It takes tensors too."""
    xp = namespace(reflection)
    amplitude = xp.abs(reflection)
    if scenario.irs == "none":
        return xp.all(amplitude == 0, axis=-1)
    if scenario.irs == "passive":
        fits = xp.abs(amplitude - 1) <= TOLERANCE
    else:
        fits = amplitude <= max_amplitude(scenario) * (1 + TOLERANCE)
    if scenario.phase_bits is not None:
        step = phase_step(scenario)
        phase_in_steps = xp.atan2(xp.imag(reflection), xp.real(reflection)) / step
        on_grid = xp.abs(phase_in_steps - xp.round(phase_in_steps)) <= TOLERANCE / max(step, FINE_PHASE_STEP)
        fits = fits & (on_grid | (amplitude == 0))
    return xp.all(fits, axis=-1)


def quantised(scenario: Scenario, reflection: ComplexArray) -> ComplexArray:
    """Round each phase to the nearest of the 2^b that the surface has. A gradient takes the turn as constant."""
    if scenario.phase_bits is None:
        return reflection
    xp = namespace(reflection)
    step = phase_step(scenario)
    phase = constant(xp.atan2(reflection.imag, reflection.real))
    return reflection * xp.exp(1j * (step * xp.round(phase / step) - phase))


def nearest_realisable(scenario: Scenario, reflection: ComplexArray) -> ComplexArray:
    """The nearest reflection that the surface can realise. It may still break C2. It takes tensors too."""
    xp = namespace(reflection)
    if scenario.irs == "none":
        return xp.zeros_like(reflection)
    if scenario.irs == "passive":
        reflection = phase_of(reflection)
    elif scenario.max_gain_db is not None:
        amplitude = xp.abs(reflection)
        cap = max_amplitude(scenario)
        reflection = phase_of(reflection) * xp.where(amplitude > cap, cap, amplitude)
    return quantised(scenario, reflection)


def capped_amplitudes(shape: RealArray, incident_w: RealArray, budget_w: RealArray | float, cap: float) -> RealArray:
    """min(c shape, cap), with the c at which sum incident x amplitude^2 is the budget; all at the cap if none is.

    With the j largest elements at the cap, the rest fix c_j. Each c_j counts too much power, so c is the largest.
    """
    order = np.argsort(-shape, axis=-1)
    sorted_w = np.take_along_axis(incident_w, order, axis=-1)
    each_free_w = sorted_w * np.take_along_axis(shape, order, axis=-1) ** 2
    free_w = np.flip(np.cumsum(np.flip(each_free_w, -1), axis=-1), -1)
    capped_w = cap**2 * (np.cumsum(sorted_w, axis=-1) - sorted_w)
    squared_gain = ((budget_w - capped_w) / np.maximum(free_w, TINY**2)).max(axis=-1, keepdims=True)
    return np.minimum(np.sqrt(squared_gain) * shape, cap)

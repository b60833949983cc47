"""Which reflections a surface can realise, and the nearest one that it can."""

import math

import numpy as np
from array_api_compat import array_namespace

from irs_env._records import Array
from irs_env._scenario import Scenario

TOLERANCE = 1e-4  # relative, on every constraint


def max_amplitude(scenario: Scenario) -> float:
    return math.inf if scenario.max_gain_db is None else 10 ** (scenario.max_gain_db / 20)


def is_limited(scenario: Scenario) -> bool:
    """Whether phase bits or a gain cap restrict the surface."""
    capped = scenario.irs == "active" and scenario.max_gain_db is not None
    return capped or (scenario.irs != "none" and scenario.phase_bits is not None)


def phase_of(values: Array) -> Array:
    """values / |values|, and 1 at zero."""
    size = np.abs(values)
    silent = size < 1e-300
    return (values + silent) / (size + silent)


def realisable(scenario: Scenario, reflection: Array) -> Array:
    """Per draw: the amplitudes suit the surface type and cap, and the phases lie on the grid."""
    xp = array_namespace(reflection)
    amplitude = xp.abs(reflection)
    if scenario.irs == "none":
        return xp.all(amplitude == 0, axis=-1)
    if scenario.irs == "passive":
        fits = xp.abs(amplitude - 1) <= TOLERANCE
    else:
        fits = amplitude <= max_amplitude(scenario) * (1 + TOLERANCE)
    if scenario.phase_bits is not None:
        step = 2 * math.pi / 2**scenario.phase_bits
        steps = xp.atan2(xp.imag(reflection), xp.real(reflection)) / step
        fits = fits & ((xp.abs(steps - xp.round(steps)) <= TOLERANCE / max(step, 0.01)) | (amplitude == 0))
    return xp.all(fits, axis=-1)


def quantised(scenario: Scenario, reflection: Array) -> Array:
    """Round each phase to the nearest of the 2^b that the surface has."""
    if scenario.phase_bits is None:
        return reflection
    step = 2 * math.pi / 2**scenario.phase_bits
    return np.abs(reflection) * np.exp(1j * step * np.rint(np.angle(reflection) / step))


def project(scenario: Scenario, reflection: Array) -> Array:
    """The nearest reflection that the surface can realise."""
    if scenario.irs == "none":
        return np.zeros_like(reflection)
    if scenario.irs == "passive":
        reflection = phase_of(reflection)
    elif scenario.max_gain_db is not None:
        reflection = phase_of(reflection) * np.minimum(np.abs(reflection), max_amplitude(scenario))
    return quantised(scenario, reflection)


def capped_amplitudes(shape: Array, load: Array, budget_w: float, cap: float) -> Array:
    """min(c shape, cap), with the c at which sum load x amplitude^2 is the budget; all at the cap if none reaches it.

    With the j largest elements at the cap, the rest fix c_j. Each c_j counts too much power, so c is the largest.
    All arrays are (..., M).
    """
    order = np.argsort(-shape, axis=-1)
    sorted_load = np.take_along_axis(load, order, axis=-1)
    free_w = sorted_load * np.take_along_axis(shape, order, axis=-1) ** 2
    free_w = np.flip(np.cumsum(np.flip(free_w, -1), axis=-1), -1)
    capped_w = cap**2 * (np.cumsum(sorted_load, axis=-1) - sorted_load)
    squared_gain = ((budget_w - capped_w) / np.maximum(free_w, 1e-200)).max(axis=-1, keepdims=True)
    return np.minimum(np.sqrt(squared_gain) * shape, cap)


def ideal(scenario: Scenario) -> Scenario:
    """The scenario with any phase and any gain allowed."""
    return scenario.replace(phase_bits=None, max_gain_db=None) if is_limited(scenario) else scenario

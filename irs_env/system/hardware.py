"""Which reflections a surface can realise, and the nearest one that it can. A reflection is (..., M).

``realisable`` and ``nearest_realisable`` run on NumPy, torch and JAX arrays.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from array_api_compat import is_array_api_obj

from irs_env.support.arrays import (
    TINY,
    BoolArray,
    ComplexArray,
    RealArray,
    as_array_like,
    constant,
    namespace,
    phase_of,
)
from irs_env.support.checks import InputError, InputTypeError, Registry
from irs_env.system.fields import allow_names
from irs_env.system.scenario import Scenario

TOLERANCE = 1e-4  # the relative tolerance on every constraint
FINE_PHASE_STEP = 0.01  # on a grid with a step of fewer radians, the tolerance shrinks with the step
NEXT_TO_ZERO = 1e-15  # stands in for a zero, by whose norm a user's surface model might divide

# The model of an amplitude that depends on the phase (Abeywickrama, Zhang, Wu and Yuen, arXiv 2002.10112).
AMPLITUDE_PHASE_OFFSET = 0.43 * math.pi
AMPLITUDE_STEEPNESS = 1.6

Projection: TypeAlias = Callable[[Scenario, ComplexArray], ComplexArray]
_ProjectionT = TypeVar("_ProjectionT", bound=Projection)


@dataclass(frozen=True)
class SurfaceModel:
    """A user's own surface: a function that gives the nearest reflection which the surface can realise."""

    name: str
    function: Projection

    def nearest(self, scenario: Scenario, reflection: ComplexArray) -> ComplexArray:
        """The function's result, which must be an array like the reflection."""
        xp = namespace(reflection)
        remedy = (
            "It gets a complex (..., M) array of NumPy, or of torch under autograd. Write it with operators, or with "
            "the functions of array_api_compat.array_namespace(reflection)."
        )
        try:
            nearest = self.function(scenario, xp.where(reflection == 0, NEXT_TO_ZERO, reflection))
        except (IndexError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The surface model {self.name!r} failed: {error} {remedy}") from error
        is_array = bool(is_array_api_obj(nearest)) and namespace(nearest) is xp
        if not is_array or nearest.shape != reflection.shape:
            raise InputError(f"The surface model {self.name!r} must return an array like its reflection. {remedy}")
        return xp.astype(nearest, reflection.dtype)


SURFACE_MODELS: Registry[SurfaceModel] = Registry("surface model", (), "irs_env.register_surface")
allow_names("surface_model", SURFACE_MODELS)


def register_surface(name: str) -> Callable[[_ProjectionT], _ProjectionT]:
    """A decorator that makes your function the surface of ``Scenario(surface_model=name)``.

    The function takes ``(scenario, reflection)``, and returns the nearest reflection that the surface can realise. A
    reflection is realisable where the function leaves it as it is. That replaces the unit modulus of a passive surface;
    the limits that other fields set still hold. Registering a name again replaces your function.
    """
    if not isinstance(name, str) or name.lower() in ("", "none"):
        raise InputTypeError(f'A surface model needs a name, as in @register_surface("mine"), not {name!r}.')

    def register(function: _ProjectionT) -> _ProjectionT:
        if not callable(function):
            raise InputTypeError(
                f"The surface {name!r} must be a function of (scenario, reflection), not {function!r}."
            )
        SURFACE_MODELS.add(SurfaceModel(name, function))
        return function

    return register


def max_amplitude(scenario: Scenario) -> float:
    """The cap on |phi_m|."""
    return math.inf if scenario.max_gain_db is None else 10 ** (scenario.max_gain_db / 20)


def phase_step(scenario: Scenario) -> float:
    """The angle in radians between two neighbouring phases of the surface, or 0 if it has any phase."""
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


def _passive_amplitude(scenario: Scenario, reflection: ComplexArray) -> RealArray | float:
    """The amplitude of an element that does not amplify. It is 1 or, at the phase theta, with b the least amplitude,

    (1 - b) ((sin(theta - 0.43 pi) + 1) / 2)^1.6 + b.
    """
    least = scenario.element_min_amplitude
    if least is None:
        return 1.0
    sine = (phase_of(reflection) * complex(np.exp(-1j * AMPLITUDE_PHASE_OFFSET))).imag
    return (1 - least) * (abs(sine + 1) / 2) ** AMPLITUDE_STEEPNESS + least


def _has_free_amplitude(scenario: Scenario, reflection: ComplexArray) -> BoolArray:
    """The elements that amplify or, where a surface model alone rules a passive surface, all of them, (M,)."""
    is_ruled_by_model = scenario.irs == "passive" and scenario.surface_model and scenario.element_min_amplitude is None
    free_elements = scenario.n_elements if is_ruled_by_model else scenario.n_amplifying
    return as_array_like(np.arange(scenario.n_elements), reflection.real) < free_elements


def realisable(scenario: Scenario, reflection: ComplexArray) -> BoolArray:
    """Whether each draw's amplitudes suit the surface, and the phases lie on its grid."""
    xp = namespace(reflection)
    amplitude = xp.abs(reflection)
    if scenario.irs == "none":
        return xp.all(amplitude == 0, axis=-1)
    fits = xp.where(
        _has_free_amplitude(scenario, reflection),
        amplitude <= max_amplitude(scenario) * (1 + TOLERANCE),
        xp.abs(amplitude - _passive_amplitude(scenario, reflection)) <= TOLERANCE,
    )
    if scenario.phase_bits is not None:
        step = phase_step(scenario)
        phase_in_steps = xp.atan2(xp.imag(reflection), xp.real(reflection)) / step
        on_grid = xp.abs(phase_in_steps - xp.round(phase_in_steps)) <= TOLERANCE / max(step, FINE_PHASE_STEP)
        fits = fits & (on_grid | (amplitude == 0))
    if scenario.surface_model:
        change = xp.abs(SURFACE_MODELS[scenario.surface_model].nearest(scenario, reflection) - reflection)
        fits = fits & (change <= TOLERANCE * xp.clip(amplitude, 1.0, None))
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
    """The nearest reflection that the surface can realise. It may still break the power budget, C2."""
    xp = namespace(reflection)
    if scenario.irs == "none":
        return xp.zeros_like(reflection)
    if scenario.surface_model:
        reflection = SURFACE_MODELS[scenario.surface_model].nearest(scenario, reflection)
    if scenario.max_gain_db is not None:
        amplitude = xp.abs(reflection)
        cap = max_amplitude(scenario)
        reflection = phase_of(reflection) * xp.where(amplitude > cap, cap, amplitude)
    if scenario.n_amplifying == scenario.n_elements:
        return quantised(scenario, reflection)
    is_free = _has_free_amplitude(scenario, reflection)
    on_grid = quantised(scenario, xp.where(is_free, reflection, phase_of(reflection)))
    return xp.where(is_free, on_grid, on_grid * _passive_amplitude(scenario, on_grid))


def check_surface_model(scenario: Scenario) -> None:
    """Refuse a user's surface model whose nearest reflections are not realisable, since every design would score 0."""
    if not scenario.surface_model:
        return
    samples = np.random.default_rng(0).standard_normal((4, 2 * scenario.n_elements)).view(complex)
    if not realisable(scenario, nearest_realisable(scenario, samples)).all():
        raise InputError(
            f"The surface cannot realise what surface_model={scenario.surface_model!r} gives. The function must leave "
            "its own results as they are, also after phase_bits, max_gain_db, n_active_elements and "
            "element_min_amplitude have acted on them. Mend it, or leave out those fields."
        )


def capped_amplitudes(shape: RealArray, incident_w: RealArray, budget_w: RealArray | float, cap: float) -> RealArray:
    """The amplitudes min(c shape, cap), with the c that spends the budget, sum incident x amplitude^2.

    All are at the cap if no c does.

    With the j largest elements at the cap, the rest fix c_j. Each c_j counts too much power, so c is the largest.
    """
    order = np.argsort(-shape, axis=-1)
    sorted_w = np.take_along_axis(incident_w, order, axis=-1)
    each_free_w = sorted_w * np.take_along_axis(shape, order, axis=-1) ** 2
    free_w = np.flip(np.cumsum(np.flip(each_free_w, -1), axis=-1), -1)
    capped_w = cap**2 * (np.cumsum(sorted_w, axis=-1) - sorted_w)
    squared_gain = ((budget_w - capped_w) / np.maximum(free_w, TINY**2)).max(axis=-1, keepdims=True)
    return np.minimum(np.sqrt(squared_gain) * shape, cap)

"""The kernels as ``fastest`` hands them out. Each passes records to the compiled code as arrays, and back."""

import math
import weakref

import numpy as np

from irs_env.kernels import entry
from irs_env.kernels.layout import Layout
from irs_env.kernels.stacks import FLOATS_PER_CACHE_LINE
from irs_env.precoding.closed_form import ClosedFormSolution
from irs_env.precoding.gradient import Gradient, LagrangianValue, Prices
from irs_env.support.arrays import ComplexArray, RealArray
from irs_env.system.evaluation import Performance
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario

# A WeakKeyDictionary would run Python code whenever a batch is freed, and a Ctrl-C that lands there is lost.
_layouts: dict[weakref.ref[Channels], tuple[RealArray, ...]] = {}


def _in_c_order(array: np.ndarray) -> np.ndarray:
    """The array, contiguous and writeable: the one kind that the kernels are compiled for."""
    return array if array.flags.carray else array.copy()


def _by_element(real: RealArray, imaginary: RealArray) -> RealArray:
    """The two parts, each (..., antennas, M), as one (matrices, antennas, 2, M) that starts on a cache line."""
    raw = np.empty(2 * real.size + FLOATS_PER_CACHE_LINE)
    start = -(raw.ctypes.data // raw.itemsize) % FLOATS_PER_CACHE_LINE
    out = raw[start : start + 2 * real.size].reshape(*real.shape[:-1], 2, -1)
    out[..., 0, :] = real
    out[..., 1, :] = imaginary
    return out.reshape(-1, *out.shape[-3:])


def _laid_out(channels: Channels) -> tuple[RealArray, ...]:
    """The fields of a ``Layout``. They are kept while ``channels`` lives, which must not change."""
    if (known := _layouts.get(weakref.ref(channels))) is None:
        draws = math.prod(channels.batch_shape)
        layout = Layout(
            alice_bob=_in_c_order(channels.alice_bob).view(float).reshape(draws, -1),
            alice_eve=_in_c_order(channels.alice_eve).view(float).reshape(draws, -1),
            incoming=_by_element(channels.alice_irs.real.mT, -channels.alice_irs.imag.mT),
            to_bob=_by_element(channels.irs_bob.real, channels.irs_bob.imag),
            to_eve=_by_element(channels.irs_eve.real, channels.irs_eve.imag),
        )
        known = _layouts[weakref.ref(channels, _layouts.pop)] = tuple(layout)
    return known


def score_actions(scenario: Scenario, channels: Channels, actions: RealArray, max_level: float) -> Performance:
    """The performance of actions under full control, for a surface without hardware limits."""
    has_surface = scenario.irs != "none"
    return Performance(
        *entry.score_actions(np.array(scenario.watts), _laid_out(channels), actions, max_level, has_surface).T
    )


def performance_of(powers: Powers, channels: Channels, design: Design) -> Performance:
    """The performance of designs with N_A columns of artificial noise, on exactly one batch axis."""
    information, jamming, reflection, split = map(_in_c_order, design.arrays())
    as_rows = len(split), -1
    parts = information.reshape(as_rows).view(float), jamming.reshape(as_rows).view(float), reflection, split
    return Performance(*entry.performance_of(np.array(powers), _laid_out(channels), parts).T)


def solve_for_reflection(
    powers: Powers, channels: Channels, reflection: ComplexArray, max_scale: RealArray
) -> ClosedFormSolution:
    """The closed-form solutions for reflections on exactly one batch axis."""
    columns, scaled, split, performance, gradient, incident_w, multipliers = entry.solve_for_reflection(
        np.array(powers), _laid_out(channels), np.ascontiguousarray(reflection), max_scale
    )
    design = Design.unchecked(columns[..., :-1], columns[..., -1:], scaled, split)
    return ClosedFormSolution(design, Performance(*performance.T), gradient, incident_w, Prices(*multipliers))


def augmented_lagrangian(
    powers: Powers, channels: Channels, point: Design, alice_w: float, multiplier: float, weight: float
) -> LagrangianValue:
    parts = tuple([_in_c_order(array) for array in point.arrays()])
    nats, next_multiplier, *slopes = entry.augmented_lagrangian(
        np.array(powers), _laid_out(channels), parts, float(alice_w), float(multiplier), float(weight)
    )
    return LagrangianValue(nats, next_multiplier, Gradient._make(slopes))

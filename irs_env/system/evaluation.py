"""The rates, the constraints and the objective of a design.

Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

import math
from typing import NamedTuple

import numpy as np
from array_api_compat import device, is_jax_array, is_torch_array

from irs_env.support.arrays import (
    BoolArray,
    ComplexArray,
    RealArray,
    Softness,
    identity_like,
    lifted,
    namespace,
    soft_max,
)
from irs_env.support.checks import InputError
from irs_env.system.constraints import VIOLATIONS, Excess, excesses_of
from irs_env.system.effective import (
    EffectiveChannels,
    effective_channels,
    effective_in,
    heard_covariances,
    irs_power,
    received_power,
)
from irs_env.system.hardware import TOLERANCE, realisable
from irs_env.system.objectives import OBJECTIVES
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design, Metrics
from irs_env.system.scenario import Scenario
from irs_env.system.targets import consumed_power
from irs_env.system.users import applied_split, links_by_user, sum_by_harvester

# Past 130 dB of SNR, rounding would swallow the noise and leave a singular covariance.
DETERMINANT_JITTER = 1e-15
NO_RATE = 1e-6  # a secrecy rate below so many bit/s/Hz counts as none
INFEASIBLE_MERIT = -1e4  # below the inverse hyperbolic sine of any number


class Rates(NamedTuple):
    """Bob's and Eve's rate on each subcarrier, (N,), in bit/s/Hz."""

    bob: RealArray
    eve: RealArray

    @property
    def secrecy_rate(self) -> RealArray:
        """The secrecy sum-rate, sum_k max(R_B - R_E, 0)."""
        return _positive(self.bob - self.eve).sum(axis=-1)

    @property
    def unclipped_sum(self) -> RealArray:
        """The sum of R_B - R_E, which solvers maximise: unlike the secrecy rate, it has a slope where Eve leads."""
        return (self.bob - self.eve).sum(axis=-1)


class Performance(NamedTuple):
    """The secrecy rate, the three constrained powers and their violations: fields of ``Metrics``, one number a draw."""

    secrecy_rate: RealArray
    alice_power_w: RealArray
    irs_power_w: RealArray
    harvester_input_w: RealArray
    alice_violation: RealArray
    irs_violation: RealArray
    harvest_violation: RealArray

    @property
    def cost(self) -> RealArray:
        """The sum of the three violations."""
        return self.alice_violation + self.irs_violation + self.harvest_violation

    def meets_constraints(self, tolerance: float = TOLERANCE) -> BoolArray:
        """Whether C1, C2 and C5 hold."""
        budgets_hold = (self.alice_violation <= tolerance) & (self.irs_violation <= tolerance)
        return budgets_hold & (self.harvest_violation <= tolerance)


def _rate(covariances: ComplexArray) -> RealArray:
    """The rate on each subcarrier, (..., N): log2 of the first covariance's determinant over the second's."""
    with_information, without = namespace(covariances).linalg.slogdet(lifted(covariances, DETERMINANT_JITTER)).logabsdet
    return (with_information - without) / math.log(2)


def _positive(values: RealArray) -> RealArray:
    return (values + abs(values)) / 2


def rates_on(powers: Powers, effective: EffectiveChannels, design: Design) -> Rates:
    """Each receiver's log2 det(C + H B B^H H^H) / det(C), where C is its noise plus H A A^H H^H.

    At Bob, each covariance C first becomes D^1/2 C D^1/2 + sigma_sp^2 I. That has the determinant of
    D C + sigma_sp^2 I, which is used here because it can be differentiated at d = 0.
    """
    at_antennas = heard_covariances(effective.bob, effective.bob_noise, design)
    at_decoder = design.split[..., None, :, None] * at_antennas + powers.processing_noise * identity_like(at_antennas)
    return Rates(_rate(at_decoder), _rate(heard_covariances(effective.eve, effective.eve_noise, design)))


def performance_on(
    powers: Powers, effective: EffectiveChannels, design: Design, rates: Rates | None = None
) -> Performance:
    """The objective and constraints of P1, for a design whose effective channels, and perhaps ``rates``, are at hand.

    The secrecy rate is sum_k max(R_B - R_E, 0), and the harvester's input is sum_r (1 - d_r) received_r.
    """
    rates = rates or rates_on(powers, effective, design)
    covariance = design.covariance
    input_w = ((1 - design.split) * received_power(effective, covariance)).sum(axis=-1)
    irs_w = irs_power(effective, covariance)
    alice_w = design.alice_power_w + namespace(irs_w).zeros_like(irs_w)  # one for each draw, also of a shared design
    return Performance(
        secrecy_rate=rates.secrecy_rate,
        alice_power_w=alice_w,
        irs_power_w=irs_w,
        harvester_input_w=input_w,
        alice_violation=_positive(alice_w / powers.alice - 1),
        irs_violation=_positive(irs_w / powers.irs - 1),
        harvest_violation=_positive(1 - input_w / powers.need) if powers.need else 0 * input_w,
    )


def performance_of(powers: Powers, channels: Channels, design: Design) -> Performance:
    """The paper's problem without the checks of ``evaluate``, for inner loops. It knows no variation."""
    return performance_on(powers, effective_channels(powers, channels, design.reflection), design)


def _is_differentiable(array: object) -> bool:
    return not isinstance(array, np.ndarray) and (is_torch_array(array) or is_jax_array(array))


def in_one_library(channels: Channels, design: Design) -> tuple[Channels, Design]:
    """If any array is torch's or JAX's, make them all that library's, and of its precision. The draws must pair up."""
    try:
        np.broadcast_shapes(channels.batch_shape, design.batch_shape)
    except ValueError:
        raise InputError(
            f"The channels' batch shape {channels.batch_shape} and the design's {design.batch_shape} "
            "do not broadcast. Give one design, or one for each draw."
        ) from None
    tensors = [array for array in (*design.arrays(), *channels.arrays()) if _is_differentiable(array)]
    if not tensors:
        return channels, design
    first = tensors[0]
    xp = namespace(first)
    is_single = first.dtype in (xp.complex64, xp.float32)
    real_type = xp.float32 if is_single else xp.float64
    complex_type = xp.complex64 if is_single else xp.complex128

    def convert(array: np.ndarray, dtype: object = complex_type) -> np.ndarray:
        tensor = array if _is_differentiable(array) else xp.asarray(np.array(array), device=device(first))
        return xp.astype(tensor, dtype, copy=False)

    return channels.map(convert), design.map(convert).replace(split=convert(design.split, real_type))


def _rates_by_user(scenario: Scenario, effective: EffectiveChannels, design: Design, softness: Softness) -> Rates:
    """Each user's rate, and the highest that an eavesdropper has on that user's message, (decoders, N)."""
    if scenario.n_users == 1 and scenario.eves_collude:
        bob, eve = rates_on(scenario.watts, effective, design)
        return Rates(bob[..., None, :], eve[..., None, :])
    bob, by_listener = rates_on(scenario.watts, *links_by_user(scenario, effective, design))
    return Rates(bob[..., 0, :, :], soft_max(by_listener, -3, softness))


def _with_violations(metrics: Metrics, excesses: list[Excess]) -> Metrics:
    """The metrics with each constraint's largest excess added to its field, and infeasible where one is too large."""
    violations = {name: getattr(metrics, name) for name in VIOLATIONS}
    feasible = metrics.feasible
    for excess in excesses:
        largest = namespace(excess.values).max(excess.values, axis=-1)
        violations[excess.violation] = violations[excess.violation] + _positive(largest)
        feasible = feasible & (largest <= TOLERANCE)
    return metrics.replace(feasible=feasible, **violations)


def metrics_on(
    scenario: Scenario, channels: Channels, effective: EffectiveChannels, design: Design, softness: Softness = None
) -> Metrics:
    """``evaluate`` for a design whose effective channels are at hand. It does not check C4 or the surface's limits.

    A solver passes a ``softness`` from 0 to 1, which rounds off the kinks: where Eve leads, the secrecy rate keeps that
    share of its slope, and a maximum or minimum over receivers is smoothed over so many bit/s/Hz a subcarrier.
    """
    xp = namespace(design.split)
    design = design.replace(split=applied_split(scenario, design.split))
    covariance = design.covariance

    rates = _rates_by_user(scenario, effective, design, softness)
    user_rates = rates.secrecy_rate
    if softness is not None:
        user_rates = user_rates - softness * _positive(rates.eve - rates.bob).sum(axis=-1)
    secrecy_rate = user_rates.sum(axis=-1)
    inputs_w = sum_by_harvester(scenario, (1 - design.split) * received_power(effective, covariance))

    zeros = xp.zeros_like(secrecy_rate)
    alice_w = design.alice_power_w + zeros  # one for each draw, also where they share a design
    irs_w = irs_power(effective, covariance) if scenario.irs == "active" else zeros
    consumed_w = consumed_power(scenario, alice_w, irs_w)
    metrics = Metrics(
        bob_rate=rates.bob.sum(axis=-2),
        eve_rate=rates.eve.sum(axis=-2),
        secrecy_rate=secrecy_rate,
        alice_power_w=alice_w,
        irs_power_w=irs_w,
        harvester_input_w=xp.min(inputs_w, axis=-1),
        harvested_power_w=scenario.harvester.output(inputs_w).sum(axis=-1),
        consumed_power_w=consumed_w,
        energy_efficiency=secrecy_rate / consumed_w,
        objective=secrecy_rate,
        user_rates=user_rates,
        harvester_inputs_w=inputs_w,
        feasible=zeros == 0,
        **dict.fromkeys(VIOLATIONS, zeros),
    )
    metrics = _with_violations(metrics, excesses_of(scenario, channels, design, metrics))
    return metrics.replace(objective=OBJECTIVES[scenario.objective].value(scenario, metrics, softness))


def evaluate(scenario: Scenario, channels: Channels, design: Design) -> Metrics:
    """Score a design: its rates, its constraints and the scenario's objective.

    The batch axes of ``channels`` and ``design`` broadcast. With torch tensors the result is differentiable, and
    JAX's ``jit``, ``grad`` and ``vmap`` can trace it.
    """
    Channels.check_fits(scenario, channels)
    Design.check_fits(scenario, design)
    channels, design = in_one_library(channels, design)
    xp = namespace(design.split)
    design = design.replace(split=applied_split(scenario, design.split))
    bounded = xp.clip(design.split, 0.0, 1.0)
    is_in_bounds = bounded == design.split  # C4
    clipped = design.replace(split=xp.where(is_in_bounds, design.split, bounded))  # JAX's clip halves a slope at 1

    metrics = metrics_on(scenario, channels, effective_in(scenario, channels, design.reflection), clipped)
    is_legal = xp.all(is_in_bounds, axis=-1) & realisable(scenario, design.reflection)
    return metrics.replace(feasible=metrics.feasible & is_legal)


def performance_in(scenario: Scenario, channels: Channels, design: Design) -> Performance:
    """``performance_of`` in any scenario. It skips the objective."""
    if scenario.has_papers_system:
        return performance_of(scenario.watts, channels, design)
    metrics = evaluate(scenario.without(["objective"]), channels, design)
    return Performance(*(getattr(metrics, name) for name in Performance._fields))


def merit(metrics: Metrics, unit: float = 1.0) -> RealArray:
    """A ranking of designs: the feasible ones by their objective, and below them the others by their violations.

    Above its ``unit`` the objective counts by about its logarithm.
    """
    xp = namespace(metrics.objective)
    return xp.where(metrics.feasible, xp.asinh(metrics.objective / unit), INFEASIBLE_MERIT * (1 + metrics.cost))

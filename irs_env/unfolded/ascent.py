"""Projected gradient ascent on the reflection. A *position*, (draws, M), is the reflection before rounding."""

from typing import NamedTuple

from irs_env.support.arrays import ComplexArray, RealArray, identity_like, namespace, squared
from irs_env.system.scenario import Scenario
from irs_env.unfolded.effective import CascadeJacobian, View, cascade_adjoint, cascade_jacobian
from irs_env.unfolded.gradient import Reception, ReflectionGradient
from irs_env.unfolded.limits import surface_budget
from irs_env.unfolded.links import ScaledLinks, row_groups
from irs_env.unfolded.precoders import Precoders
from irs_env.unfolded.stacks import (
    FLOOR,
    SINGLE_PRECISION_JITTER,
    adjoint,
    column_gram,
    gram,
    identity,
    mean,
    product,
    whitener,
)
from irs_env.unfolded.weights import NEUTRAL, Gates, LayerWeights, Margins, Settings

FAINT_PATH = 1e-3  # stands in for a direct path that is zero
FAINT_GAIN = 1e-6  # a first reflection below this reaches nobody, and is replaced by ones
LEAST_STREAM_POWER = 1e-6
MOST_JACOBIAN_ENTRIES = 2**21  # where one draw's J has more entries, J^H J is summed from its factors


class Motion(NamedTuple):
    """The elements' position and last step, both (draws, M)."""

    position: ComplexArray
    step: ComplexArray  # the one that led there


def _projected(
    scenario: Scenario, links: ScaledLinks, position: ComplexArray, incident: RealArray, budget: RealArray
) -> ComplexArray:
    """The position at unit modulus if the surface is passive.

    If it is active, it is scaled to the budget and clipped to the cap.
    """
    xp = namespace(position)
    if scenario.irs != "active":
        position = xp.where(squared(position) > FLOOR, position, xp.ones_like(position))
        return position * squared(position) ** -0.5
    position = position * xp.sqrt(budget / (mean(incident * squared(position)) + FLOOR))
    if scenario.max_gain_db is None:
        return position
    return position * (links.cap / xp.sqrt(squared(position) + FLOOR)).clip(0, 1)


def first_motion(scenario: Scenario, links: ScaledLinks, settings: Settings = NEUTRAL) -> Motion:
    """The start: each element in phase with the direct path to Bob, with phi along diag(sum_k R^H H T^H)."""
    xp = namespace(links.direct)
    slope = cascade_adjoint(links, links.direct[: scenario.n_bob] + FAINT_PATH).sum(axis=1)
    if settings.is_real(scenario):
        slope = slope.real + 0j
    position = slope / xp.sqrt(mean(squared(slope)) + FLOOR)
    position = xp.where(mean(squared(position)) > FAINT_GAIN, position, xp.ones_like(position))
    position = _projected(scenario, links, position, xp.ones_like(links.to_eve), links.budget)
    return Motion(position, xp.zeros_like(position))


def leakage_jacobian(
    scenario: Scenario, links: ScaledLinks, view: View, precoders: Precoders, eve: Reception, weights: LayerWeights
) -> CascadeJacobian:
    """The Jacobian J, (draws, N N_E N_s, M), of W He B by a step. That is the information that Eve hears, whitened.

    W whitens Y + slack He P He^H, where P projects away from the streams. That discounts the directions in which Eve
    is strong, since there the next precoder undoes the change by turning a little.
    """
    xp = namespace(view.load)
    _, eve_rows, _ = row_groups(scenario)
    information = precoders.columns[:, : scenario.n_streams]
    overlaps = column_gram(information)
    streams = product(information, adjoint(whitener(overlaps + LEAST_STREAM_POWER * identity(overlaps))))
    beside_streams = product(view.channels[eve_rows], identity(information) - gram(streams))
    whitening = xp.sqrt(weights.damping) * whitener(eve.everything + weights.slack * gram(beside_streams))
    return cascade_jacobian(links, eve_rows, whitening, information)


def _plus_identity(normal: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """normal + lift I, and the lift. That is a little over 1, which keeps the sum regular in single precision."""
    lift = 1 + SINGLE_PRECISION_JITTER * namespace(normal).linalg.diagonal(normal).real.sum(axis=-1)[:, None, None]
    return normal + lift * identity_like(normal), lift


def levenberg_marquardt(leak: CascadeJacobian, mobility: RealArray, steps: ComplexArray, is_real: bool) -> ComplexArray:
    """The Levenberg-Marquardt step (I + D J^H J)^-1 steps. J is the ``leakage_jacobian``, and D diag(``mobility``).

    ``steps`` is (draws, M, count). A step that ``is_real`` meets the real and the imaginary part of each equation. The
    smaller of the two normal equations is solved, so the time is linear in the larger of M and N.
    """
    xp = namespace(steps)
    root = xp.sqrt(mobility)[..., None]
    equations, elements = leak.shape
    if elements <= equations and equations * elements > MOST_JACOBIAN_ENTRIES:
        normal = root * leak.normal() * root.mT
        normal, lift = _plus_identity(normal.real + 0j if is_real else normal)
        return root * lift * xp.linalg.solve(normal, steps / root)
    jacobian = leak.written_out()
    if is_real:
        jacobian = xp.concat([jacobian.real, jacobian.imag], axis=1) + 0j
    rows = jacobian * root.mT
    rows_h = rows.conj().mT
    if elements <= rows.shape[-2]:
        normal, lift = _plus_identity(rows_h @ rows)
        return root * lift * xp.linalg.solve(normal, steps / root)
    normal, _ = _plus_identity(rows @ rows_h)
    return steps - root * (rows_h @ xp.linalg.solve(normal, jacobian @ steps))


def projected_step(
    scenario: Scenario,
    links: ScaledLinks,
    motion: Motion,
    gradient: ReflectionGradient,
    gates: Gates,
    margins: Margins,
    leak: CascadeJacobian | None,
    settings: Settings = NEUTRAL,
) -> Motion:
    """One step of projected heavy-ball ascent.

    The step is stride (Bob's gradient + eve x Eve's) + momentum x last step + (keep - 1) position.

    The gates are real, so a turned element moves as it did before. The step is kept along the surface's limit. With
    the ``leakage_jacobian``, it is also damped: a strong Eve is held in a narrow valley, which plain steps would leave.
    """
    xp = namespace(motion.position)
    position = motion.position
    stride = gates.stride * xp.sqrt(mean(squared(position)) + FLOOR)
    step = stride * (gradient.bob + gates.eve * gradient.eve) + gates.momentum * motion.step
    step = step + (gates.keep - 1) * position
    is_active = scenario.irs == "active"
    if not is_active:
        step = step - (step * position.conj()).real * position

    # The gradient of the surface's power, under the same preconditioner as the step.
    outward = stride / gradient.preconditioner * gradient.incident * position
    if leak is not None:
        mobility = stride / (gradient.size * gradient.preconditioner)
        damped = levenberg_marquardt(leak, mobility, xp.stack([step, outward], axis=-1), settings.is_real(scenario))
        step = damped[..., 0]
        outward = damped[..., 1]

    budget = surface_budget(scenario, links, margins)
    if is_active:
        spending = (gradient.incident * position).conj()
        room = xp.zeros_like(budget)
        if leak is not None and scenario.max_gain_db is None:
            room = (budget - mean((spending * position).real)) / 2
        push = (room - mean((spending * step).real)) / (mean((spending * outward).real) + FLOOR)
        step = step + push * outward
    return Motion(_projected(scenario, links, position + step, gradient.incident, budget), step)


def first_split(scenario: Scenario, links: ScaledLinks) -> RealArray:
    """What the first layer takes the split to be, (N_B, draws, 1)."""
    xp = namespace(links.budget)
    return xp.stack([xp.ones_like(links.budget)] * scenario.n_bob)

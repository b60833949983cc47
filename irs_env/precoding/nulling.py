"""A precoder that follows Eve's null space as the reflection moves.

Moving the reflection moves Eve's null space from under a fixed precoder, which makes the rate stiff. So the information
is written B = P V, with the soft null

    P = I - He^H (He He^H + a Ze)^-1 He,

where He is Eve's effective channel and Ze her noise. The regularisation a is one over the power of a stream: leakage
below her noise is not worth nulling. B and V are (..., N, N_A, N_s). ``soft_null`` and its inverse take tensors too.
"""

from typing import NamedTuple

from irs_env.support import ComplexArray, adjoint, gram, solve
from irs_env.system import EffectiveChannels, Powers


class NullGradient(NamedTuple):
    """A gradient at B, pulled back to the three things that B depends on."""

    precoder: ComplexArray  # V
    eve: ComplexArray  # He
    eve_noise: ComplexArray  # Ze


def _regularisation(powers: Powers, precoder: ComplexArray) -> float:
    subcarriers, _, streams = precoder.shape[-3:]
    return subcarriers * streams / powers.alice


def soft_null(powers: Powers, effective: EffectiveChannels, precoder: ComplexArray) -> ComplexArray:
    """B = P V."""
    heard = gram(effective.eve) + _regularisation(powers, precoder) * effective.eve_noise
    return precoder - adjoint(effective.eve) @ solve(heard, effective.eve @ precoder)


def undo_soft_null(powers: Powers, effective: EffectiveChannels, information: ComplexArray) -> ComplexArray:
    """V = P^-1 B, where P^-1 = I + He^H (a Ze)^-1 He."""
    noise = _regularisation(powers, information) * effective.eve_noise
    return information + adjoint(effective.eve) @ solve(noise, effective.eve @ information)


def through_soft_null(
    powers: Powers, effective: EffectiveChannels, information: ComplexArray, slope: ComplexArray
) -> NullGradient:
    """The chain rule for B = P V, given B and the gradient ``slope`` at it."""
    regularisation = _regularisation(powers, information)
    slope_at_eve = solve(gram(effective.eve) + regularisation * effective.eve_noise, effective.eve @ slope)
    leak = solve(regularisation * effective.eve_noise, effective.eve @ information)
    by_precoder = slope - adjoint(effective.eve) @ slope_at_eve
    cross = leak @ adjoint(slope_at_eve)
    return NullGradient(
        precoder=by_precoder,
        eve=-leak @ adjoint(by_precoder) - slope_at_eve @ adjoint(information),
        eve_noise=regularisation * (cross + adjoint(cross)),
    )

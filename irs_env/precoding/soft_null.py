"""A precoder that follows a receiver's null space as the reflection moves.

Moving the reflection moves Eve's null space from under a fixed precoder, which makes the rate stiff. So the information
is written B = P V, with the regularised zero-forcing matrix

    P = I - H^H (H H^H + F)^-1 H,

where H is her effective channel. The floor F is her noise over the power of a stream: leakage below her noise is not
worth nulling. B and V are (..., N, N_A, columns). All but the chain rule takes torch tensors too.
"""

from typing import NamedTuple

from irs_env.support.arrays import ComplexArray, adjoint, gram, solve
from irs_env.system.effective import EffectiveChannels
from irs_env.system.powers import Powers


class NullGradient(NamedTuple):
    """A gradient at B, pulled back to the three things that B depends on."""

    precoder: ComplexArray  # V
    channel: ComplexArray  # H
    floor: ComplexArray  # F


class SoftNull(NamedTuple):
    """The regularised zero-forcing matrix P, toward any receiver."""

    channel: ComplexArray
    floor: ComplexArray

    def apply(self, precoder: ComplexArray) -> ComplexArray:
        """The precoder after zero-forcing, B = P V."""
        return precoder - adjoint(self.channel) @ solve(gram(self.channel) + self.floor, self.channel @ precoder)

    def undo(self, nulled: ComplexArray) -> ComplexArray:
        """The precoder before zero-forcing, V = P^-1 B, where P^-1 = I + H^H F^-1 H."""
        return nulled + adjoint(self.channel) @ solve(self.floor, self.channel @ nulled)

    def pull_back(self, nulled: ComplexArray, slope: ComplexArray) -> NullGradient:
        """The chain rule for B = P V, given B and the gradient ``slope`` at it."""
        slope_at_receiver = solve(gram(self.channel) + self.floor, self.channel @ slope)
        leak = solve(self.floor, self.channel @ nulled)
        by_precoder = slope - adjoint(self.channel) @ slope_at_receiver
        cross = leak @ adjoint(slope_at_receiver)
        return NullGradient(
            precoder=by_precoder,
            channel=-leak @ adjoint(by_precoder) - slope_at_receiver @ adjoint(nulled),
            floor=cross + adjoint(cross),
        )


def regularisation(powers: Powers, information: ComplexArray) -> float:
    """One over the power of a stream, in 1 / watts."""
    subcarriers, _, streams = information.shape[-3:]
    return subcarriers * streams / powers.alice


def _null_of_eve(powers: Powers, effective: EffectiveChannels, information: ComplexArray) -> SoftNull:
    return SoftNull(effective.eve, regularisation(powers, information) * effective.eve_noise)


def soft_null(powers: Powers, effective: EffectiveChannels, precoder: ComplexArray) -> ComplexArray:
    """Regularised zero-forcing toward Eve: B = P V."""
    return _null_of_eve(powers, effective, precoder).apply(precoder)


def undo_soft_null(powers: Powers, effective: EffectiveChannels, information: ComplexArray) -> ComplexArray:
    """The inverse of regularised zero-forcing toward Eve: V = P^-1 B."""
    return _null_of_eve(powers, effective, information).undo(information)


def through_soft_null(
    powers: Powers, effective: EffectiveChannels, information: ComplexArray, slope: ComplexArray
) -> NullGradient:
    """The chain rule for ``soft_null``. Its ``floor`` is the gradient by Eve's noise."""
    pulled = _null_of_eve(powers, effective, information).pull_back(information, slope)
    return pulled._replace(floor=regularisation(powers, information) * pulled.floor)

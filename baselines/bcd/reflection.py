"""The surrogate as a quadratic in the reflection: the paper's P9 to P12."""

import numpy as np

from baselines.bcd.qcqp import Qcqp
from baselines.bcd.surrogate import Auxiliary
from irs_env.support import ComplexArray, RealArray, adjoint, gram, squared
from irs_env.system import Channels, Design, Powers, effective_channels, incident_power, received_power


def _paths(outgoing: ComplexArray, incoming: ComplexArray) -> ComplexArray:
    """(N x rx x N_A, M): the matrix that maps phi to the entries of every R Phi T."""
    _, elements, _ = incoming.shape
    return (outgoing[:, :, None, :] * incoming.mT[:, None, :, :]).reshape(-1, elements)


def _diagonal(outgoing: ComplexArray, weight: ComplexArray) -> RealArray:
    """(M,): diag(sum_k R^H weight R)."""
    return (outgoing.conj() * (weight @ outgoing)).real.sum(axis=(0, 1))


class ReflectionProblem:
    """P11 for one draw. Each term Tr(P Phi S Phi^H) of P10 adds P o S^T to K; the paper's K is misprinted."""

    def __init__(self, powers: Powers, channels: Channels) -> None:
        self._powers = powers
        self._channels = channels
        self._from_bob = adjoint(_paths(channels.irs_bob, channels.alice_irs))
        self._from_eve = adjoint(_paths(channels.irs_eve, channels.alice_irs))
        self._noise_at_eve = powers.irs_noise / powers.eve_noise * squared(channels.irs_eve).sum(axis=(0, 1))

    def objective(self, design: Design, aux: Auxiliary) -> tuple[ComplexArray, ComplexArray]:
        """K, (M, M), and q, (M,), of phi^H K phi + 2 Re(phi^H q), over the surrogate's scale."""
        channels = self._channels
        covariance = design.covariance
        jamming = gram(design.artificial_noise)

        incoming = channels.alice_irs @ covariance
        at_bob = _paths(aux.bob @ channels.irs_bob, incoming)
        at_eve = _paths(aux.eve @ channels.irs_eve, incoming)
        at_eve += _paths(aux.jamming @ channels.irs_eve, channels.alice_irs @ jamming)
        signal = self._from_bob @ at_bob + self._from_eve @ at_eve
        noise = _diagonal(channels.irs_bob, aux.bob)
        noise += _diagonal(channels.irs_eve, aux.eve + aux.jamming + aux.surface_noise)
        quadratic = (signal + adjoint(signal)) / 2 + np.diag(self._powers.irs_noise * noise)

        bob = aux.bob @ channels.alice_bob @ covariance - aux.bob_filter @ adjoint(design.information)
        eve = aux.eve @ channels.alice_eve @ covariance + aux.jamming @ channels.alice_eve @ jamming
        eve -= aux.jamming_filter @ adjoint(design.artificial_noise)
        linear = self._from_bob @ bob.ravel() + self._from_eve @ eve.ravel() - self._noise_at_eve * aux.reflection
        return quadratic / aux.scale, linear / aux.scale

    def harvest_tangent(self, design: Design) -> tuple[ComplexArray, float]:
        """e and s such that a move y keeps C5 whenever s + 2 Re(e^H y) >= 0."""
        powers = self._powers
        covariance = design.covariance
        effective = effective_channels(powers, self._channels, design.reflection)
        harvested = (1 - design.split) / powers.need
        noise = powers.irs_noise * harvested @ squared(self._channels.irs_bob).sum(axis=0)
        slope = self._from_bob @ (harvested[:, None] * effective.bob @ covariance).ravel() + noise * design.reflection
        return slope, float(harvested @ received_power(effective, covariance)) - 1

    def active_problem(self, design: Design, quadratic: ComplexArray, linear: ComplexArray) -> Qcqp:
        """P12, about the current reflection. Its constraints are C2 and, where it applies, the tangent of C5."""
        reflection = design.reflection
        load = incident_power(self._powers, self._channels, design.covariance) / self._powers.irs
        curvatures = [quadratic, np.diag(load)]
        slopes = [quadratic @ reflection + linear, load * reflection]
        slack = [1 - float(load @ squared(reflection))]
        if self._powers.need:
            harvest_slope, spare = self.harvest_tangent(design)
            curvatures.append(np.zeros_like(quadratic))
            slopes.append(-harvest_slope)
            slack.append(spare)
        return Qcqp(np.array(curvatures)[:, None], np.array(slopes)[:, None, :, None], np.array(slack), np.ones(1, int))

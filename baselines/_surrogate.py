"""The WMMSE surrogate of the secrecy rate (P2), in nats, and its three blocks: P4, P7 and P12."""

from typing import NamedTuple

import numpy as np

from baselines._qcqp import Qcqp
from irs_env import Channels, Design
from irs_env._gradient import precisions, solve
from irs_env._model import (
    Links,
    adjoint,
    decoder_view,
    gram,
    identity_like,
    incident_power,
    links_of,
    received_power,
    squared,
)
from irs_env._records import Array
from irs_env._scenario import Watts
from irs_env._split import fit_split


class Auxiliary(NamedTuple):
    """The optimal auxiliary variables, in the products through which they act."""

    bob: Array  # C W C^H, the paper's K1
    bob_pull: Array  # C W
    jamming: Array  # C' W' C'^H, its K4
    jamming_pull: Array  # C' W'
    eve: Array  # W''
    surface_noise: Array  # what I_3 charges for the surface's noise at Eve
    reflection: Array  # where these were taken
    scale: float  # about the size of Bob's rate; objectives are divided by it


def covariance_of(design: Design) -> Array:
    return gram(design.information) + gram(design.artificial_noise)


def auxiliary(watts: Watts, links: Links, design: Design) -> Auxiliary:
    """Wiener filters and weights. C W = Gamma^-1 H B, and C W C^H = Gamma^-1 - (Gamma + H B B^H H^H)^-1."""
    root, arriving = np.sqrt(design.split)[:, None], links.bob @ design.information
    full, quiet = (root * part * root.T for part in precisions(*decoder_view(watts, links, design.split), design))
    eve_full, eve_quiet = precisions(links.eve, links.eve_noise, design)
    unjammed = solve(links.eve_noise, identity_like(links.eve_noise))
    return Auxiliary(
        bob=quiet - full,
        bob_pull=quiet @ arriving,
        jamming=unjammed - eve_quiet,
        jamming_pull=unjammed @ (links.eve @ design.artificial_noise),
        eve=eve_full,
        surface_noise=identity_like(unjammed) / watts.eve_noise - unjammed,
        reflection=design.reflection,
        scale=max(np.vdot(arriving, full @ arriving).real, 1e-3),
    )


def stacked(design: Design, with_noise: bool) -> Array:
    """The precoders as P4's blocks: every B_k, padded to N_A columns, and then every A_k."""
    if not with_noise:
        return design.information
    blocks = np.concatenate([np.zeros_like(design.artificial_noise), design.artificial_noise])
    blocks[: len(design.information), :, : design.information.shape[-1]] = design.information
    return blocks


def precoder_problem(watts: Watts, links: Links, design: Design, aux: Auxiliary, with_noise: bool) -> Qcqp:
    """P4, about the current precoders. Its constraints are C1 and, where they apply, C2 and C5."""
    bob_h, eve_h, subcarriers = adjoint(links.bob), adjoint(links.eve), len(links.bob)
    shared = bob_h @ aux.bob @ links.bob + eve_h @ aux.eve @ links.eve
    forms, bounds = [shared / aux.scale, 0 * shared + identity_like(shared) / watts.alice], [1.0]
    if watts.active:
        forms.append(links.load / watts.irs)
        bounds.append(1 - links.idle_w / watts.irs)
    if watts.need:
        kept = (1 - design.split) / watts.need
        forms.append(-(bob_h * kept) @ links.bob)
        bounds.append((kept * np.linalg.diagonal(links.bob_noise).real).sum() - 1)
    curvatures, current = np.tile(forms, (1, 1 + with_noise, 1, 1)), stacked(design, with_noise)
    if with_noise:
        curvatures[0, subcarriers:] += eve_h @ aux.jamming @ links.eve / aux.scale
    slopes = curvatures @ current
    slack = bounds - (slopes[1:] * current.conj()).real.sum(axis=(1, 2, 3))
    pulls = Design._trusted(bob_h @ aux.bob_pull, eve_h @ aux.jamming_pull, None, None)
    slopes[0] -= stacked(pulls, with_noise) / aux.scale
    widths = np.repeat([design.information.shape[-1], current.shape[-1]][: 1 + with_noise], subcarriers)
    return Qcqp(curvatures, slopes, slack, widths)


def best_split(watts: Watts, links: Links, design: Design, aux: Auxiliary) -> Array:
    """P7, by Algorithm 1."""
    received_w = received_power(links, covariance_of(design))
    weights = np.maximum(np.linalg.diagonal(aux.bob).real.sum(axis=0), 0)
    return fit_split(np.sqrt(weights / received_w), received_w, watts.need)


def _paths(outgoing: Array, incoming: Array) -> Array:
    """(N x rx x N_A, M): the matrix that maps phi to the entries of every R Phi T."""
    return (outgoing[:, :, None, :] * incoming.mT[:, None, :, :]).reshape(-1, incoming.shape[1])


def _diagonal(outgoing: Array, weight: Array) -> Array:
    """diag(sum_k R^H weight R)."""
    return (outgoing.conj() * (weight @ outgoing)).real.sum(axis=(0, 1))


class ReflectionBlock:
    """P11 for one draw. Each term Tr(P Phi S Phi^H) of P10 adds P o S^T to K; the paper's K is misprinted."""

    def __init__(self, watts: Watts, channels: Channels) -> None:
        self._watts, self._channels = watts, channels
        self._bob_h = adjoint(_paths(channels.irs_bob, channels.alice_irs))
        self._eve_h = adjoint(_paths(channels.irs_eve, channels.alice_irs))
        self._overheard = watts.irs_noise / watts.eve_noise * squared(channels.irs_eve).sum(axis=(0, 1))

    def objective(self, design: Design, aux: Auxiliary) -> tuple[Array, Array]:
        """K and q of phi^H K phi + 2 Re(phi^H q), over the surrogate's scale."""
        channels, covariance, jamming = self._channels, covariance_of(design), gram(design.artificial_noise)
        incoming = channels.alice_irs @ covariance
        at_eve = _paths(aux.eve @ channels.irs_eve, incoming)
        at_eve += _paths(aux.jamming @ channels.irs_eve, channels.alice_irs @ jamming)
        quadratic = self._bob_h @ _paths(aux.bob @ channels.irs_bob, incoming) + self._eve_h @ at_eve
        noise = _diagonal(channels.irs_bob, aux.bob)
        noise += _diagonal(channels.irs_eve, aux.eve + aux.jamming + aux.surface_noise)
        quadratic = (quadratic + adjoint(quadratic)) / 2 + np.diag(self._watts.irs_noise * noise)

        bob = aux.bob @ channels.alice_bob @ covariance - aux.bob_pull @ adjoint(design.information)
        eve = aux.eve @ channels.alice_eve @ covariance + aux.jamming @ channels.alice_eve @ jamming
        eve -= aux.jamming_pull @ adjoint(design.artificial_noise)
        linear = self._bob_h @ bob.ravel() + self._eve_h @ eve.ravel() - self._overheard * aux.reflection
        return quadratic / aux.scale, linear / aux.scale

    def harvest_tangent(self, design: Design) -> tuple[Array, float]:
        """e and s such that a move y keeps C5 whenever s + 2 Re(e^H y) >= 0."""
        watts, covariance = self._watts, covariance_of(design)
        links, kept = links_of(watts, self._channels, design.reflection), (1 - design.split) / watts.need
        noise = watts.irs_noise * kept @ squared(self._channels.irs_bob).sum(axis=0)
        slope = self._bob_h @ (kept[:, None] * links.bob @ covariance).ravel() + noise * design.reflection
        return slope, kept @ received_power(links, covariance) - 1

    def active_problem(self, design: Design, quadratic: Array, linear: Array) -> Qcqp:
        """P12, about the current reflection."""
        reflection = design.reflection
        load = incident_power(self._watts, self._channels, covariance_of(design)) / self._watts.irs
        curvatures, slopes = [quadratic, np.diag(load)], [quadratic @ reflection + linear, load * reflection]
        slack = [1 - load @ squared(reflection)]
        if self._watts.need:
            slope, spare = self.harvest_tangent(design)
            curvatures, slopes, slack = [*curvatures, 0 * quadratic], [*slopes, -slope], [*slack, spare]
        return Qcqp(np.array(curvatures)[:, None], np.array(slopes)[:, None, :, None], np.array(slack), np.ones(1, int))

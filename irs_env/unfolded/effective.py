"""The layer's effective channels and noise under a reflection, and the adjoints of those sums.

All of the layer's work that grows with M is here.
"""

import math
import operator
from functools import reduce
from typing import NamedTuple

from irs_env.support.arrays import ComplexArray, RealArray, adjoint, gram, namespace, squared
from irs_env.system.hardware import quantised
from irs_env.system.scenario import Scenario
from irs_env.unfolded.links import ScaledLinks, row_groups
from irs_env.unfolded.stacks import Stack, as_matrices, as_reals, as_stack, from_reals, identity
from irs_env.unfolded.weights import NEUTRAL, Settings

ENTRIES_AT_ONCE = 2**17

LEAST_NOISE = 1e-9  # the least noise over the mean gain, since single precision cannot follow a higher SNR


def _draw_groups(links: ScaledLinks) -> list[slice]:
    """A few draws at a time, so that what is computed for every element stays in the processor's cache."""
    draws, *shape = links.outgoing.shape
    size = math.ceil(ENTRIES_AT_ONCE / math.prod(shape))
    return [slice(first, first + size) for first in range(0, draws, size)]


def cascaded(links: ScaledLinks, reflection: ComplexArray) -> Stack:
    """R Phi T, R' Phi T and the load T^H Phi^H Phi T / M above one another, for a reflection (draws, M)."""
    row_gains = links.receiver_rows * reflection[:, None] + links.load_rows * squared(reflection)[:, None]
    parts = [
        as_reals(links.outgoing[draws] * row_gains[draws, None]) @ links.incoming[draws].mT
        for draws in _draw_groups(links)
    ]
    return as_stack(from_reals(namespace(reflection).concat(parts)))


def cascade_adjoint(links: ScaledLinks, matrices: Stack) -> ComplexArray:
    """The adjoint of ``cascaded``, diag(sum_k R^H U T^H), with one term for each row of U, (draws, rows, M)."""
    factors = as_reals(as_matrices(matrices))
    sums = []
    for draws in _draw_groups(links):
        terms = from_reals(factors[draws] @ links.incoming[draws])
        sums.append((terms * links.outgoing[draws, :, : len(matrices)].conj()).sum(axis=1))
    return namespace(matrices).concat(sums)


def amplified_noise(links: ScaledLinks, rows: slice, reflection: ComplexArray) -> Stack:
    """The surface's noise sigma_I^2 R Phi Phi^H R^H, at the receiver whose R has these rows."""
    return links.irs_noise * as_stack(gram(links.outgoing[:, :, rows] * reflection[:, None, None]))


def amplified_noise_adjoint(links: ScaledLinks, rows: slice, matrices: Stack) -> RealArray:
    """The adjoint of ``amplified_noise``, sigma_I^2 diag(sum_k R^H U R) for a Hermitian U, (draws, M)."""
    outgoing = links.outgoing[:, :, rows]
    return links.irs_noise * (outgoing.conj() * (as_matrices(matrices) @ outgoing)).real.sum(axis=(1, 2))


class CascadeJacobian(NamedTuple):
    """The Jacobian J of left R Phi T right by phi, on all subcarriers, kept as its two factors.

    A row of J is a row of ``from_surface`` times a row of ``to_surface``, element by element.
    """

    from_surface: ComplexArray  # left R, (draws, N, rows, M)
    to_surface: ComplexArray  # (T right)^T, (draws, N, columns, M)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns of one draw's J."""
        _, subcarriers, rows, elements = self.from_surface.shape
        return subcarriers * rows * self.to_surface.shape[2], elements

    def written_out(self) -> ComplexArray:
        """J as one matrix, (draws, equations, M)."""
        return (self.from_surface[:, :, :, None] * self.to_surface[:, :, None]).reshape(-1, *self.shape)

    def normal(self) -> ComplexArray:
        """J^H J = sum_k (F_k^H F_k) o (G_k^H G_k), (draws, M, M), from the factors F and G. J is never formed."""

        def term(subcarrier: int) -> ComplexArray:
            from_surface, to_surface = (factor[:, subcarrier] for factor in self)
            return (adjoint(from_surface) @ from_surface) * (adjoint(to_surface) @ to_surface)

        return reduce(operator.add, map(term, range(self.from_surface.shape[1])))


def cascade_jacobian(links: ScaledLinks, rows: slice, left: Stack, right: Stack) -> CascadeJacobian:
    """Each entry of left R Phi T right on each subcarrier, as a linear function of phi."""
    from_surface = as_matrices(left) @ links.outgoing[:, :, rows]
    to_surface = (adjoint(as_matrices(right)) @ links.outgoing[:, :, -len(right) :]).conj()
    return CascadeJacobian(from_surface, to_surface)


class View(NamedTuple):
    """The system under one reflection. Bob's noise is referred to his antennas, so it holds sigma_sp^2 D^-1."""

    reflection: ComplexArray  # (draws, M), as the hardware realises it
    split: RealArray  # d, (N_B, draws, 1), from the layer before
    channels: Stack  # Hb = H + R Phi T above He = H' + R' Phi T
    load: Stack  # L = T^H Phi^H Phi T / M; zero unless the surface is active
    bob_covariance: Stack  # Cb, of all his noise
    eve_covariance: Stack  # Ce
    bob_noise: RealArray  # (draws, 1): the mean of Cb's diagonal
    eve_noise: RealArray  # (draws, 1): the mean of Ce's diagonal
    amplified_at_bob: RealArray  # (N_B, draws, 1): the part of Cb's diagonal that comes from the surface


def effective_view(
    scenario: Scenario, links: ScaledLinks, position: ComplexArray, split: RealArray, settings: Settings = NEUTRAL
) -> View:
    """The effective channels and noise where the elements stand at ``position``, (draws, M), and Bob decodes ``split``.

    Cb = sigma_I^2 R Phi Phi^H R^H + sigma_ant^2 I + sigma_sp^2 D^-1,  Ce = sigma_I^2 R' Phi Phi^H R'^H + sigma_E^2 I.

    Without ``coloured_noise``, the first term of each is replaced by its diagonal's mean over the subcarriers.
    """
    bob_rows, eve_rows, load_rows = row_groups(scenario)
    reflection = quantised(scenario, position)
    through_surface = cascaded(links, reflection)
    channels = links.direct + through_surface[: load_rows.start]

    gains = squared(reflection)
    amplified_at_bob = (links.to_bob * gains).sum(axis=-1, keepdims=True)
    amplified_at_eve = (links.to_eve * gains).sum(axis=-1, keepdims=True)
    bobs_own = links.antenna_noise + links.processing_noise / split + LEAST_NOISE
    eves_own = links.eve_noise + LEAST_NOISE

    def covariance(rows: slice, own: RealArray, amplified: RealArray) -> Stack:
        unit = identity(channels[rows])
        if settings.coloured_noise:
            return amplified_noise(links, rows, reflection) + own * unit
        return (amplified + own) * unit

    return View(
        reflection=reflection,
        split=split,
        channels=channels,
        load=through_surface[load_rows],
        bob_covariance=covariance(bob_rows, bobs_own, amplified_at_bob),
        eve_covariance=covariance(eve_rows, eves_own, amplified_at_eve),
        bob_noise=(amplified_at_bob + bobs_own).sum(axis=0) / scenario.n_bob,
        eve_noise=amplified_at_eve + eves_own,
        amplified_at_bob=amplified_at_bob,
    )

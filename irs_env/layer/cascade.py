"""The sums over the surface's elements, and their adjoints. All work that grows with M is here."""

import math
import operator
from functools import reduce
from typing import NamedTuple

from irs_env.layer.links import ScaledLinks
from irs_env.layer.stacks import Stack, as_matrices, as_reals, as_stack, from_reals
from irs_env.support import ComplexArray, RealArray, adjoint, gram, namespace, squared

ENTRIES_AT_ONCE = 2**17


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
    """(draws, rows, M): diag(sum_k R^H U T^H), with one term for each row of U. Rows are as in ``cascaded``."""
    factors = as_reals(as_matrices(matrices))
    sums = []
    for draws in _draw_groups(links):
        terms = from_reals(factors[draws] @ links.incoming[draws])
        sums.append((terms * links.outgoing[draws, :, : len(matrices)].conj()).sum(axis=1))
    return namespace(matrices).concat(sums)


def amplified_noise(links: ScaledLinks, rows: slice, reflection: ComplexArray) -> Stack:
    """sigma_I^2 R Phi Phi^H R^H, at the receiver whose R has these rows."""
    return links.irs_noise * as_stack(gram(links.outgoing[:, :, rows] * reflection[:, None, None]))


def amplified_noise_adjoint(links: ScaledLinks, rows: slice, matrices: Stack) -> RealArray:
    """(draws, M): sigma_I^2 diag(sum_k R^H U R), for Hermitian U."""
    outgoing = links.outgoing[:, :, rows]
    return links.irs_noise * (outgoing.conj() * (as_matrices(matrices) @ outgoing)).real.sum(axis=(1, 2))


class CascadeJacobian(NamedTuple):
    """J, for which J phi lists the entries of left R Phi T right on every subcarrier, as its two factors.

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
        """J, (draws, equations, M)."""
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

"""The quadratic in the reflection, K = diag(noise) + P^H W P, and linear systems in it.

P maps the reflection to the entries of every R Phi T and R' Phi T. It has N N_A (N_B + N_E) rows, however many
elements there are. W has one block for each subcarrier and receiver, and acts on a channel Z as weight Z covariance.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from baselines.bcd.qcqp import DAMPING
from irs_env.support import ComplexArray, RealArray, adjoint
from irs_env.system import Channels

LOW_RANK_SHARE = 0.7  # with fewer paths than this for each element, systems are solved among the paths
WORST_CONDITION = 1e7  # beyond it, Woodbury's identity loses too many digits
PANEL = 64  # columns of K that are made at once, from the diagonal down; the rest is their mirror image

LinearMap: TypeAlias = Callable[[ComplexArray], ComplexArray]


def _diagonal(matrix: ComplexArray) -> ComplexArray:
    """A view that can be written to, of a contiguous matrix."""
    return matrix.ravel(order="K")[:: len(matrix) + 1]


class Paths:
    """P, for one draw: Bob's rows, and then Eve's."""

    def __init__(self, channels: Channels) -> None:
        incoming = channels.alice_irs.mT[:, None]
        outgoing = (channels.irs_bob, channels.irs_eve)
        bob, eve = ((link[:, :, None] * incoming).reshape(-1, link.shape[-1]) for link in outgoing)
        self.forward = np.concatenate([bob, eve])
        self.backward = np.ascontiguousarray(adjoint(self.forward))
        self.of_bob = slice(len(bob))
        self.of_eve = slice(len(bob), None)

    @cached_property
    def root(self) -> ComplexArray:
        """A square S with S S^H = P P^H, if P is wide."""
        return adjoint(np.asarray(np.linalg.qr(self.backward, mode="r")))


class Term(NamedTuple):
    """sum_k Tr(Z^H weight Z covariance), over one receiver's effective channels Z."""

    weight: ComplexArray  # (N, rx, rx)
    covariance: ComplexArray  # (N, N_A, N_A)

    def weigh(self, columns: ComplexArray) -> ComplexArray:
        """Each column, the entries of every Z, as those of weight Z covariance."""
        subcarriers, antennas, _ = self.weight.shape
        weighted = self.weight @ columns.reshape(subcarriers, antennas, -1)
        by_antenna = weighted.reshape(subcarriers, antennas, -1, columns.shape[1])
        return (self.covariance.mT[:, None] @ by_antenna).reshape(columns.shape)


class Quadratic:
    """K. It is formed only where the elements are few, or as a last resort."""

    def __init__(self, paths: Paths, bob: Term, eve: Term, jamming: Term, noise: RealArray) -> None:
        self._paths = paths
        self._bob = bob
        self._eve = eve
        self._jamming = jamming
        self._noise = noise
        rank, elements = paths.forward.shape
        self._is_low_rank = rank < LOW_RANK_SHARE * elements

    def _weigh(self, columns: ComplexArray) -> ComplexArray:
        """W columns."""
        of_bob = self._paths.of_bob
        of_eve = self._paths.of_eve
        weighted = np.empty(columns.shape, complex)
        weighted[of_bob] = self._bob.weigh(columns[of_bob])
        weighted[of_eve] = self._eve.weigh(columns[of_eve])
        weighted[of_eve] += self._jamming.weigh(columns[of_eve])
        return weighted

    @cached_property
    def matrix(self) -> ComplexArray:
        """(M, M), in the Fortran order that LAPACK wants."""
        weighted = self._weigh(self._paths.forward).T
        elements = len(weighted)
        transposed = np.empty((elements, elements), complex)
        for first in range(0, elements, PANEL):
            last = first + PANEL
            transposed[first:last, first:] = weighted[first:last] @ self._paths.backward[first:].T
            transposed[last:, first:last] = adjoint(transposed[first:last, last:])
        _diagonal(transposed)[:] += self._noise
        return transposed.T

    def times(self, vector: ComplexArray) -> ComplexArray:
        """K vector."""
        if not self._is_low_rank:
            return self.matrix @ vector
        return self._paths.backward @ self._weigh(self._paths.forward @ vector[:, None])[:, 0] + self._noise * vector

    def _among_paths(self, diagonal: RealArray) -> ComplexArray:
        """W P diag(diagonal) P^H, for a positive diagonal."""
        scaled = self._paths.forward * np.sqrt(diagonal)
        upper = scipy.linalg.blas.zherk(1.0, scaled.T, trans=2)  # of the transposed product
        gram = upper.T + upper.conj()
        _diagonal(gram)[:] /= 2
        return self._weigh(gram)

    def largest_eigenvalue(self) -> float:
        """For a passive surface, which adds no noise."""
        if not self._is_low_rank:
            return np.linalg.eigvalsh(self.matrix)[-1]
        root = self._paths.root
        return np.linalg.eigvalsh(adjoint(root) @ self._weigh(root))[-1]

    def _woodbury(self, diagonal: RealArray) -> LinearMap | None:
        """(D + P^H W P)^-1 = D^-1 - D^-1 P^H (I + W P D^-1 P^H)^-1 W P D^-1, in time linear in M."""
        if diagonal.min() <= 0:
            return None
        capacitance = self._among_paths(1 / diagonal)
        if not capacitance.trace().real < WORST_CONDITION:
            return None
        _diagonal(capacitance)[:] += 1
        factors = scipy.linalg.lu_factor(capacitance, check_finite=False)

        def solve(right: ComplexArray) -> ComplexArray:
            first = right / diagonal
            weighted = self._weigh(self._paths.forward @ first.T)
            among_paths = scipy.linalg.lu_solve(factors, weighted, check_finite=False)
            return first - (self._paths.backward @ among_paths).T / diagonal

        return solve

    def _cholesky(self, shift: RealArray) -> LinearMap | None:
        shifted = self.matrix.copy(order="F")
        _diagonal(shifted)[:] = (1 + DAMPING) * shifted.diagonal() + shift
        root, failed = scipy.linalg.lapack.zpotrf(shifted, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        return lambda right: scipy.linalg.lapack.zpotrs(root, right.T, lower=True)[0].T

    def inverse(self, shift: RealArray) -> LinearMap | None:
        """What applies (K + diag(shift))^-1 to each row of (count, M). None if that is not positive definite."""
        return (self._is_low_rank and self._woodbury(self._noise + shift)) or self._cholesky(shift)

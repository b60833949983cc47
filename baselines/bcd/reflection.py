"""BCD's reflection block, the paper's P9 to P12: the surrogate as a quadratic in the reflection.

The quadratic's matrix is K = diag(noise) + P^H W P.

P maps the reflection to the entries of every R Phi T and R' Phi T. It has N N_A (N_B + N_E) rows, however many
elements there are. W has one block for each subcarrier and receiver, and acts on a channel Z as weight Z covariance.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from baselines.bcd.dual import DualPoint
from baselines.bcd.qcqp import DAMPING, Qcqp, real_rows, usable_slack
from baselines.bcd.surrogate import Auxiliary
from irs_env import Channels, Design
from irs_env.support.arrays import ComplexArray, RealArray, adjoint, gram, squared
from irs_env.system.effective import EffectiveChannels, incident_power
from irs_env.system.powers import Powers

LOW_RANK_SHARE = 0.7  # systems are solved among the paths if there are fewer than this for each element
WORST_CONDITION = 1e7  # beyond it, Woodbury's identity loses too many digits
PANEL = 64  # columns of K that are made at once, from the diagonal down; the rest is their mirror image

LinearMap: TypeAlias = Callable[[ComplexArray], ComplexArray]


def _diagonal_view(matrix: ComplexArray) -> ComplexArray:
    """The diagonal of a contiguous matrix, as a view that can be written to."""
    return matrix.ravel(order="K")[:: len(matrix) + 1]


class Paths:
    """The matrix P of all paths through the surface, for one draw: Bob's rows, and then Eve's."""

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
    """One receiver's term of the quadratic, sum_k Tr(Z^H weight Z covariance), over its effective channels Z."""

    weight: ComplexArray  # (N, rx, rx)
    covariance: ComplexArray  # (N, N_A, N_A)

    def weigh(self, columns: ComplexArray) -> ComplexArray:
        """Each column, the entries of every Z, as those of weight Z covariance."""
        subcarriers, antennas, _ = self.weight.shape
        weighted = self.weight @ columns.reshape(subcarriers, antennas, -1)
        by_antenna = weighted.reshape(subcarriers, antennas, -1, columns.shape[1])
        return (self.covariance.mT[:, None] @ by_antenna).reshape(columns.shape)


class Quadratic:
    """The quadratic's matrix K. It is formed only where the elements are few, or as a last resort."""

    def __init__(self, paths: Paths, bob: Term, eve: Term, jamming: Term, noise: RealArray) -> None:
        self._paths = paths
        self._bob = bob
        self._eve = eve
        self._jamming = jamming
        self._noise = noise
        rank, elements = paths.forward.shape
        self._is_low_rank = rank < LOW_RANK_SHARE * elements

    def _weigh(self, columns: ComplexArray) -> ComplexArray:
        """The product W columns."""
        of_bob = self._paths.of_bob
        of_eve = self._paths.of_eve
        weighted = np.empty(columns.shape, complex)
        weighted[of_bob] = self._bob.weigh(columns[of_bob])
        weighted[of_eve] = self._eve.weigh(columns[of_eve])
        weighted[of_eve] += self._jamming.weigh(columns[of_eve])
        return weighted

    @cached_property
    def matrix(self) -> ComplexArray:
        """K written out, (M, M), in the Fortran order that LAPACK wants."""
        weighted = self._weigh(self._paths.forward).T
        elements = len(weighted)
        transposed = np.empty((elements, elements), complex)
        for first in range(0, elements, PANEL):
            last = first + PANEL
            transposed[first:last, first:] = weighted[first:last] @ self._paths.backward[first:].T
            transposed[last:, first:last] = adjoint(transposed[first:last, last:])
        _diagonal_view(transposed)[:] += self._noise
        return transposed.T

    def times(self, vector: ComplexArray) -> ComplexArray:
        """The product K vector."""
        if not self._is_low_rank:
            return self.matrix @ vector
        return self._paths.backward @ self._weigh(self._paths.forward @ vector[:, None])[:, 0] + self._noise * vector

    def _among_paths(self, diagonal: RealArray) -> ComplexArray:
        """W P diag(diagonal) P^H, for a positive diagonal."""
        scaled = self._paths.forward * np.sqrt(diagonal)
        upper = scipy.linalg.blas.zherk(1.0, scaled.T, trans=2)  # of the transposed product
        gram = upper.T + upper.conj()
        _diagonal_view(gram)[:] /= 2
        return self._weigh(gram)

    def largest_eigenvalue(self) -> float:
        """K's largest eigenvalue, for a passive surface, which adds no noise."""
        if not self._is_low_rank:
            return np.linalg.eigvalsh(self.matrix)[-1]
        root = self._paths.root
        return np.linalg.eigvalsh(adjoint(root) @ self._weigh(root))[-1]

    def _woodbury(self, diagonal: RealArray) -> LinearMap | None:
        """The inverse by Woodbury's identity, in time linear in M.

        (D + P^H W P)^-1 = D^-1 - D^-1 P^H (I + W P D^-1 P^H)^-1 W P D^-1
        """
        if diagonal.min() <= 0:
            return None
        capacitance = self._among_paths(1 / diagonal)
        if not capacitance.trace().real < WORST_CONDITION:
            return None
        _diagonal_view(capacitance)[:] += 1
        factors = scipy.linalg.lu_factor(capacitance, check_finite=False)

        def solve(right: ComplexArray) -> ComplexArray:
            first = right / diagonal
            weighted = self._weigh(self._paths.forward @ first.T)
            among_paths = scipy.linalg.lu_solve(factors, weighted, check_finite=False)
            return first - (self._paths.backward @ among_paths).T / diagonal

        return solve

    def _cholesky(self, shift: RealArray) -> LinearMap | None:
        shifted = self.matrix.copy(order="F")
        _diagonal_view(shifted)[:] = (1 + DAMPING) * shifted.diagonal() + shift
        root, failed = scipy.linalg.lapack.zpotrf(shifted, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        return lambda right: scipy.linalg.lapack.zpotrs(root, right.T, lower=True)[0].T

    def inverse(self, shift: RealArray) -> LinearMap | None:
        """The map of each row of (count, M) by (K + diag(shift))^-1, or None if that is not positive definite."""
        return (self._is_low_rank and self._woodbury(self._noise + shift)) or self._cholesky(shift)


class Tangent(NamedTuple):
    """The tangent of C5: a move y keeps C5 whenever spare + 2 Re(slope^H y) >= 0."""

    slope: ComplexArray
    spare: float


class ActiveProblem(NamedTuple):
    """P12, about the current reflection. As a ``Qcqp`` in one vector y, it has the curvatures K, diag(load) and 0.

    Its constraints are C2 and, where it applies, the tangent of C5.
    """

    quadratic: Quadratic
    load: RealArray  # each element's incident power, over P_I
    inverse_at: Callable[[float], LinearMap | None]  # the inverse of K + multiplier x diag(load)
    slopes: ComplexArray  # (1 + constraints, M)
    slack: RealArray

    def dense(self) -> Qcqp:
        """The same problem with its matrices written out."""
        matrix = self.quadratic.matrix
        curvatures = np.array([(matrix + adjoint(matrix)) / 2, np.diag(self.load), 0 * matrix][: len(self.slopes)])
        return Qcqp(curvatures[:, None], self.slopes[:, None, :, None], self.slack, np.ones(1, int))

    def overshoots(self, move: ComplexArray) -> RealArray:
        """A move's excess over each constraint."""
        passed = 2 * np.vecdot(self.slopes[1:], move).real - self.slack
        passed[0] += np.vdot(move, self.load * move).real
        return passed

    def dual(self, multipliers: RealArray) -> DualPoint | None:
        """The dual function at these multipliers, or None where the Lagrangian is not strictly convex."""
        inverse = self.inverse_at(float(multipliers[0]))
        if inverse is None:
            return None
        linear = self.slopes[0] + multipliers @ self.slopes[1:]
        move = inverse(-linear[None])[0]
        slopes_at_move = self.slopes[1:].copy()
        slopes_at_move[0] += self.load * move
        retreats = inverse(slopes_at_move)
        value = float(np.vdot(linear, move).real - multipliers @ self.slack)
        curvature = 2 * real_rows(slopes_at_move) @ real_rows(retreats).T
        return DualPoint(multipliers, value, self.overshoots(move), curvature, move, retreats)


def _inverse_at(quadratic: Quadratic, load: RealArray, multiplier: float) -> LinearMap | None:
    return quadratic.inverse(multiplier * load)


def _weighted_gains(outgoing: ComplexArray, weight: ComplexArray) -> RealArray:
    """Each element's weighted gain, diag(sum_k R^H weight R), (M,)."""
    elements = outgoing.shape[-1]
    return np.vecdot(outgoing.reshape(-1, elements).T, (weight @ outgoing).reshape(-1, elements).T).real


class Surface:
    """What P11 needs of one draw's channels."""

    def __init__(self, powers: Powers, channels: Channels) -> None:
        self.powers = powers
        self.channels = channels
        self.paths = Paths(channels)
        self.noise_by_antenna = powers.irs_noise * squared(channels.irs_bob).sum(axis=0)  # (N_B, M)
        self.noise_over_eves = powers.irs_noise / powers.eve_noise * squared(channels.irs_eve).sum(axis=(0, 1))


class ReflectionProblem:
    """P11 under one design's precoders and split: minimise y^H K y + 2 Re(slope^H y) over moves y of the reflection.

    Both are divided by the surrogate's scale. Each term Tr(P Phi S Phi^H) of P10 adds P o S^T to K; the paper's K is
    misprinted. ``effective`` belongs to the design's reflection, at which ``aux`` was taken too.
    """

    def __init__(self, surface: Surface, effective: EffectiveChannels, design: Design, aux: Auxiliary) -> None:
        self._surface = surface
        self._split = design.split
        jamming = gram(design.artificial_noise)
        self._covariance = covariance = gram(design.information) + jamming

        noise = _weighted_gains(surface.channels.irs_bob, aux.bob)
        noise += _weighted_gains(surface.channels.irs_eve, aux.eve + aux.jamming + aux.surface_noise)
        noise *= surface.powers.irs_noise
        self.quadratic = Quadratic(
            surface.paths,
            bob=Term(aux.bob / aux.scale, covariance),
            eve=Term(aux.eve / aux.scale, covariance),
            jamming=Term(aux.jamming / aux.scale, jamming),
            noise=noise / aux.scale,
        )

        by_bob = aux.bob @ effective.bob @ covariance - aux.bob_filter @ adjoint(design.information)
        by_eve = aux.eve @ effective.eve @ covariance + aux.jamming @ effective.eve @ jamming
        by_eve -= aux.jamming_filter @ adjoint(design.artificial_noise)
        by_paths = surface.paths.backward @ np.concatenate([by_bob.ravel(), by_eve.ravel()])
        self.slope = (by_paths + (noise - surface.noise_over_eves) * design.reflection) / aux.scale
        if surface.powers.active:
            self._load = incident_power(surface.powers, surface.channels, covariance) / surface.powers.irs
            self._inverse_at = lru_cache(maxsize=1)(partial(_inverse_at, self.quadratic, self._load))

    def harvest_tangent(self, reflection: ComplexArray) -> Tangent:
        """The tangent of C5 over its need, at a reflection."""
        powers = self._surface.powers
        paths = self._surface.paths
        direct = self._surface.channels.alice_bob
        bob = direct + (paths.forward[paths.of_bob] @ reflection).reshape(direct.shape)
        harvested = (1 - self._split) / powers.need
        by_bob = harvested[:, None] * bob @ self._covariance
        by_noise = harvested @ self._surface.noise_by_antenna * reflection
        own_noise = len(direct) * powers.antenna_noise * harvested.sum()
        harvest = np.vdot(bob, by_bob).real + np.vdot(reflection, by_noise).real + own_noise
        return Tangent(paths.backward[:, paths.of_bob] @ by_bob.ravel() + by_noise, harvest - 1)

    def active_problem(self, reflection: ComplexArray, slope: ComplexArray) -> ActiveProblem:
        """P12 about a reflection, at which the objective has this slope."""
        loaded = self._load * reflection
        slopes = [slope, loaded]
        slack = [1 - np.vdot(reflection, loaded).real]
        if self._surface.powers.need:
            tangent = self.harvest_tangent(reflection)
            slopes.append(-tangent.slope)
            slack.append(tangent.spare)
        return ActiveProblem(self.quadratic, self._load, self._inverse_at, np.array(slopes), usable_slack(slack))

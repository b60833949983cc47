"""The surrogate as a quadratic in the reflection: the paper's P9 to P12."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from baselines.bcd.newton import DualPoint
from baselines.bcd.qcqp import Qcqp, real_rows, usable_slack
from baselines.bcd.quadratic import LinearMap, Paths, Quadratic, Term
from baselines.bcd.surrogate import Auxiliary
from irs_env.support import ComplexArray, RealArray, adjoint, gram, squared
from irs_env.system import Channels, Design, EffectiveChannels, Powers, incident_power


class Tangent(NamedTuple):
    """A move y keeps C5 whenever spare + 2 Re(slope^H y) >= 0."""

    slope: ComplexArray
    spare: float


class ActiveProblem(NamedTuple):
    """P12, about the current reflection. As a ``Qcqp`` in one vector y, it has the curvatures K, diag(load) and 0.

    Its constraints are C2 and, where it applies, the tangent of C5.
    """

    quadratic: Quadratic
    load: RealArray  # each element's incident power, over P_I
    inverse_at: Callable[[float], LinearMap | None]  # of K + multiplier x diag(load)
    slopes: ComplexArray  # (1 + constraints, M)
    slack: RealArray

    def dense(self) -> Qcqp:
        """The same problem with its matrices written out."""
        matrix = self.quadratic.matrix
        curvatures = np.array([(matrix + adjoint(matrix)) / 2, np.diag(self.load), 0 * matrix][: len(self.slopes)])
        return Qcqp(curvatures[:, None], self.slopes[:, None, :, None], self.slack, np.ones(1, int))

    def overshoots(self, move: ComplexArray) -> RealArray:
        """By how much a move passes each constraint."""
        passed = 2 * np.vecdot(self.slopes[1:], move).real - self.slack
        passed[0] += np.vdot(move, self.load * move).real
        return passed

    def dual(self, multipliers: RealArray) -> DualPoint | None:
        """None where the Lagrangian is not strictly convex."""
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


def _diagonal(outgoing: ComplexArray, weight: ComplexArray) -> RealArray:
    """(M,): diag(sum_k R^H weight R)."""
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

        noise = _diagonal(surface.channels.irs_bob, aux.bob)
        noise += _diagonal(surface.channels.irs_eve, aux.eve + aux.jamming + aux.surface_noise)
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
        """Of C5 over its need, at a reflection."""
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

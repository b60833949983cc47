"""Tabu search over the surface's discrete phases.

It ranks reflections by what Bob hears beyond what Eve does, when Alice spreads her power evenly:

    I(phi) = sum_k log det(rho I + He^H He + Hb^H Hb) - log det(rho I + He^H He),

with Hb and He the effective channels, each whitened by its receiver's noise, and 1 / rho the power of a stream. Unlike
the secrecy rate, I is not flat where Eve leads. Turning one element changes both channels by rank one and leaves the
noise as it is, so the determinant lemma gives I after every possible move at once.
"""

from dataclasses import dataclass

import numpy as np

from baselines.direct.problem import Problem
from irs_env import Design
from irs_env.precoding.soft_null import regularisation
from irs_env.support.arrays import TINY, ComplexArray, RealArray, adjoint, squared, whiten
from irs_env.system.effective import effective_channels

TRUSTED_SPLIT = 0.5  # a start that barely feeds the harvester says little of the split at a good reflection
LEAST_GAIN_NATS = 1e-4  # a reflection counts as better if it gains so many nats


class Information:
    """The information I(phi) that Bob hears beyond Eve, at the noise and the power of one design.

    Its two terms are computed together, as 2N channels G = direct + outgoing Phi incoming: first Bob's antennas with
    Eve's, and then hers alone. Noise and streams have unit power there, so rho is 1.
    """

    def __init__(self, problem: Problem, design: Design) -> None:
        powers = problem.scenario.watts
        channels = problem.channels
        effective = effective_channels(powers, channels, design.reflection)
        bob_noise = effective.bob_noise + np.diag(powers.processing_noise / np.maximum(design.split, TRUSTED_SPLIT))
        spent = powers._replace(alice=float(design.alice_power_w) + TINY)
        amplitude = regularisation(spent, design.information) ** -0.5

        def both_terms(to_bob: ComplexArray, to_eve: ComplexArray) -> ComplexArray:
            bob, eve = whiten(to_bob, bob_noise), whiten(to_eve, effective.eve_noise)
            return np.block([[[bob], [eve]], [[0 * bob], [eve]]])

        self._direct = amplitude * both_terms(channels.alice_bob, channels.alice_eve)  # (2N, N_B + N_E, N_A)
        self._outgoing = both_terms(channels.irs_bob, channels.irs_eve)  # (2N, N_B + N_E, M)
        self._incoming = amplitude * np.tile(channels.alice_irs, (2, 1, 1))  # (2N, M, N_A)
        self._incoming_h = np.ascontiguousarray(adjoint(self._incoming))
        self._outgoing_gain = squared(self._outgoing).sum(axis=1)
        self._signs = np.repeat([1.0, -1.0], len(channels.alice_irs))

    def after(self, reflection: ComplexArray, changes: ComplexArray) -> RealArray:
        """I in nats, (moves, M), once each element alone has made each of its ``changes``, (moves, M).

        With A = 1 + G^H G = L L^H, adding delta r t to G multiplies det A by

            |1 + delta x^H y|^2 + |delta|^2 |x|^2 (|r|^2 - |y|^2),   where x = L^-1 t^H and y = L^-1 G^H r.
        """
        channel = self._direct + (self._outgoing * reflection) @ self._incoming
        root = np.linalg.cholesky(np.eye(channel.shape[-1]) + adjoint(channel) @ channel)
        inverse = np.linalg.inv(root)
        x = inverse @ self._incoming_h
        y = (inverse @ adjoint(channel)) @ self._outgoing
        x_h = x.conj()
        cross = (x_h * y).sum(axis=1)
        own = (x_h * x).sum(axis=1).real * (self._outgoing_gain - (y.conj() * y).sum(axis=1).real)
        delta = changes[:, None, :]
        factors = squared(1 + delta * cross) + squared(delta) * own
        log_dets = 2 * np.log(np.linalg.diagonal(root).real).sum(axis=1)
        return self._signs @ np.log(np.maximum(factors, TINY)) + self._signs @ log_dets


@dataclass(frozen=True, kw_only=True)
class TabuSearch:
    """Tabu search. Each step turns the one element, to a neighbouring phase, that gives the highest I, even if I falls.

    That element may then not move for a few steps, unless its move beats the best so far.
    """

    patience: int = 400
    """The search ends after this many steps without a new best."""
    tenure: tuple[int, int] = (2, 8)
    """The least and the most steps for which an element stays put. Each is drawn at random, which breaks cycles."""
    softening_db: float = 7.0
    """Eve's noise is raised by so much in I. That widens her nulls to where single turns can find them."""
    finalists: int = 50
    """The number of reflections, those with the highest I, that are scored on the secrecy rate itself."""

    def walk(self, problem: Problem, start: Design, rng: np.random.Generator) -> ComplexArray:
        """The best reflections on the way from a realisable design, with the very best first, (finalists, M)."""
        assert problem.scenario.phase_bits is not None
        phases = 2**problem.scenario.phase_bits
        elements = len(start.reflection)
        turns = np.unique([1, phases - 1])  # one step up, and one down
        phasors = np.exp(2j * np.pi / phases * turns)
        information = Information(problem.with_noisier_eve(self.softening_db), start)

        position = np.zeros(elements, int)  # in steps from the start's phases
        reflection = start.reflection
        free_from = np.zeros(elements, int)
        visited: dict[bytes, float] = {}
        best = -np.inf
        step = last_gain = 0
        while step - last_gain < self.patience:
            changes = (phasors[:, None] - 1) * reflection
            values = information.after(reflection, changes)
            allowed = (free_from <= step) | (values > best + LEAST_GAIN_NATS)
            turn, element = divmod(int(np.where(allowed, values, -np.inf).argmax()), elements)
            position[element] = (position[element] + turns[turn]) % phases
            reflection = start.reflection * np.exp(2j * np.pi / phases * position)
            step += 1
            free_from[element] = step + min(rng.integers(*self.tenure, endpoint=True), rng.integers(elements))
            visited[position.tobytes()] = values[turn, element]
            if values[turn, element] > best + LEAST_GAIN_NATS:
                best = values[turn, element]
                last_gain = step
        ranked = sorted(visited, key=visited.__getitem__, reverse=True)[: self.finalists]
        return start.reflection * np.exp(2j * np.pi / phases * np.array([np.frombuffer(key, int) for key in ranked]))

    def run(self, problem: Problem, start: Design, rng: np.random.Generator) -> Design:
        """The best closed-form design at the finalists."""
        return problem.best(map(problem.closed_form, self.walk(problem, start, rng)))

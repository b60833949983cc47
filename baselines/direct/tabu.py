"""Tabu search over the surface's discrete phases.

It ranks reflections by what Bob hears beyond what Eve does, when Alice spreads her power evenly:

    I(phi) = sum_k log det(rho I + He^H He + Hb^H Hb) - log det(rho I + He^H He),

with Hb and He the effective channels, each whitened by its receiver's noise, and 1 / rho the power of a stream. Unlike
the secrecy rate, I is not flat where Eve leads. Turning one element changes both channels by rank one and leaves the
noise as it is, so the determinant lemma gives I after every possible move at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.direct.problem import Problem
from irs_env.precoding import LEAST_SPLIT, regularisation
from irs_env.support import TINY, ComplexArray, RealArray, adjoint, squared, whiten
from irs_env.system import Design, effective_channels

LEAST_GAIN = 1e-4  # in nats, for a reflection to count as better


class Listener(NamedTuple):
    """Antennas that hear G = direct + outgoing Phi incoming, in noise of unit power, from streams of unit power."""

    direct: ComplexArray  # (N, rx, N_A)
    outgoing: ComplexArray  # (N, rx, M)
    incoming: ComplexArray  # (N, M, N_A)

    def information_after(self, reflection: ComplexArray, changes: ComplexArray) -> RealArray:
        """(moves, M): sum_k log det A, with A = I + G^H G, once each element alone has made each of its ``changes``.

        Adding delta r t to G multiplies det A by |1 + delta t A^-1 G^H r|^2 + |delta|^2 (t A^-1 t^H) (r^H K r),
        where K = I - G A^-1 G^H = (I + G G^H)^-1.
        """
        channel = self.direct + (self.outgoing * reflection) @ self.incoming
        _, antennas, n_alice = channel.shape
        at_alice = np.eye(n_alice) + adjoint(channel) @ channel
        steered = self.incoming @ np.linalg.inv(at_alice)
        unexplained = np.linalg.inv(np.eye(antennas) + channel @ adjoint(channel)) @ self.outgoing
        cross = np.vecdot(self.outgoing.mT.conj(), steered @ adjoint(channel))
        own = np.vecdot(self.incoming, steered).real * np.vecdot(self.outgoing, unexplained, axis=-2).real
        delta = changes[:, None, :]
        factors = squared(1 + delta * cross) + squared(delta) * own
        return np.log(np.maximum(factors, TINY)).sum(axis=1) + np.linalg.slogdet(at_alice).logabsdet.sum()


def listeners(problem: Problem, design: Design) -> tuple[Listener, Listener]:
    """Bob and Eve together, and Eve alone, with the noise and the power of this design."""
    powers, channels = problem.scenario.watts, problem.channels
    effective = effective_channels(powers, channels, design.reflection)
    bob_noise = effective.bob_noise + np.diag(powers.processing_noise / np.maximum(design.split, LEAST_SPLIT))
    spent = powers._replace(alice=float(design.alice_power_w) + TINY)
    amplitude = regularisation(spent, design.information) ** -0.5
    incoming = amplitude * channels.alice_irs
    bob = whiten(amplitude * channels.alice_bob, bob_noise), whiten(channels.irs_bob, bob_noise)
    eve = whiten(amplitude * channels.alice_eve, effective.eve_noise), whiten(channels.irs_eve, effective.eve_noise)
    direct, outgoing = (np.concatenate(links, axis=-2) for links in zip(bob, eve, strict=True))
    return Listener(direct, outgoing, incoming), Listener(*eve, incoming)


@dataclass(frozen=True, kw_only=True)
class TabuSearch:
    """Each step turns the one element, to a neighbouring phase, that gives the highest I, even if I falls.

    That element may then not move for a few steps, unless its move beats the best so far.
    """

    patience: int = 1000
    """It ends after this many steps without a new best."""
    tenure: tuple[int, int] = (3, 10)
    """The least and the most steps for which an element stays put. Each is drawn at random, which breaks cycles."""
    finalists: int = 50
    """Of the reflections with the highest I, so many are scored on the secrecy rate itself."""

    def walk(self, problem: Problem, start: Design, rng: np.random.Generator) -> ComplexArray:
        """(finalists, M): the best reflections on the way from a realisable design, with the very best first."""
        assert problem.scenario.phase_bits is not None
        phases = 2**problem.scenario.phase_bits
        elements = len(start.reflection)
        turns = np.unique([1, phases - 1])  # one step up, and one down
        phasors = np.exp(2j * np.pi / phases * turns)
        both, eve = listeners(problem, start)

        position = np.zeros(elements, int)  # in steps from the start's phases
        reflection = start.reflection
        free_from = np.zeros(elements, int)
        visited: dict[bytes, float] = {}
        best = -np.inf
        step = last_gain = 0
        while step - last_gain < self.patience:
            changes = (phasors[:, None] - 1) * reflection
            values = both.information_after(reflection, changes) - eve.information_after(reflection, changes)
            allowed = (free_from <= step) | (values > best + LEAST_GAIN)
            turn, element = divmod(int(np.where(allowed, values, -np.inf).argmax()), elements)
            position[element] = (position[element] + turns[turn]) % phases
            reflection = start.reflection * np.exp(2j * np.pi / phases * position)
            step += 1
            free_from[element] = step + min(rng.integers(*self.tenure, endpoint=True), rng.integers(elements))
            visited[position.tobytes()] = values[turn, element]
            if values[turn, element] > best + LEAST_GAIN:
                best, last_gain = values[turn, element], step
        ranked = sorted(visited, key=visited.__getitem__, reverse=True)[: self.finalists]
        return start.reflection * np.exp(2j * np.pi / phases * np.array([np.frombuffer(key, int) for key in ranked]))

    def run(self, problem: Problem, start: Design, rng: np.random.Generator) -> Design:
        """The best closed-form design at the finalists."""
        return problem.best(map(problem.closed_form, self.walk(problem, start, rng)))

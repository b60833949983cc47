"""A point of ``direct`` as the one real vector that L-BFGS moves."""

import math

import numpy as np

from irs_env import Design, Scenario
from irs_env._gradient import Gradient
from irs_env._hardware import is_limited, max_amplitude
from irs_env._model import squared
from irs_env._records import Array


class Coordinates:
    """V, A, the reflection and the log of the split's shape, scaled so that each block curves about alike.

    The reflection is Cartesian on an ideal active surface. Otherwise it is polar, so that bounds can hold the
    amplitudes or the phases.
    """

    def __init__(self, scenario: Scenario, start: Design) -> None:
        streams, elements = scenario.n_subcarriers * scenario.n_streams, scenario.n_elements
        self._polar = scenario.irs != "active" or is_limited(scenario)
        self._shapes = start.information.shape, start.artificial_noise.shape
        self._ends = np.cumsum([2 * start.information.size, 2 * start.artificial_noise.size, 2 * elements])
        self._unit, self._turn = math.sqrt(scenario.watts.alice / streams), math.sqrt(elements / streams)
        self._gain = self._turn * math.sqrt(squared(start.reflection).mean()) or 1.0
        self._tilt = 1 / math.sqrt(scenario.n_subcarriers)
        self.bounds = None
        if self._polar:
            self.bounds = np.tile([-np.inf, np.inf], (self._ends[-1] + scenario.n_bob, 1))
            part = slice(*self._ends[1:])
            amplitudes, phases = np.split(self.bounds[part], 2)
            held_amplitudes, held_phases = np.split(self.vector(start)[part, None], 2)
            amplitudes[:] = (0, max_amplitude(scenario) / self._gain) if scenario.irs == "active" else held_amplitudes
            if scenario.irs == "none" or scenario.phase_bits is not None:
                phases[:] = held_phases

    def vector(self, point: Design) -> Array:
        scaled = point.reflection / self._gain
        surface = np.append(np.abs(scaled), np.angle(scaled) / self._turn) if self._polar else scaled.view(float)
        precoders = [(part / self._unit).ravel().view(float) for part in point._arrays()[:2]]
        return np.concatenate(
            [*precoders, surface, np.log(np.maximum(point.split, 1e-3 * point.split.max() + 1e-9)) / self._tilt]
        )

    def point(self, vector: Array) -> Design:
        first, second, third = self._ends
        precoders, surface = (self._unit * vector[:second]).view(complex), vector[second:third]
        if self._polar:
            self._phasors = np.exp(1j * self._turn * surface[len(surface) // 2 :])
            reflection = self._gain * surface[: len(surface) // 2] * self._phasors
        else:
            reflection = self._gain * surface.view(complex)
        information, noise = precoders[: first // 2].reshape(self._shapes[0]), precoders[first // 2 :]
        shape = np.exp(self._tilt * (vector[third:] - vector[third:].max()))
        return Design._trusted(information, noise.reshape(self._shapes[1]), reflection, shape)

    def gradient(self, point: Design, slopes: Gradient) -> Array:
        """At the last ``point``."""
        if self._polar:
            by_amplitude = self._gain * (slopes.reflection * self._phasors.conj()).real
            surface = np.append(by_amplitude, self._turn * (slopes.reflection * point.reflection.conj()).imag)
        else:
            surface = (self._gain * slopes.reflection).view(float)
        precoders = [self._unit * part.ravel().view(float) for part in slopes[:2]]
        return 2 * np.concatenate([*precoders, surface, self._tilt / 2 * slopes.log_split])

"""Full control: an action is a whole design, and the observation holds the channels.

An action is the direction of B and A, the direction of phi, the splits d = (1 + a) / 2, and two levels: Alice and the
surface spend 1 + a times their budgets. Complex numbers are stored as real and imaginary part in turn.
"""

import math
from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from irs_env.channel.geometry import link_amplitudes
from irs_env.controls.protocol import OBSERVATION_BOUND, Control, ControlSettings, rate_unit
from irs_env.kernels.dispatch import fastest
from irs_env.support.arrays import ComplexArray, RealArray, squared
from irs_env.support.checks import InputError
from irs_env.system.effective import effective_in, incident_power, irs_power
from irs_env.system.evaluation import Performance, performance_in, performance_of
from irs_env.system.hardware import TOLERANCE, has_hardware_limits, nearest_realisable
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario
from irs_env.system.users import applied_split

LEVELS = 2  # Alice's and the surface's
HIGHEST_LEVEL = 2.0  # an action can spend at most this many times a budget
VIOLATIONS = 3
FEEDBACK = 1 + VIOLATIONS + 1  # the last rate, the last violations and the time


def _complex_shapes(scenario: Scenario) -> list[tuple[int, ...]]:
    shapes = Design.shapes(scenario)
    return [shapes["information"], shapes["artificial_noise"], shapes["reflection"]]


def _reals_in(shapes: Iterable[tuple[int, ...]]) -> int:
    return 2 * sum(map(math.prod, shapes))


def _read_complex(flat: RealArray, shapes: list[tuple[int, ...]]) -> list[ComplexArray]:
    """Read the first columns of (draws, reals) as consecutive complex arrays of these shapes."""
    values = np.ascontiguousarray(flat[:, : _reals_in(shapes)], dtype=float).view(complex)
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(values, ends[:-1], axis=1)
    return [part.reshape(-1, *shape) for part, shape in zip(parts, shapes, strict=True)]


def _ratio_or_zero(top: RealArray, bottom: RealArray) -> RealArray:
    return top / np.where(bottom > 0, bottom, np.inf)


def _direction(*arrays: ComplexArray) -> RealArray:
    """The arrays' entries, scaled together to reach the edge of [-1, 1], (draws, reals)."""
    flat = np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1, dtype=complex).view(float)
    return _ratio_or_zero(flat, np.abs(flat).max(axis=1, keepdims=True))


def decode_actions(scenario: Scenario, channels: Channels, actions: RealArray, max_level: float) -> Design:
    """The designs of a batch of actions. The surface's level is met on the given channels."""
    powers = scenario.watts
    information, noise, reflection = _read_complex(actions, _complex_shapes(scenario))
    split = (1 + actions[:, -LEVELS - scenario.n_bob : -LEVELS].astype(float)) / 2
    alice_level, irs_level = np.minimum(1 + actions[:, -LEVELS:].astype(float), max_level).T
    design = Design.unchecked(information, noise, reflection, split)
    gain = np.sqrt(_ratio_or_zero(alice_level * powers.alice, design.alice_power_w))
    design = design.amplified(gain[:, None, None, None])
    if powers.active:
        reflection = reflection.copy()
        by_element_w = incident_power(powers, channels, design.covariance) * squared(reflection)
        spent_w = by_element_w[:, : scenario.n_amplifying].sum(axis=-1)
        reflection[:, : scenario.n_amplifying] *= np.sqrt(_ratio_or_zero(irs_level * powers.irs, spent_w))[:, None]
    return design.replace(reflection=nearest_realisable(scenario, reflection))


def score_actions(scenario: Scenario, channels: Channels, actions: RealArray, max_level: float) -> Performance:
    """Decode a batch of actions and score them, both on the same channels."""
    return performance_of(scenario.watts, channels, decode_actions(scenario, channels, actions, max_level))


class FullControl(Control):
    """Full control. The observation is the five estimates over their rms gains, the last action, and feedback on it."""

    name: ClassVar = "full"
    needs_surface: ClassVar = False
    sized_by: ClassVar = ("n_subcarriers", "n_alice", "n_bob", "n_eve", "n_elements", "n_streams")

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None:
        self._scenario = scenario
        self._amplitudes = list(settings.amplitudes) or link_amplitudes(scenario)
        self._max_level = 1.0 if settings.enforce_budgets else HIGHEST_LEVEL
        self._has_kernel = scenario.has_papers_system and not has_hardware_limits(scenario)
        self._rate_unit = rate_unit(scenario)
        self.channel_size = _reals_in(Channels.shapes(scenario).values())
        self.action_size = _reals_in(_complex_shapes(scenario)) + scenario.n_bob + LEVELS
        self.observation_size = self.channel_size + self.action_size + FEEDBACK

    def decode(self, actions: RealArray, channels: Channels) -> Design:
        """The designs of a batch of actions, on these channels."""
        return decode_actions(self._scenario, channels, actions, self._max_level)

    def _encoded_reflection(self, reflection: ComplexArray) -> RealArray:
        """The reflection's part of an action.

        On a user's own passive surface its size may matter, and no level would restore it.
        """
        if self._scenario.surface_model and not self._scenario.n_amplifying:
            return np.ascontiguousarray(reflection, complex).view(float).clip(-1, 1)
        return _direction(reflection)

    def encode(self, design: Design, channels: Channels) -> RealArray:
        """The actions that ``decode`` turns into a batch of designs."""
        powers = self._scenario.watts
        irs_w = irs_power(effective_in(self._scenario, channels, design.reflection), design.covariance)
        levels = np.stack([design.alice_power_w / powers.alice, irs_w / powers.irs], axis=1)
        if levels.max() > HIGHEST_LEVEL * (1 + TOLERANCE):
            raise InputError(
                f"This design spends {levels.max():.3g} times a power budget, and an action reaches twice at "
                "most. Scale the precoders or the reflection down."
            )
        design = design.replace(split=applied_split(self._scenario, design.split))
        if not ((design.split >= 0) & (design.split <= 1)).all():
            raise InputError(f"Design.split must lie from 0 to 1 to be an action, not {design.split}.")
        parts = [
            _direction(design.information, design.artificial_noise),
            self._encoded_reflection(design.reflection),
            2 * design.split - 1,
            np.minimum(levels - 1, 1),
        ]
        return np.concatenate(parts, axis=1).astype(np.float32)

    def channels_in(self, observations: RealArray) -> Channels:
        """The channel estimates that a batch of observations holds."""
        links = _read_complex(observations, list(Channels.shapes(self._scenario).values()))
        return Channels.unchecked(*(link * amplitude for link, amplitude in zip(links, self._amplitudes, strict=True)))

    def observed(self, channels: Channels) -> RealArray:
        """The inverse of ``channels_in``: (draws, channel_size), each link over its rms gain."""
        links = (link * (1 / amplitude) for link, amplitude in zip(channels.arrays(), self._amplitudes, strict=True))
        return np.concatenate([link.reshape(len(link), -1) for link in links], axis=1).view(float)

    def begin(self, estimate: Channels) -> None:
        self._observations = np.zeros((len(estimate), self.observation_size), np.float32)
        self._actions: RealArray = np.zeros((len(estimate), self.action_size), np.float32)
        self._decoded_on = estimate
        self.see(estimate)

    def see(self, estimate: Channels) -> None:
        """Write the links into the observation, each over its rms gain."""
        self._estimate = estimate
        start = 0
        for link, amplitude in zip(estimate.arrays(), self._amplitudes, strict=True):
            reals = np.ascontiguousarray(link).view(float).reshape(len(link), -1)
            end = start + reals.shape[1]
            np.multiply(reals, 1 / amplitude, out=self._observations[:, start:end])
            start = end
        self._observations.clip(-OBSERVATION_BOUND, OBSERVATION_BOUND, out=self._observations)

    def observe(self, elapsed: float) -> RealArray:
        self._observations[:, -1] = elapsed
        return self._observations.copy()

    def act(self, actions: RealArray, truth: Channels) -> Performance:
        """Play actions on the true channels.

        The levels are met on the estimate, so under CSI error the truth may break C2.
        """
        self._actions = actions
        self._decoded_on = self._estimate
        performance = self.performance_on(truth)
        self._observations[:, self.channel_size : -FEEDBACK] = actions
        self._observations[:, -FEEDBACK] = performance.secrecy_rate / self._rate_unit
        violations = performance.alice_violation, performance.irs_violation, performance.harvest_violation
        np.minimum(violations, OBSERVATION_BOUND, out=self._observations[:, -1 - VIOLATIONS : -1].T)
        return performance

    def performance_on(self, truth: Channels) -> Performance:
        if truth is self._decoded_on and self._has_kernel:
            return fastest(score_actions)(self._scenario, truth, self._actions, self._max_level)
        return performance_in(self._scenario, truth, self.design())

    def move(self, actions: RealArray) -> None:
        self.act(actions, self._estimate)

    def design(self) -> Design:
        return self.decode(self._actions, self._decoded_on)

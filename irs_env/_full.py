"""Full control: an action is a whole design, and the observation holds the channels."""

import math

import numpy as np

from irs_env._checks import InputError
from irs_env._fast import kernels, laid_out, packed
from irs_env._hardware import TOLERANCE, is_limited, project
from irs_env._model import Totals, gram, incident_power, squared, total, totals_of
from irs_env._records import Array, Channels, Design, shapes
from irs_env._scenario import Scenario

OBSERVATION_BOUND = 1e6
FEEDBACK = 5  # the last rate, three violations and the time


def rate_unit(scenario: Scenario) -> float:
    """Ten bits on every stream: what observations divide rates by."""
    return 10.0 * scenario.n_subcarriers * scenario.n_streams


def _split_up(flat: Array, part_shapes: list[tuple[int, ...]]) -> list[Array]:
    """Read (draws, reals) as consecutive complex arrays, real and imaginary parts alternating."""
    ends = np.cumsum([math.prod(shape) for shape in part_shapes])
    values = np.ascontiguousarray(flat[:, : 2 * ends[-1]], dtype=float).view(complex)
    parts = np.split(values, ends[:-1], axis=1)
    return [part.reshape(-1, *shape) for part, shape in zip(parts, part_shapes, strict=True)]


def _direction(*arrays: Array) -> Array:
    """(draws, reals): the arrays' entries, scaled together to reach the edge of [-1, 1]."""
    flat = np.concatenate([array.reshape(len(array), -1) for array in arrays], axis=1, dtype=complex).view(float)
    return _ratio(flat, np.abs(flat).max(axis=1, keepdims=True))


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)


class FullControl:
    """The state of a batch of episodes under full control. It sees only the channel estimates."""

    def __init__(self, scenario: Scenario, amplitudes: list[float], enforce_budgets: bool) -> None:
        self._scenario, self.amplitudes = scenario, amplitudes
        self._most_level = 1.0 if enforce_budgets else 2.0
        self._powers = np.array(scenario.watts)
        self.channel_size = 2 * sum(math.prod(shape) for shape in shapes(scenario, Channels))
        self.action_size = 2 * sum(math.prod(shape) for shape in shapes(scenario, Design)[:3]) + scenario.n_bob + 2
        self.observation_size = self.channel_size + self.action_size + FEEDBACK

    def reads_like(self, other: "FullControl") -> bool:
        """Whether observations and actions mean the same to both."""
        return (self.amplitudes, self._most_level) == (other.amplitudes, other._most_level)

    def decode(self, actions: Array, channels: Channels) -> Design:
        """The designs of a batch of actions. Levels are met on the given channels."""
        scenario, watts = self._scenario, self._scenario.watts
        information, jamming, reflection = _split_up(actions, shapes(scenario, Design)[:3])
        split = (1 + actions[:, -2 - scenario.n_bob : -2].astype(float)) / 2
        alice_level, irs_level = np.minimum(1 + actions[:, -2:].astype(float), self._most_level).T
        gain = np.sqrt(_ratio(alice_level * watts.alice, total(squared(information)) + total(squared(jamming))))
        information, jamming = gain[:, None, None, None] * information, gain[:, None, None, None] * jamming
        if watts.active:
            load_w = incident_power(watts, channels, gram(information) + gram(jamming)) * squared(reflection)
            reflection = reflection * np.sqrt(_ratio(irs_level * watts.irs, load_w.sum(axis=-1)))[:, None]
        return Design._trusted(information, jamming, project(scenario, reflection), split)

    def encode(self, design: Design, channels: Channels) -> Array:
        """The actions that ``decode`` turns into a batch of designs."""
        watts = self._scenario.watts
        totals = totals_of(watts, channels, design)
        levels = np.stack([totals.alice_power_w / watts.alice, totals.irs_power_w / watts.irs], axis=1)
        if levels.max() > 2 * (1 + TOLERANCE):
            raise InputError(
                f"This design spends {levels.max():.3g} times a power budget, and an action reaches twice at "
                "most. Scale the precoders or the reflection down."
            )
        if not ((design.split >= 0) & (design.split <= 1)).all():
            raise InputError(f"Design.split must lie from 0 to 1 to be an action, not {design.split}.")
        precoders = _direction(design.information, design.artificial_noise)
        parts = precoders, _direction(design.reflection), 2 * design.split - 1, np.minimum(levels - 1, 1)
        return np.concatenate(parts, axis=1).astype(np.float32)

    def channels_in(self, observations: Array) -> Channels:
        """The channel estimates that a batch of observations holds."""
        links = _split_up(observations, shapes(self._scenario, Channels))
        return Channels._trusted(*(link * scale for link, scale in zip(links, self.amplitudes, strict=True)))

    def begin(self, estimate: Channels) -> None:
        self._observation = np.zeros((len(estimate), self.observation_size), np.float32)
        self._played = self._observation[:, -self.action_size - FEEDBACK : -FEEDBACK].copy(), estimate
        self.see(estimate)

    def see(self, estimate: Channels) -> None:
        self._estimate, start = estimate, 0
        for link, amplitude in zip(packed(estimate), self.amplitudes, strict=True):
            flat = link.view(float).reshape(len(link), -1)
            np.multiply(flat, 1 / amplitude, out=self._observation[:, start : start + flat.shape[1]])
            start += flat.shape[1]
        self._observation.clip(-OBSERVATION_BOUND, OBSERVATION_BOUND, out=self._observation)

    def design(self) -> Design:
        """Of the last actions."""
        return self.decode(*self._played)

    def act(self, actions: Array, truth: Channels) -> Array:
        """Play float32 actions. Returns (draws, fields of ``Totals``) on the true channels."""
        scenario, self._played = self._scenario, (actions, self._estimate)
        if truth is self._estimate and not is_limited(scenario) and (fast := kernels()):
            totals = fast.play(self._powers, laid_out(truth), actions, self._most_level, scenario.irs != "none")
        else:
            totals = np.stack(totals_of(scenario.watts, truth, self.design()), axis=1)
        self._observation[:, self.channel_size : -FEEDBACK] = actions
        self._observation[:, -FEEDBACK] = totals[:, 0] / rate_unit(scenario)
        first_violation = Totals._fields.index("alice_violation")
        self._observation[:, 1 - FEEDBACK : -1] = np.minimum(totals[:, first_violation:], OBSERVATION_BOUND)
        return totals

    def move(self, actions: Array) -> None:
        """Play actions where the truth is not to be seen: the feedback comes from the estimate."""
        self.act(actions, self._estimate)

    def observe(self, elapsed: float) -> Array:
        self._observation[:, -1] = elapsed
        return self._observation.copy()

"""Surface control: an action moves each element, and the precoder and split follow in closed form."""

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from irs_env._checks import InputError
from irs_env._closed_form import TINY
from irs_env._full import rate_unit
from irs_env._hardware import capped_amplitudes, max_amplitude, phase_of, quantised
from irs_env._model import squared, totals_of
from irs_env._records import Array, Channels, Design
from irs_env._response import Response, along_budget, padded, respond
from irs_env._scenario import Scenario, with_margin
from irs_env._starts import even_load, in_phase_reflection, rank_loss_reflection, wants_rank_loss

# The columns of each element's row. The first six are in the element's own phase frame.
FEATURES = (
    "gradient_real",
    "gradient_imag",
    "last_step_real",
    "last_step_imag",
    "last_gradient_real",
    "last_gradient_imag",
    "amplitude",
    "log_gain_to_bob",
    "log_gain_to_eve",
    "log_incident_power",
    "log_gradient_norm",
    "rate",
    "rate_change",
    "split",
    "harvest_violation",
    "passive",
    "rank_loss_start",
    "elapsed",
)

Policy = Callable[[Array], Array]  # from (draws, M x features) to (draws, 2 M)


def _mean(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True) / values.shape[-1]  # quicker than mean() on short rows


def _rms(values: Array) -> Array:
    return np.sqrt(np.vecdot(values, values).real[..., None] / values.shape[-1])


def _log_relative(powers: Array) -> Array:
    return np.log((powers + TINY) / (_mean(powers) + TINY) + 1e-3)


class SurfaceControl:
    """The state of a batch of episodes under surface control. Observations use only the channel estimates.

    ``position`` is the reflection before the hardware and the budget shape it: of unit rms on an active
    surface, of unit modulus on a passive one.
    """

    def __init__(self, scenario: Scenario) -> None:
        if scenario.irs == "none":
            raise InputError('control="surface" needs a surface, but irs="none". Use control="full".')
        self._scenario, self._watts = scenario, with_margin(scenario).watts
        self.action_size = 2 * scenario.n_elements
        self.observation_size = len(FEATURES) * scenario.n_elements

    def normalised(self, position: Array) -> Array:
        if not self._watts.active:
            return phase_of(position)
        size = _rms(position)
        return np.where(size > 1e-9, position / np.maximum(size, 1e-9), 1)

    def respond_to(self, position: Array, estimate: Channels, load: Array | None = None) -> Response:
        """The closed form's answer, once the hardware and the budget have shaped the position.

        ``load`` guesses each element's incident power. The default is that of an even spread.
        """
        direction, cap = quantised(self._scenario, position), max_amplitude(self._scenario)
        if not self._watts.active:
            return respond(self._watts, estimate, direction, np.ones(len(position)))
        load, wanted = even_load(self._watts, estimate) if load is None else load, np.abs(direction)
        if math.isinf(cap):
            gain = np.sqrt(self._watts.irs / np.vecdot(load, wanted * wanted))
            return respond(self._watts, estimate, gain[:, None] * direction, cap * gain)
        amplitude = capped_amplitudes(wanted, load, self._watts.irs, cap)
        return respond(self._watts, estimate, amplitude * phase_of(direction), cap / amplitude.max(axis=-1))

    def _slope(self, response: Response) -> Array:
        return along_budget(self._watts, response.gradient, response.design.reflection, response.incident_w)

    def slope_at(self, position: Array, estimate: Channels, load: Array) -> Array:
        """The gradient before it is normalised."""
        return self._slope(self.respond_to(self.normalised(position), estimate, load))

    def _move_to(self, position: Array, load: Array) -> None:
        self.position, self.load, self.response = (position, load, self.respond_to(position, self.estimate, load))
        self.slope, self._frame = self._slope(self.response), phase_of(position)
        norm = _rms(self.slope)
        self._gradient, self._norm = self.slope / (norm + TINY), norm * _rms(self.response.design.reflection)

    def _look(self, estimate: Channels) -> None:
        self.estimate = estimate
        self._gains = [_log_relative(squared(link).sum(axis=(1, 2))) for link in (estimate.irs_bob, estimate.irs_eve)]

    def begin(self, estimate: Channels) -> None:
        """Start in phase with the direct path or, against a strong Eve, from where her channel loses rank."""
        self._look(estimate)
        position = self.normalised(in_phase_reflection(self._watts, estimate))
        load, self._rank_loss = even_load(self._watts, estimate), np.zeros((len(estimate), 1), bool)
        if wants_rank_loss(self._scenario):
            other = rank_loss_reflection(self._watts, estimate, self._scenario.n_streams)
            other_load = load * self._watts.irs / ((load * squared(other)).sum(axis=-1, keepdims=True) + TINY)
            starts = (position, load), (self.normalised(other), other_load)
            rates = [self.respond_to(start, estimate, guess).totals.secrecy_rate for start, guess in starts]
            self._rank_loss = (rates[1] > rates[0])[:, None]
            position, load = (np.where(self._rank_loss, b, a) for a, b in zip(*starts, strict=True))
        self._move_to(position, load)
        self._step = self._last_gradient = np.zeros_like(position)
        self._last_rate = self.response.totals.secrecy_rate
        self._played = self.response.design

    def see(self, estimate: Channels) -> None:
        self._look(estimate)
        self._move_to(self.position, self.response.incident_w)

    def design(self) -> Design:
        """Of the last actions."""
        return padded(self._played)

    def move(self, actions: Array) -> None:
        self._step = actions.astype(float).view(complex) * self._frame
        self._last_gradient, self._last_rate = self._gradient, self.response.totals.secrecy_rate
        self._move_to(self.normalised(self.position + self._step), self.response.incident_w)
        self._played = self.response.design

    def act(self, actions: Array, truth: Channels) -> Array:
        """Play float32 actions. Returns (draws, fields of ``Totals``) on the true channels."""
        self.move(actions)
        if truth is self.estimate and not self._scenario.margin_db:
            return np.stack(self.response.totals, axis=1)
        return np.stack(totals_of(self._scenario.watts, truth, self._played), axis=1)

    def observe(self, elapsed: float) -> Array:
        scenario, totals, frame = self._scenario, self.response.totals, self._frame.conj()
        rate, unit = totals.secrecy_rate[:, None], rate_unit(scenario)
        framed = [values * frame for values in (self._gradient, self._step, self._last_gradient)]
        columns = [
            *(part for values in framed for part in (values.real, values.imag)),
            np.abs(self.position),
            *self._gains,
            _log_relative(self.response.incident_w),
            np.log(10 * scenario.n_elements * self._norm / unit + 1e-4) / 2,
            rate / unit,
            np.tanh(20 * (rate - self._last_rate[:, None]) / unit),
            _mean(self.response.design.split),
            totals.harvest_violation[:, None],
            scenario.irs == "passive",
            self._rank_loss,
            elapsed,
        ]
        rows = np.empty((*self.position.shape, len(FEATURES)), np.float32)
        for index, column in enumerate(columns):
            rows[..., index] = column
        return rows.reshape(len(rows), -1)


def play_out(begun: SurfaceControl, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
    """``roll_out`` from a control that has begun on ``seen[0]``. That is left as it is, and can serve again."""
    control = copy.copy(begun)
    for step in range(steps):
        if 0 < step < len(seen):
            control.see(seen[step])
        control.move(np.clip(policy(control.observe(step / steps)), -1, 1).astype(np.float32))
    return control.design()


def roll_out(scenario: Scenario, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
    """The final designs of a policy on a batch. ``seen`` holds one batch of estimates, or one for each step."""
    control = SurfaceControl(scenario)
    control.begin(seen[0])
    return play_out(control, seen, policy, steps)

"""Surface control: an action moves each element, and the precoder and split follow in closed form."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from irs_env._checks import InputError
from irs_env._closed_form import TINY
from irs_env._full import FullControl, rate_unit
from irs_env._hardware import TOLERANCE, max_amplitude, phase_of
from irs_env._model import squared, totals_of
from irs_env._records import Array, Channels, Design
from irs_env._response import Response, along_budget, joined, padded
from irs_env._scenario import Scenario, Watts, with_margin
from irs_env._surface_start import Start, better_start, normalised, respond_to, rms, usual_start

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

ROUNDING = 1e-9  # of a relative violation

Policy = Callable[[Array], Array]  # from (draws, M x features) to (draws, 2 M)


def _mean(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True) / values.shape[-1]  # quicker than mean() on short rows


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

    def respond_to(self, position: Array, estimate: Channels, load: Array, aim: Watts | None = None) -> Response:
        """The closed form's answer to each draw, at the powers that its episode spends."""
        aim = aim or self._watts
        if not self.back_off.any():
            return respond_to(self._scenario, aim, position, estimate, load)
        responses = []
        for index in np.unique(self.back_off):
            draws = self.back_off == index
            responses.append(respond_to(self._scenario, aim, position[draws], estimate[draws], load[draws], index))
        order = np.argsort(self.back_off, kind="stable")
        return joined(responses, np.argsort(order))

    def _slope(self, response: Response) -> Array:
        """The gradient, less what the budget forbids. An element at the gain cap cannot grow either."""
        reflection = response.design.reflection
        slope = along_budget(self._watts, response.gradient, reflection, response.incident_w)
        if self._scenario.max_gain_db is None or not self._watts.active:
            return slope
        phasors = phase_of(reflection)
        outward = (slope * phasors.conj()).real
        capped = abs(reflection) > (1 - TOLERANCE) * max_amplitude(self._scenario)
        held = capped & ((outward > 0) | capped.all(axis=-1, keepdims=True))
        return slope - np.where(held, outward * phasors, 0)

    def slope_at(self, position: Array, estimate: Channels, load: Array) -> Array:
        """The gradient before it is normalised."""
        return self._slope(self.respond_to(normalised(self._watts, position), estimate, load))

    def _move_to(self, position: Array, load: Array) -> None:
        self.position, self.load, self.response = (position, load, self.respond_to(position, self.estimate, load))
        self.slope, self._frame = self._slope(self.response), phase_of(position)
        norm = rms(self.slope)
        self._gradient, self._norm = self.slope / (norm + TINY), norm * rms(self.response.design.reflection)

    def _look(self, estimate: Channels) -> None:
        self.estimate = estimate
        self._gains = [_log_relative(squared(link).sum(axis=(1, 2))) for link in (estimate.irs_bob, estimate.irs_eve)]

    def _start_at(self, start: Start) -> None:
        self.back_off = start.back_off
        self._rank_loss = start.rank_loss[:, None]
        self._move_to(start.position, start.load)

    def begin(self, estimate: Channels) -> None:
        """Start in phase with the direct path or, against a strong Eve, from where her channel loses rank."""
        self._look(estimate)
        start = usual_start(self._scenario, estimate)
        self._start_at(start)
        if better := better_start(self._scenario, estimate, start, self.response):
            self._start_at(better)
        self._step = self._last_gradient = np.zeros_like(self.position)
        self._last_rate = self.response.totals.secrecy_rate
        self._played = self._within_reach(self.response)

    def _within_reach(self, response: Response) -> Design:
        """The response's design or, where less arrives than the margin asks for, one for the real need."""
        starved = response.totals.harvest_violation > ROUNDING
        if not (self._scenario.margin_db and starved.any()):
            return response.design
        real_need = self._watts._replace(need=self._scenario.watts.need)
        without_margin = self.respond_to(self.position, self.estimate, self.load, real_need).design
        return Design.stack([response.design, without_margin])[starved.astype(int), np.arange(len(starved))]

    def see(self, estimate: Channels) -> None:
        self._look(estimate)
        self._move_to(self.position, self.response.incident_w)

    def design(self) -> Design:
        """Of the last actions."""
        return padded(self._played)

    def move(self, actions: Array) -> None:
        self._step = actions.astype(float).view(complex) * self._frame
        self._last_gradient, self._last_rate = self._gradient, self.response.totals.secrecy_rate
        self._move_to(normalised(self._watts, self.position + self._step), self.response.incident_w)
        self._played = self._within_reach(self.response)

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


def play_out(begun: SurfaceControl | FullControl, seen: Sequence[Channels], policy: Policy, steps: int) -> Design:
    """``roll_out`` from a control that has begun on ``seen[0]``. A surface control can then serve again."""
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

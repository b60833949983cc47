"""Surface control: an action moves each element from a good start, and the precoder and split follow in closed form."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from irs_env.controls.position import NO_BACK_OFF, BackOff, design_within_reach, position_of, solve_at
from irs_env.controls.protocol import NO_SETTINGS, Control, ControlSettings, rate_unit
from irs_env.precoding.closed_form import ClosedFormSolution
from irs_env.precoding.gradient import along_budget
from irs_env.precoding.starts import (
    eve_is_strong,
    even_incident_power,
    in_phase_reflection,
    rank_loss_reflection,
    wants_rank_loss,
)
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, IntArray, RealArray, phase_of, rms, squared
from irs_env.support.checks import InputError
from irs_env.system.evaluation import NO_RATE, Performance, performance_of
from irs_env.system.hardware import TOLERANCE, max_amplitude
from irs_env.system.powers import Powers
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario, check_papers_optimum
from irs_env.system.targets import with_margin

POOR_RATE = 4.0  # bit/s/Hz on each subcarrier; below it, more starts are tried
DROWNING = 10.0  # more starts are also tried where the surface's noise at Bob is this many times his own
CLEAR_LEAD = 1.2  # another start replaces the usual one only where it scores this many times as much

BACK_OFFS = (
    NO_BACK_OFF,
    # With less power falling on it, the surface can afford the gain that cancels a strong Eve's direct path.
    *(BackOff(alice_db=db) for db in (6, 12, 18, 24, 36)),
    # With less gain, the surface amplifies less noise, and leaves the direct path audible.
    *(BackOff(surface_db=db) for db in (6, 12, 18, 30, 42, 60)),
)

SURFACE_FEATURES = (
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
"""The columns of each element's row. The first six are in the element's own phase frame."""

# These bring the features to a size of about 1.
LEAST_RELATIVE_POWER = 1e-3
GRADIENT_NORM_SCALE = 10
LEAST_GRADIENT_NORM = 1e-4
RATE_CHANGE_SCALE = 20


class Start(NamedTuple):
    """Where a batch of episodes of surface control begins. Each field leads with the draws."""

    position: ComplexArray  # (M,)
    incident_w: RealArray  # (M,): a guess, which sets the first gain
    back_off: IntArray  # an index into BACK_OFFS
    rank_loss: BoolArray  # whether the position makes Eve's channel lose rank


def _starts_to_try(
    scenario: Scenario, estimate: Channels, back_off: BackOff, stream_counts: set[int]
) -> Iterator[Start]:
    """The starts to try: in phase with the direct path, and where Eve's channel loses rank in so many directions."""
    powers = back_off.applied_to(with_margin(scenario).watts)
    incident_w = even_incident_power(powers, estimate)
    draws = len(estimate)
    index = np.full(draws, BACK_OFFS.index(back_off))
    yield Start(position_of(powers, in_phase_reflection(powers, estimate)), incident_w, index, np.zeros(draws, bool))
    if not wants_rank_loss(scenario):
        return
    for streams in sorted(stream_counts):
        reflection = rank_loss_reflection(powers, estimate, streams)
        # Her channel loses rank only at this very gain, so the guess is the one under which it spends the budget.
        spent_w = (incident_w * squared(reflection)).sum(axis=-1, keepdims=True)
        fitted_w = incident_w * powers.irs / (spent_w + TINY)
        yield Start(position_of(powers, reflection), fitted_w, index, np.ones(draws, bool))


def _best_start(scenario: Scenario, estimate: Channels, candidates: list[Start]) -> tuple[Start, RealArray]:
    """Each draw's start with the highest rate, and that rate."""
    powers = with_margin(scenario).watts
    solutions = (
        solve_at(scenario, powers, estimate, start.position, start.incident_w, BACK_OFFS[start.back_off[0]])
        for start in candidates
    )
    rates = np.array([solution.performance.secrecy_rate for solution in solutions])
    best = rates.argmax(axis=0)
    draws = np.arange(len(estimate))
    by_field = (np.stack(field) for field in zip(*candidates, strict=True))  # each is (candidates, draws, ...)
    return Start(*(field[best, draws] for field in by_field)), rates.max(axis=0)


def usual_start(scenario: Scenario, estimate: Channels) -> Start:
    """The start that spends both budgets."""
    candidates = list(_starts_to_try(scenario, estimate, NO_BACK_OFF, {scenario.n_streams}))
    if len(candidates) == 1:
        return candidates[0]
    start, _ = _best_start(scenario, estimate, candidates)
    return start


def _is_doubtful(scenario: Scenario, estimate: Channels, solution: ClosedFormSolution) -> BoolArray:
    """Whether each draw's rate is poor, or sigma_I^2 sum_m |R_m phi_m|^2 drowns Bob's own noise."""
    powers = scenario.watts
    poor = solution.performance.secrecy_rate < POOR_RATE * scenario.n_subcarriers
    if not powers.active:
        return poor
    to_bob = squared(estimate.irs_bob).mean(axis=(1, 2))
    amplified_w = powers.irs_noise * np.vecdot(to_bob, squared(solution.design.reflection))
    return poor | (amplified_w > DROWNING * (powers.antenna_noise + powers.processing_noise))


def better_start(scenario: Scenario, estimate: Channels, usual: Start, solution: ClosedFormSolution) -> Start | None:
    """On draws where the usual start and its solution are poor, also try less power and one stream.

    None if that changes no draw.
    """
    draws = np.flatnonzero(_is_doubtful(scenario, estimate, solution))
    if not draws.size:
        return None
    doubtful = estimate[draws]
    candidates: list[Start] = []
    for back_off in BACK_OFFS if scenario.irs == "active" else [NO_BACK_OFF]:
        if eve_is_strong(scenario) or not back_off.alice_db:
            candidates += _starts_to_try(scenario, doubtful, back_off, {1, scenario.n_streams})
    other, other_rate = _best_start(scenario, doubtful, candidates)
    leads = other_rate > CLEAR_LEAD * solution.performance.secrecy_rate[draws] + NO_RATE
    if not leads.any():
        return None
    fields: list[np.ndarray] = [np.copy(field) for field in usual]
    for field, other_field in zip(fields, other, strict=True):
        field[draws[leads]] = other_field[leads]
    return Start(*fields)


def feature_column(name: str) -> int | slice:
    """Where a feature stands in a row. A complex one, named without ``_real``, has two columns."""
    if name in SURFACE_FEATURES:
        return SURFACE_FEATURES.index(name)
    first = SURFACE_FEATURES.index(f"{name}_real")
    return slice(first, first + 2)


def _row_means(values: RealArray) -> RealArray:
    return values.sum(axis=-1, keepdims=True) / values.shape[-1]  # quicker than mean() on short rows


def _log_relative(powers: RealArray) -> RealArray:
    return np.log((powers + TINY) / (_row_means(powers) + TINY) + LEAST_RELATIVE_POWER)


class SurfaceControl(Control):
    """Surface control.

    An action is one complex step per element, in that element's phase frame. Both budgets always hold.

    A model-based learner may read the state: the ``estimate``, the ``position``, the guess of the incident power
    (``incident_guess_w``) that led to the closed-form ``solution`` there, and the reflection's gradient, ``slope``.
    """

    name: ClassVar = "surface"
    needs_surface: ClassVar = True
    knows_variations: ClassVar = False
    element_features = SURFACE_FEATURES
    sized_by: ClassVar = ("n_elements",)

    def __init__(self, scenario: Scenario, settings: ControlSettings = NO_SETTINGS) -> None:
        if scenario.irs == "none":
            raise InputError('control="surface" needs a surface, but irs="none". Use control="full".')
        check_papers_optimum("Surface control", scenario)
        self._scenario = scenario
        self._powers = with_margin(scenario).watts
        self.action_size = 2 * scenario.n_elements
        self.observation_size = len(SURFACE_FEATURES) * scenario.n_elements

    def _solve(
        self, powers: Powers, estimate: Channels, position: ComplexArray, incident_w: RealArray
    ) -> ClosedFormSolution:
        """The closed-form solution, with each draw at the back-off that its episode began with."""
        if not self._back_off.any():
            return solve_at(self._scenario, powers, estimate, position, incident_w)
        solutions = []
        for index in np.unique(self._back_off):
            draws = self._back_off == index
            solutions.append(
                solve_at(self._scenario, powers, estimate[draws], position[draws], incident_w[draws], BACK_OFFS[index])
            )
        draw_of_row = np.argsort(self._back_off, kind="stable")
        row_of_draw = np.argsort(draw_of_row)
        return ClosedFormSolution.joined(solutions, row_of_draw)

    def _slope_of(self, solution: ClosedFormSolution) -> ComplexArray:
        """The gradient, less what the budget forbids. An element at the gain cap cannot grow either."""
        reflection = solution.design.reflection
        slope = along_budget(self._powers, solution.gradient, reflection, solution.incident_w)
        if self._scenario.max_gain_db is None or not self._powers.active:
            return slope
        phasors = phase_of(reflection)
        outward = (slope * phasors.conj()).real
        capped = abs(reflection) > (1 - TOLERANCE) * max_amplitude(self._scenario)
        held = capped & ((outward > 0) | capped.all(axis=-1, keepdims=True))
        return slope - np.where(held, outward * phasors, 0)

    def slope_at(self, position: ComplexArray, estimate: Channels, incident_guess_w: RealArray) -> ComplexArray:
        """What ``slope`` would be in another state of the same episodes."""
        normalised = position_of(self._powers, position)
        return self._slope_of(self._solve(self._powers, estimate, normalised, incident_guess_w))

    def _move_to(self, position: ComplexArray, incident_guess_w: RealArray) -> None:
        """Solve for the precoder and split at a position, and take the gradient there."""
        self.position = position
        self.incident_guess_w = incident_guess_w
        self.solution = self._solve(self._powers, self.estimate, position, incident_guess_w)
        self.slope = self._slope_of(self.solution)
        self._frame = phase_of(position)
        size = rms(self.slope)
        self._gradient = self.slope / (size + TINY)
        self._gradient_norm = size * rms(self.solution.design.reflection)

    def _look_at(self, estimate: Channels) -> None:
        self.estimate = estimate
        self._log_gain_to_bob = _log_relative(squared(estimate.irs_bob).sum(axis=(1, 2)))
        self._log_gain_to_eve = _log_relative(squared(estimate.irs_eve).sum(axis=(1, 2)))

    def _start_at(self, start: Start) -> None:
        self._back_off = start.back_off
        self._rank_loss = start.rank_loss[:, None]
        self._move_to(start.position, start.incident_w)

    def _design_within_reach(self) -> Design:
        return design_within_reach(
            self._scenario,
            self.solution,
            lambda powers: self._solve(powers, self.estimate, self.position, self.incident_guess_w),
        )

    def begin(self, estimate: Channels) -> None:
        """Start in phase with the direct path, or where Eve's channel loses rank, at the powers that score best."""
        self._look_at(estimate)
        start = usual_start(self._scenario, estimate)
        self._start_at(start)
        if better := better_start(self._scenario, estimate, start, self.solution):
            self._start_at(better)
        self._last_step = np.zeros_like(self.position)
        self._last_gradient = np.zeros_like(self.position)
        self._last_rate = self.solution.performance.secrecy_rate
        self._played = self._design_within_reach()

    def see(self, estimate: Channels) -> None:
        self._look_at(estimate)
        self._move_to(self.position, self.solution.incident_w)

    def observe(self, elapsed: float) -> RealArray:
        """The observations, (draws, M x features), with the columns of ``SURFACE_FEATURES``."""
        scenario = self._scenario
        unit = rate_unit(scenario)
        rate = self.solution.performance.secrecy_rate[:, None]
        into_frame = self._frame.conj()
        gradient = self._gradient * into_frame
        last_step = self._last_step * into_frame
        last_gradient = self._last_gradient * into_frame
        gradient_norm = GRADIENT_NORM_SCALE * scenario.n_elements * self._gradient_norm / unit
        features: dict[str, RealArray | BoolArray | float] = {
            "gradient_real": gradient.real,
            "gradient_imag": gradient.imag,
            "last_step_real": last_step.real,
            "last_step_imag": last_step.imag,
            "last_gradient_real": last_gradient.real,
            "last_gradient_imag": last_gradient.imag,
            "amplitude": np.abs(self.position),
            "log_gain_to_bob": self._log_gain_to_bob,
            "log_gain_to_eve": self._log_gain_to_eve,
            "log_incident_power": _log_relative(self.solution.incident_w),
            "log_gradient_norm": np.log(gradient_norm + LEAST_GRADIENT_NORM) / 2,
            "rate": rate / unit,
            "rate_change": np.tanh(RATE_CHANGE_SCALE * (rate - self._last_rate[:, None]) / unit),
            "split": _row_means(self.solution.design.split),
            "harvest_violation": self.solution.performance.harvest_violation[:, None],
            "passive": scenario.irs == "passive",
            "rank_loss_start": self._rank_loss,
            "elapsed": elapsed,
        }
        rows = np.empty((*self.position.shape, len(SURFACE_FEATURES)), np.float32)
        for column, name in enumerate(SURFACE_FEATURES):
            rows[..., column] = features[name]
        return rows.reshape(len(rows), -1)

    def act(self, actions: RealArray, truth: Channels) -> Performance:
        self.move(actions)
        return self.performance_on(truth)

    def performance_on(self, truth: Channels) -> Performance:
        if truth is self.estimate and not self._scenario.margin_db:
            return self.solution.performance
        return performance_of(self._scenario.watts, truth, self._played)

    def move(self, actions: RealArray) -> None:
        """Add each step, turned by its element's phase, to the position, and return to unit rms or unit modulus."""
        self._last_step = actions.astype(float).view(complex) * self._frame
        self._last_gradient = self._gradient
        self._last_rate = self.solution.performance.secrecy_rate
        self._move_to(position_of(self._powers, self.position + self._last_step), self.solution.incident_w)
        self._played = self._design_within_reach()

    def design(self) -> Design:
        return self._played.padded()

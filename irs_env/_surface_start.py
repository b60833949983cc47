"""Where surface control begins: the elements' positions, and how much of each power budget the episode spends.

A *position* is the reflection before the hardware and the budget shape it: of unit rms on an active surface, and of
unit modulus on a passive one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irs_env._closed_form import TINY
from irs_env._hardware import capped_amplitudes, max_amplitude, phase_of, quantised
from irs_env._model import squared
from irs_env._records import Array, Channels
from irs_env._response import Response, respond
from irs_env._scenario import Scenario, Watts, with_margin
from irs_env._starts import eve_is_strong, even_load, in_phase_reflection, rank_loss_reflection, wants_rank_loss

POOR_RATE = 4.0  # bit/s/Hz on each subcarrier; below it, more starts are tried
DROWNING = 10.0  # and so they are where the surface's noise at Bob is this many times his own
CLEAR_LEAD = 1.2  # one of those replaces the usual start only where it scores this many times as much


class BackOff(NamedTuple):
    """How far below each budget an episode stays."""

    alice_db: float
    surface_db: float


BACK_OFFS = (
    BackOff(0, 0),
    # With less light on it, the surface can afford the gain that cancels a strong Eve's direct path.
    *(BackOff(db, 0) for db in (6, 12, 18, 24, 36)),
    # With less gain, it amplifies less noise, and leaves the direct path audible.
    *(BackOff(0, db) for db in (6, 12, 18, 30, 42, 60)),
)


class Start(NamedTuple):
    """Each field leads with the draws."""

    position: Array  # (M,)
    load: Array  # (M,): a guess of each element's incident power, which sets the first gain
    back_off: Array  # an index into BACK_OFFS
    rank_loss: Array  # whether the position makes Eve's channel lose rank


def rms(values: Array) -> Array:
    return np.sqrt(np.vecdot(values, values).real[..., None] / values.shape[-1])


def normalised(watts: Watts, reflection: Array) -> Array:
    """The position that has the direction of a reflection."""
    if not watts.active:
        return phase_of(reflection)
    size = rms(reflection)
    return np.where(size > 1e-9, reflection / np.maximum(size, 1e-9), 1)


def backed_off(watts: Watts, index: int) -> Watts:
    alice_db, surface_db = BACK_OFFS[index]
    return watts._replace(alice=watts.alice * 10 ** (-alice_db / 10), irs=watts.irs * 10 ** (-surface_db / 10))


def respond_to(
    scenario: Scenario, watts: Watts, position: Array, estimate: Channels, load: Array, back_off: int = 0
) -> Response:
    """The closed form's answer, once the scenario's hardware and the backed-off budget have shaped the position."""
    direction = quantised(scenario, position)
    if not watts.active:
        return respond(watts, estimate, direction, np.ones(len(position)))
    spent = backed_off(watts, back_off)
    cap = max_amplitude(scenario)
    if math.isinf(cap):
        reflection = np.sqrt(spent.irs / np.vecdot(load, squared(direction)))[:, None] * direction
        max_scale = np.full(len(position), np.inf)
    else:
        amplitude = capped_amplitudes(np.abs(direction), load, spent.irs, cap)
        reflection = amplitude * phase_of(direction)
        max_scale = cap / amplitude.max(axis=-1)
    if spent.irs < watts.irs:  # C2 is then slack, so the precoder must not pay for loading the surface
        max_scale = np.ones(len(position))
    return respond(watts._replace(alice=spent.alice), estimate, reflection, max_scale)


def _candidates(scenario: Scenario, estimate: Channels, back_off: int, stream_counts: set[int]) -> Iterator[Start]:
    """In phase with the direct path, and then where Eve's channel loses rank in so many directions."""
    watts = backed_off(with_margin(scenario).watts, back_off)
    load = even_load(watts, estimate)
    draws = len(estimate)
    in_phase = normalised(watts, in_phase_reflection(watts, estimate))
    start = Start(in_phase, load, np.full(draws, back_off), np.zeros(draws, bool))
    yield start
    for streams in sorted(stream_counts) if wants_rank_loss(scenario) else ():
        reflection = rank_loss_reflection(watts, estimate, streams)
        # Her channel loses rank only at this very gain, so the guess is the one under which it spends the budget.
        fitted_load = load * watts.irs / ((load * squared(reflection)).sum(axis=-1, keepdims=True) + TINY)
        yield Start(normalised(watts, reflection), fitted_load, start.back_off, np.ones(draws, bool))


def _best(scenario: Scenario, estimate: Channels, candidates: list[Start]) -> tuple[Start, Array]:
    """For each draw, the start with the highest rate, and that rate."""
    watts = with_margin(scenario).watts
    responses = (
        respond_to(scenario, watts, each.position, estimate, each.load, each.back_off[0]) for each in candidates
    )
    rates = np.array([response.totals.secrecy_rate for response in responses])
    chosen = rates.argmax(axis=0), np.arange(len(estimate))
    fields = zip(*candidates, strict=True)
    return Start(*(np.stack(field)[chosen] for field in fields)), rates[chosen]


def usual_start(scenario: Scenario, estimate: Channels) -> Start:
    """It spends both budgets."""
    candidates = list(_candidates(scenario, estimate, 0, {scenario.n_streams}))
    if len(candidates) == 1:
        return candidates[0]
    start, _ = _best(scenario, estimate, candidates)
    return start


def better_start(scenario: Scenario, estimate: Channels, usual: Start, response: Response) -> Start | None:
    """On draws where the usual start and its response are poor, also try less power and one stream.

    None if that changes no draw.
    """
    watts = scenario.watts
    rate = response.totals.secrecy_rate
    doubtful = rate < POOR_RATE * scenario.n_subcarriers
    if watts.active:
        to_bob = squared(estimate.irs_bob).mean(axis=(1, 2))
        amplified_w = watts.irs_noise * np.vecdot(to_bob, squared(response.design.reflection))
        doubtful |= amplified_w > DROWNING * (watts.antenna_noise + watts.processing_noise)
    if not doubtful.any():
        return None

    draws = np.flatnonzero(doubtful)
    estimate = estimate[draws]
    candidates: list[Start] = []
    for index, back_off in enumerate(BACK_OFFS if watts.active else BACK_OFFS[:1]):
        if eve_is_strong(scenario) or not back_off.alice_db:
            candidates += _candidates(scenario, estimate, index, {1, scenario.n_streams})
    other, other_rate = _best(scenario, estimate, candidates)
    leads = other_rate > CLEAR_LEAD * rate[draws] + 1e-6
    if not leads.any():
        return None
    start = Start(*map(np.copy, usual))
    for field, other_field in zip(start, other, strict=True):
        field[draws[leads]] = other_field[leads]
    return start

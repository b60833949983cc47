"""Where surface control begins: the elements' position, and how much of each power budget the episode spends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irs_env.controls.position import NO_BACK_OFF, BackOff, position_of, solve_at
from irs_env.precoding import (
    ClosedFormSolution,
    eve_is_strong,
    even_incident_power,
    in_phase_reflection,
    rank_loss_reflection,
    wants_rank_loss,
)
from irs_env.support import TINY, BoolArray, ComplexArray, IntArray, RealArray, squared
from irs_env.system import Channels, Scenario, with_margin

POOR_RATE = 4.0  # bit/s/Hz on each subcarrier; below it, more starts are tried
DROWNING = 10.0  # and so they are where the surface's noise at Bob is this many times his own
CLEAR_LEAD = 1.2  # one of those replaces the usual start only where it scores this many times as much
NO_RATE = 1e-6  # bit/s/Hz

BACK_OFFS = (
    NO_BACK_OFF,
    # With less light on it, the surface can afford the gain that cancels a strong Eve's direct path.
    *(BackOff(alice_db=db) for db in (6, 12, 18, 24, 36)),
    # With less gain, it amplifies less noise, and leaves the direct path audible.
    *(BackOff(surface_db=db) for db in (6, 12, 18, 30, 42, 60)),
)


class Start(NamedTuple):
    """Each field leads with the draws."""

    position: ComplexArray  # (M,)
    incident_w: RealArray  # (M,): a guess, which sets the first gain
    back_off: IntArray  # an index into BACK_OFFS
    rank_loss: BoolArray  # whether the position makes Eve's channel lose rank


def _candidates(scenario: Scenario, estimate: Channels, back_off: BackOff, stream_counts: set[int]) -> Iterator[Start]:
    """In phase with the direct path, and then where Eve's channel loses rank in so many directions."""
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


def _best(scenario: Scenario, estimate: Channels, candidates: list[Start]) -> tuple[Start, RealArray]:
    """For each draw, the start with the highest rate, and that rate."""
    powers = with_margin(scenario).watts
    solutions = (
        solve_at(scenario, powers, estimate, start.position, start.incident_w, BACK_OFFS[start.back_off[0]])
        for start in candidates
    )
    rates = np.array([solution.performance.secrecy_rate for solution in solutions])
    chosen = rates.argmax(axis=0), np.arange(len(estimate))
    return Start(*(np.stack(field)[chosen] for field in zip(*candidates, strict=True))), rates[chosen]


def usual_start(scenario: Scenario, estimate: Channels) -> Start:
    """It spends both budgets."""
    candidates = list(_candidates(scenario, estimate, NO_BACK_OFF, {scenario.n_streams}))
    if len(candidates) == 1:
        return candidates[0]
    start, _ = _best(scenario, estimate, candidates)
    return start


def _is_doubtful(scenario: Scenario, estimate: Channels, solution: ClosedFormSolution) -> BoolArray:
    """Per draw: whether the rate is poor, or sigma_I^2 sum_m |R_m phi_m|^2 drowns Bob's own noise."""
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
            candidates += _candidates(scenario, doubtful, back_off, {1, scenario.n_streams})
    other, other_rate = _best(scenario, doubtful, candidates)
    leads = other_rate > CLEAR_LEAD * solution.performance.secrecy_rate[draws] + NO_RATE
    if not leads.any():
        return None
    fields: list[np.ndarray] = [np.copy(field) for field in usual]
    for field, other_field in zip(fields, other, strict=True):
        field[draws[leads]] = other_field[leads]
    return Start(*fields)

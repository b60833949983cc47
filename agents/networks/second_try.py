"""Help for the draws on which one pass of the network is seldom enough. None of it is learned.

Candidates are judged by ``evaluate`` on the estimate, so it serves only where the channels are known.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from irs_env.controls import closed_form_design
from irs_env.precoding import TIGHT_SPLIT, eve_is_strong
from irs_env.support import BoolArray
from irs_env.system import Channels, Design, Scenario, evaluate, from_db

LEAKY = 0.02  # Eve's rate over Bob's
LOW_RATE = 4.0  # bit/s/Hz on the mean stream; below it, water-filling matters
QUIETER_DB = (8.0, 16.0)  # Alice's back-offs

Planner: TypeAlias = Callable[[Channels], Design]  # for a batch


def is_hard(scenario: Scenario, estimate: Channels, design: Design) -> BoolArray:
    """(draws,): where the harvester takes much, Eve still hears, the SNR is low, or the phases are rounded."""
    metrics = evaluate(scenario, estimate, design)
    is_hungry = design.split.mean(axis=-1) < TIGHT_SPLIT
    leaks = metrics.eve_rate.sum(axis=-1) > LEAKY * metrics.bob_rate.sum(axis=-1)
    is_faint = metrics.score < LOW_RATE * scenario.n_subcarriers * scenario.n_streams
    return is_hungry | leaks | is_faint | (scenario.phase_bits is not None)


def _dimmed(channels: Channels, amplitude: float) -> Channels:
    """A full budget on these channels is amplitude^2 times the budget on the true ones."""
    from_alice = ("alice_bob", "alice_irs", "alice_eve")
    return channels.replace(**{link: amplitude * getattr(channels, link) for link in from_alice})


def _with_exact_precoder(scenario: Scenario, channels: Channels, design: Design) -> Design:
    pairs = zip(channels, design.reflection, strict=True)
    return Design.stack([closed_form_design(scenario, draw, reflection, compiled=False) for draw, reflection in pairs])


def _candidates(scenario: Scenario, channels: Channels, first: Design, plan: Planner) -> list[Design]:
    """Against a strong Eve, Alice also tries to send less: the surface can then afford to cancel her direct path."""
    back_offs_db = [0.0, *QUIETER_DB] if scenario.irs == "active" and eve_is_strong(scenario) else [0.0]
    amplitudes = [from_db(-db) ** 0.5 for db in back_offs_db]
    views = [_dimmed(channels, amplitude) for amplitude in amplitudes]
    planned = plan(Channels.concatenate(views)).reshape((len(views), len(channels)))

    candidates = [first, _with_exact_precoder(scenario, channels, first)]
    for amplitude, view, design in zip(amplitudes, views, planned, strict=True):
        candidates.append(design.amplified(amplitude))
        candidates.append(_with_exact_precoder(scenario, view, design).amplified(amplitude))
    return candidates


def with_second_try(scenario: Scenario, estimate: Channels, first: Design, plan: Planner) -> Design:
    """On each hard draw, the best of the ``first`` design and ``plan``'s, each also with the closed-form precoder."""
    if scenario.has_csi_error or scenario.margin_db:
        return first
    (hard,) = np.nonzero(is_hard(scenario, estimate, first))
    if not len(hard):
        return first
    candidates = Design.stack(_candidates(scenario, estimate[hard], first[hard], plan))
    metrics = evaluate(scenario, estimate[hard], candidates)
    winners = np.where(metrics.feasible, metrics.secrecy_rate, -1).argmax(axis=0)

    designs = list(first)
    for column, draw in enumerate(hard):
        designs[draw] = candidates[winners[column], column]
    return Design.stack(designs)

"""The starts of ``direct``'s local optimiser.

Each rule in ``STARTS`` is shown the best design so far, and yields no start where it would not help.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from baselines.base.energy import energy_beams
from baselines.base.starts import alice_back_offs
from baselines.direct.local import AugmentedLagrangian
from baselines.direct.problem import Problem
from irs_env import Design
from irs_env.precoding.closed_form import TIGHT_SPLIT
from irs_env.precoding.starts import (
    eve_is_strong,
    even_incident_power,
    rank_loss_reflection,
    strongest_reflection,
    wants_rank_loss,
)
from irs_env.support.arrays import TINY, ComplexArray, adjoint, squared
from irs_env.system.effective import effective_channels
from irs_env.system.hardware import max_amplitude

STAGE_DB = 12.0  # Eve's noise falls by at most this from one stage of the continuation to the next
STAGE_ITERATIONS = 200
DEAF_SNR_DB = -15.0  # Eve's SNR in the first stage, for a reflection that takes no account of her
FAINT_SNR_DB = 5.0  # Eve's SNR in the first stage, for a reflection that nulls her already
DEEP_NULL_DB = 50.0  # above this SNR at Eve, her null is too narrow for the search to follow far
NULLED_SHARE = 0.1  # Eve counts as nulled where her rate is below this share of Bob's
WEAK_STREAM = 0.1  # a stream counts as unused below this part of an even share of Alice's power
CAPPED_SHARE = 0.5  # a rank-loss start spends at most this share of the power with every element at the gain cap
QUIET_RUNGS = slice(1, 4, 2)  # picks two of Alice's back-offs: about 12 and 24 dB
MOST_ALTERNATIVES = 3  # antennas, or subcarriers, that are tried in turn
HARVESTING_SPLIT = 0.05  # an antenna's shape where another is chosen to decode
LOW_RATE = 3.0  # bit/s/Hz on the mean subcarrier
BEAM_SHARE = 0.1  # an added energy beam gets this share of Alice's power


def _eves_snr_db(problem: Problem, reflection: ComplexArray) -> float:
    """Eve's mean SNR over her own noise, if Alice took no heed of her."""
    powers = problem.scenario.watts
    eve = effective_channels(powers, problem.channels, reflection).eve
    snr = powers.alice / problem.scenario.n_subcarriers * squared(eve).mean() / powers.eve_noise
    return 10 * math.log10(snr + TINY)


def continuation_in_eves_noise(
    problem: Problem,
    reflection: ComplexArray,
    optimiser: AugmentedLagrangian,
    rng: Generator,
    first_snr_db: float = DEAF_SNR_DB,
) -> Design:
    """A start by continuation: Eve's noise begins so high that she has this SNR, and falls in stages to her own.

    At high SNR her rate is nearly flat in the design, except close to a null, so no gradient leads there. More noise
    widens the nulls, and each stage follows them as they narrow. The constraints never change.
    """
    design = problem.closed_form(reflection)
    span_db = max(_eves_snr_db(problem, design.reflection) - first_snr_db, 0)
    for stage, added_db in enumerate(np.linspace(span_db, 0, math.ceil(span_db / STAGE_DB), endpoint=False)):
        easier = problem.with_noisier_eve(added_db)
        start = design if stage else easier.closed_form(reflection)
        design = optimiser.shortened(rounds=2, iterations=STAGE_ITERATIONS).run(easier, start, rng).design
    return problem.refitted(design)


def strongest(problem: Problem) -> Design:
    """The closed form at the reflection that brings Bob the most power."""
    return problem.closed_form(strongest_reflection(problem.scenario.watts, problem.channels))


def first_starts(problem: Problem, optimiser: AugmentedLagrangian, rng: Generator) -> Iterator[Design]:
    """The starts of every draw. That is ``strongest``, unless the reflection must be real.

    A real one has four starts: the optimum with any phase, projected onto each half of the real and the imaginary axis.
    A very deep null holds the search near ``strongest``, so there a continuation from its reflection joins it.
    """
    if eve_is_strong(problem.scenario):
        yield strongest(problem)
        return
    if not problem.is_real:
        start = strongest(problem)
        yield start
        if _eves_snr_db(problem, start.reflection) > DEEP_NULL_DB:
            yield continuation_in_eves_noise(problem, start.reflection, optimiser, rng, FAINT_SNR_DB)
        return
    any_phase = problem.changed(phase_bits=None)
    reflection = optimiser.run(any_phase, strongest(any_phase), rng).design.reflection
    for turn in (1, 1j, -1, -1j):
        yield problem.closed_form(turn * reflection)


def _rank_loss_reflection(problem: Problem, streams: int) -> ComplexArray:
    """A reflection at which Eve's channel loses rank. It keeps the gain cap, since clipping would restore the rank."""
    powers = problem.scenario.watts
    at_the_cap_w = max_amplitude(problem.scenario) ** 2 * (even_incident_power(powers, problem.channels).sum() + TINY)
    affordable = powers._replace(irs=min(powers.irs, CAPPED_SHARE * at_the_cap_w))
    return rank_loss_reflection(affordable, problem.channels, streams)


def rank_loss(problem: Problem, best: Design, optimiser: AugmentedLagrangian, rng: Generator) -> Iterator[Design]:
    """Starts at which Eve's channel loses rank, one for each number of streams that her null space cannot hold."""
    scenario = problem.scenario
    if wants_rank_loss(scenario):
        for streams in range(max(scenario.n_alice - scenario.n_eve, 0) + 1, scenario.n_streams + 1):
            reflection = _rank_loss_reflection(problem, streams)
            yield continuation_in_eves_noise(problem, reflection, optimiser, rng, FAINT_SNR_DB)
        yield problem.closed_form(reflection)


def quiet_alice(problem: Problem, best: Design, optimiser: AugmentedLagrangian, rng: Generator) -> Iterator[Design]:
    """Starts with less power at Alice, so that an active surface can afford to cancel a strong Eve's direct path."""
    rates = problem.rates(best)
    is_nulled = rates.eve.sum() < NULLED_SHARE * rates.bob.sum() and uses_every_stream(problem, best)
    if is_nulled or not eve_is_strong(problem.scenario):
        return
    for scenario in alice_back_offs(problem.scenario)[QUIET_RUNGS]:
        quiet = problem.under(scenario).changed(harvest_target_dbm=None)
        start = strongest(quiet)
        if wants_rank_loss(scenario):
            start = quiet.closed_form(_rank_loss_reflection(quiet, scenario.n_streams))
        yield optimiser.shortened(rounds=2, iterations=50).run(quiet, start, rng).design
        yield from islice(rank_loss(quiet, best, optimiser, rng), 1)


def uses_every_stream(problem: Problem, design: Design) -> bool:
    """Whether each of the N N_s streams has a fair part of Alice's budget."""
    scenario = problem.scenario
    stream_powers = np.linalg.eigvalsh(adjoint(design.information) @ design.information)
    return bool(stream_powers.min() > WEAK_STREAM * scenario.watts.alice / stream_powers.size)


def is_energy_limited(design: Design) -> bool:
    """Whether the harvester takes much of what Bob receives."""
    return bool(design.split.mean() < TIGHT_SPLIT)


def is_low_rate(problem: Problem, design: Design) -> bool:
    """Whether power is so short that it may be worth gathering on few subcarriers."""
    return problem.merit(design).secrecy_rate < LOW_RATE * problem.scenario.n_subcarriers


def another_decoding_antenna(problem: Problem, design: Design) -> Iterator[Design]:
    """Starts in which one antenna decodes and the others feed the harvester, for draws where it takes much."""
    antennas = np.arange(problem.scenario.n_bob)
    for antenna in np.argsort(design.split)[:-1][:MOST_ALTERNATIVES]:
        yield design.replace(split=np.where(antennas == antenna, 1, HARVESTING_SPLIT))


def added_energy_beam(problem: Problem, design: Design) -> Iterator[Design]:
    """Starts with a share of Alice's power in one column of noise, along Bob's strongest mode of any subcarrier."""
    if not problem.artificial_noise:
        return
    powers = problem.scenario.watts
    bob = effective_channels(powers, problem.channels, design.reflection).bob
    gains, directions = np.linalg.eigh(adjoint(bob) @ bob)
    subcarrier = gains[:, -1].argmax()
    noise = np.zeros_like(design.artificial_noise)
    noise[subcarrier, :, 0] = np.sqrt(BEAM_SHARE * powers.alice) * directions[subcarrier, :, -1]
    gain = np.sqrt((1 - BEAM_SHARE) * powers.alice / (squared(design.information).sum() + TINY))
    yield design.replace(information=gain * design.information, artificial_noise=noise)


def one_subcarrier(problem: Problem, design: Design) -> Iterator[Design]:
    """Starts in which all the power and the whole surface serve one of the subcarriers that feed the harvester best."""
    if not is_low_rate(problem, design):
        return
    for beam in islice(energy_beams(problem.scenario, problem.channels), MOST_ALTERNATIVES):
        yield beam.replace(split=np.ones_like(design.split))


StartRule: TypeAlias = Callable[[Problem, Design, AugmentedLagrangian, Generator], Iterator[Design]]
HarvestRule: TypeAlias = Callable[[Problem, Design], Iterator[Design]]

STARTS: tuple[StartRule, ...] = (rank_loss, quiet_alice)
"""The starts to try after ``strongest``, unless that has led to a design that is plainly good."""
HARVEST_STARTS: tuple[HarvestRule, ...] = (another_decoding_antenna, added_energy_beam, one_subcarrier)
"""The changes to try on the best design so far, if that ``is_energy_limited``."""

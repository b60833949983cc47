"""Which searches ``direct`` runs on a draw. An easy draw gets one; local optima call for many."""

from collections.abc import Iterator

import numpy as np

from baselines.base import MomentumAscent, Run, random_design, random_phases
from baselines.direct.search import FINE_TRACE, STAGE, Search
from irs_env.controls import SurfaceControl, roll_out
from irs_env.precoding import TIGHT_SPLIT, eve_is_strong, rank_loss_reflection, strongest_reflection, wants_rank_loss
from irs_env.support import TINY, ComplexArray, adjoint, squared
from irs_env.system import Design, effective_channels

HIGH_RATE = 3.0  # bit/s/Hz a stream; above it the closed form is a good start
WEAK_STREAM = 0.1  # of an even share of Alice's power
HARVESTING_SPLIT = 0.05  # an antenna's shape where another is chosen to decode
MOST_DECODING_ANTENNAS = 3  # that are tried in turn
BEAM_SHARES = (0.1, 0.5)  # of Alice's power, for the energy beam of a start
ALICE_BACK_OFFS_DB = (15.0, 30.0)
SURFACE_BACK_OFF_DB = 15.0
ASCENT = MomentumAscent(first_size=0.5, decay=0.1, momentum=0.5)
ASCENT_STEPS = 32
FINALISTS = 2


def _is_tight(design: Design) -> bool:
    return bool(design.split.mean() < TIGHT_SPLIT)


def _is_plainly_good(search: Search, design: Design) -> bool:
    """Whether every stream carries a high rate past Eve with the harvester fed easily. Starts agree on such draws."""
    scenario = search.scenario
    streams = scenario.n_subcarriers * scenario.n_streams
    stream_powers = np.linalg.eigvalsh(adjoint(design.information) @ design.information)
    return (
        not eve_is_strong(scenario)
        and not _is_tight(design)
        and stream_powers.min() > WEAK_STREAM * scenario.watts.alice / streams
        and search.merit(design).secrecy_rate > HIGH_RATE * streams
    )


def _rank_loss(search: Search, streams: int) -> ComplexArray:
    return rank_loss_reflection(search.scenario.watts, search.channels, streams)


def _by_ascent(search: Search) -> Design:
    return roll_out(SurfaceControl(search.scenario), [search.channels[None]], ASCENT, ASCENT_STEPS)[0]


def _surface_starts(search: Search, strongest: ComplexArray) -> Iterator[Design]:
    """Starts that differ in the reflection, and in how much of each budget they spend."""
    scenario = search.scenario
    yield _by_ascent(search)
    if wants_rank_loss(scenario):
        for streams in sorted({1, (scenario.n_streams + 1) // 2, scenario.n_streams}):
            yield search.closed_form(_rank_loss(search, streams))
    if scenario.irs == "passive":  # unit moduli make more local optima
        yield search.from_a_deaf_eve(random_phases(scenario, search.rng))
        return
    weaker = search.with_less_power(surface_db=SURFACE_BACK_OFF_DB)  # it amplifies less noise
    yield weaker.from_a_deaf_eve(strongest)
    for back_off_db in ALICE_BACK_OFFS_DB if eve_is_strong(scenario) else ():
        # With less light on it, the surface can afford the gain that cancels Eve's direct path.
        quieter = search.with_less_power(alice_db=back_off_db).changed(harvest_target_dbm=None)
        reflection = _rank_loss(quieter, scenario.n_streams) if wants_rank_loss(scenario) else strongest
        yield quieter.climb(quieter.closed_form(reflection), STAGE).design


def _with_energy_beam(search: Search, design: Design, share: float) -> Design:
    """Move a share of Alice's power into one column of noise, along Bob's strongest mode of any subcarrier."""
    powers = search.scenario.watts
    bob = effective_channels(powers, search.channels, design.reflection).bob
    gains, directions = np.linalg.eigh(adjoint(bob) @ bob)
    subcarrier = gains[:, -1].argmax()
    noise = np.zeros_like(design.artificial_noise)
    noise[subcarrier, :, 0] = np.sqrt(share * powers.alice) * directions[subcarrier, :, -1]
    gain = np.sqrt((1 - share) * powers.alice / (squared(design.information).sum() + TINY))
    return design.replace(information=gain * design.information, artificial_noise=noise)


def _harvest_starts(search: Search, design: Design) -> Iterator[Design]:
    """Where the harvester takes much, it matters which antenna decodes, and whether a beam feeds it."""
    antennas = np.arange(search.scenario.n_bob)
    least_used = np.argsort(design.split)[:-1]
    for antenna in least_used[:MOST_DECODING_ANTENNAS]:
        yield design.replace(split=np.where(antennas == antenna, 1, HARVESTING_SPLIT))
    for share in BEAM_SHARES if search.artificial_noise else ():
        yield _with_energy_beam(search, design, share)


def _random_start(search: Search) -> Design:
    """Random phases and precoders. Its noise is one column, since more would jam everyone."""
    reflection = search.closed_form(random_phases(search.scenario, search.rng)).reflection
    design = random_design(search.scenario, reflection, search.rng)
    design.artificial_noise[..., 1:] = 0
    return design


def _explore(search: Search, first: Run, strongest: ComplexArray) -> Iterator[Run]:
    """Screen further starts, then climb to the end from the best few, now with artificial noise on offer."""
    scenario = search.scenario
    starts = [search.from_a_deaf_eve(strongest), _random_start(search)]
    if scenario.irs != "none":
        starts += _surface_starts(search, strongest)
    found = [search.best(run) for run in (first, *map(search.screen, starts))]
    best = max(found, key=search.merit)
    if _is_tight(best):
        found += [search.best(search.screen(start)) for start in _harvest_starts(search, best)]
    noise_columns = 1 if scenario.watts.need else 0
    for design in sorted(found, key=search.merit)[-FINALISTS:]:
        yield search.finish(design, noise_columns, FINE_TRACE)


def _with_any_phase(search: Search) -> Iterator[Run]:
    """One climb from the closed form at the strongest reflection, and more unless that is plainly good."""
    strongest = strongest_reflection(search.scenario.watts, search.channels)
    start = search.closed_form(strongest)
    first = search.screen(start) if eve_is_strong(search.scenario) else search.finish(start)
    yield first
    found = search.best(first)
    if search.merit(found).harvest_surplus == 0 and not _is_plainly_good(search, found):
        yield from _explore(search, first, strongest)


def _with_phase_bits(search: Search) -> Iterator[Run]:
    """Solve with any phase, round, and fit the rest again. Ascent on the grid itself competes with that."""
    unrounded = search.changed(phase_bits=None)
    found = max(map(unrounded.best, _with_any_phase(unrounded)), key=unrounded.merit)
    yield search.finish(search.refitted(found))
    yield search.finish(search.rounded_gradually(found))
    yield search.finish(_by_ascent(search))


def restart(search: Search) -> Iterator[Run]:
    """From a random design, both as it is and through the continuation in Eve's noise."""
    unrounded = search.changed(phase_bits=None)
    design = _random_start(unrounded)
    starts = [design] if search.scenario.irs == "none" else [design, unrounded.from_a_deaf_eve(design.reflection)]
    for start in starts:
        run = unrounded.finish(start)
        yield search.finish(search.rounded_gradually(unrounded.best(run))) if _has_phase_bits(search) else run


def _has_phase_bits(search: Search) -> bool:
    return search.scenario.phase_bits is not None and search.scenario.irs != "none"


def usual_searches(search: Search) -> Iterator[Run]:
    """All that ``direct`` does with its default options."""
    return _with_phase_bits(search) if _has_phase_bits(search) else _with_any_phase(search)

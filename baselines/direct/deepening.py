"""A long search for the best design there is, from the designs of other methods."""

from collections.abc import Iterable

import numpy as np

from baselines.direct.portfolio import restart
from baselines.direct.search import FINE_TRACE, Leader, Search
from irs_env.support import phase_of, rms
from irs_env.system import Channels, Design, Scenario, quantised

ITERATIONS = 500  # of L-BFGS, in each round
KICKS = (0.15, 0.35, 0.7)  # of the reflection's rms size, in turn
WEAK_GAIN = 0.1  # likewise
TURNED_GAIN = 0.03


def _kicked(search: Search, design: Design, size: float) -> Design:
    """The same design, or the closed form, at a reflection that has been moved at random."""
    noise = search.rng.standard_normal(2 * len(design.reflection)).view(complex) / np.sqrt(2)
    return search.refitted(design.replace(reflection=design.reflection + size * rms(design.reflection) * noise))


def _with_weak_elements_turned(search: Search, design: Design) -> Design:
    """A climb holds coarse phases, so an element whose phase is wrong only fades. It gets the opposite one."""
    size = rms(design.reflection)
    turned = -TURNED_GAIN * size * quantised(search.scenario, phase_of(design.reflection))
    is_weak = abs(design.reflection) < WEAK_GAIN * size
    return search.refitted(design.replace(reflection=np.where(is_weak, turned, design.reflection)))


def deepened(
    scenario: Scenario, channels: Channels, starts: Iterable[Design], rng: np.random.Generator, restarts: int, hops: int
) -> Design:
    """Climb from each start and from random ones, then hop: kick the best design, and climb from there."""
    search = Search(scenario, channels, rng, artificial_noise=True, max_iterations=ITERATIONS)
    noise_columns = 1 if scenario.watts.need else 0
    leader = Leader(search)
    for start in starts:
        leader.offer(search.finish(start, trace=FINE_TRACE))
    for _ in range(restarts):
        for run in restart(search):
            leader.offer(run)
    for hop in range(hops):
        if scenario.phase_bits is not None:
            leader.offer(search.finish(_with_weak_elements_turned(search, leader.design), trace=FINE_TRACE))
        leader.offer(search.finish(_kicked(search, leader.design, KICKS[hop % len(KICKS)]), trace=FINE_TRACE))
    leader.offer(search.finish(leader.design, noise_columns, FINE_TRACE))
    return leader.design

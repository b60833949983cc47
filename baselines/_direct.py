"""L-BFGS on all blocks at once, with the precoder passed through a soft null of Eve."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from baselines._ascent import answer, random_phases
from baselines._coordinates import Coordinates
from baselines._feasible import Held, random_design, reach_target, repair, with_traces
from baselines._solution import Run, Status
from baselines._zf import tuned_split
from irs_env import Channels, Design, Scenario
from irs_env._augmented import augmented, realise
from irs_env._checks import check_flag, check_integer
from irs_env._gradient import undo_soft_null
from irs_env._hardware import TOLERANCE, ideal, is_limited, project
from irs_env._model import links_of, measure, totals_of
from irs_env._records import Array
from irs_env._response import padded
from irs_env._starts import rank_loss_reflection, strongest_reflection, wants_rank_loss

ROUNDS = 8  # updates of the multiplier, at most
STIFFNESS = 4.0  # the augmented Lagrangian's weight, per stream in use
TIGHT_SPLIT = 0.7
PROGRESS = 2e-6  # a round ends when an iteration gains less than this, relative


def _climb(scenario: Scenario, channels: Channels, start: Design, columns: int, max_iterations: int) -> Run:
    """The repaired design after each round, with at most ``columns`` columns of artificial noise."""
    from scipy.optimize import minimize

    watts = scenario.watts
    links = links_of(watts, channels, start.reflection)
    unjammed = measure(watts, links, start.information, 0 * start.artificial_noise, np.ones(scenario.n_bob))[0]
    size = np.clip(unjammed.sum(), 1e-9, scenario.n_subcarriers * scenario.n_streams)
    multiplier, weight, designs, last = 0.4 * size, STIFFNESS * size, [], -math.inf
    # V may reproduce the start's precoder exactly, or be that precoder and null Eve further.
    noise = start.artificial_noise[..., :columns]
    inners = undo_soft_null(watts, links, start.information), start.information
    points = (start._with(information=inner, artificial_noise=noise) for inner in inners)
    point = max(points, key=lambda each: augmented(watts, channels, each, multiplier, weight)[0])
    space = Coordinates(scenario, point)

    def objective(vector: Array) -> tuple[float, Array]:
        point = space.point(vector)
        value, _, slopes = augmented(watts, channels, point, multiplier, weight)
        return -value / size, space.gradient(point, slopes) / -size

    for index in range(ROUNDS):
        options = {"maxiter": max_iterations if index else 25, "ftol": PROGRESS, "gtol": 1e-8, "maxcor": 10}
        result = minimize(
            objective, space.vector(point), jac=True, method="L-BFGS-B", bounds=space.bounds, options=options
        )
        point = space.point(result.x)
        previous, multiplier = multiplier, augmented(watts, channels, point, multiplier, weight)[1]
        excess = abs(multiplier - previous) / weight  # |log(surface power / P_I)|, where C2 binds
        weight *= 3 if excess > (0.01 if index else 0.2) else 1
        links = links_of(watts, channels, point.reflection)
        # An antenna that decodes everything has no slope in these coordinates, so the split is solved anew.
        design = tuned_split(watts, links, padded(realise(watts, links, point)[0]))
        point = point._with(split=design.split)
        designs.append(repair(scenario, channels, design, Held()))
        totals = totals_of(watts, channels, designs[-1])
        settled = totals.secrecy_rate - last <= 100 * PROGRESS * totals.secrecy_rate
        if settled and result.status != 1 and excess < 1e-3:
            return Run(designs)
        last = totals.secrecy_rate
    return Run(designs, Status.MAX_ITERATIONS)


def _merit(scenario: Scenario, channels: Channels, design: Design) -> tuple[float, float]:
    totals = totals_of(scenario.watts, channels, design)
    return -totals.harvest_violation * (totals.harvest_violation > TOLERANCE / 100), totals.secrecy_rate


def _search(
    scenario: Scenario, channels: Channels, start: Design, rng: np.random.Generator, noise: bool, max_iterations: int
) -> Run:
    """Climb from one start. Noise pays where Eve cannot be nulled, or as a beam of energy."""
    start = reach_target(scenario, channels, start, Held(silent=not noise))
    if _merit(scenario, channels, start)[0] < 0:
        return Run([start])
    crowded = scenario.n_eve > scenario.n_alice - scenario.n_streams
    columns = noise * (min(scenario.n_eve, scenario.n_alice) if crowded else int(start.artificial_noise.any()))
    run = _climb(scenario, channels, with_traces(scenario, start, rng, 1e-2), columns, max_iterations)
    return run._replace(designs=[start, *run.designs])


def _reflections(scenario: Scenario, channels: Channels, rng: np.random.Generator, restarts: int) -> Iterator[Array]:
    yield strongest_reflection(scenario.watts, channels)
    if wants_rank_loss(scenario):
        yield rank_loss_reflection(scenario.watts, channels, scenario.n_streams)
    for _ in range(restarts + 2 * (scenario.irs == "passive")):  # unit moduli make more local optima
        yield random_phases(scenario, rng)


def _runs(
    scenario: Scenario,
    channels: Channels,
    reflection: Array,
    rng: np.random.Generator,
    search: Callable[[Scenario, Design], Run],
) -> list[Run]:
    """From one reflection, with further starts where the first result suggests a poor local optimum."""
    loose = ideal(scenario)
    runs = [search(loose, answer(loose, channels, reflection))]
    found = runs[0].designs[-1]
    missed, rate = _merit(loose, channels, found)
    if not missed and rate < scenario.n_subcarriers * scenario.n_streams:  # the closed form suits high SNR
        runs.append(search(loose, random_design(loose, found.reflection, rng)))
    # Where the harvester takes much, it matters which antenna decodes.
    if 0 < found.split.mean() < TIGHT_SPLIT:
        for antenna in np.argsort(found.split)[:-1][:3]:
            runs.append(search(loose, found._with(split=np.where(np.arange(scenario.n_bob) == antenna, 1, 0.05))))
    if not is_limited(scenario):
        return runs
    found = max((run.designs[-1] for run in runs), key=partial(_merit, loose, channels))
    return [search(scenario, answer(scenario, channels, project(scenario, found.reflection)))]


def direct(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    restarts: int = 0,
    max_iterations: int = 300,
    artificial_noise: bool = True,
) -> Run:
    """Each entry of the run is the best design so far."""
    check_integer("restarts", restarts, 0)
    check_integer("max_iterations", max_iterations, 1)
    check_flag("artificial_noise", artificial_noise)

    def search(setting: Scenario, start: Design) -> Run:
        return _search(setting, channels, start, rng, artificial_noise, max_iterations)

    best: list[Design] = []
    most, status = (-math.inf, 0.0), Status.CONVERGED
    for reflection in _reflections(ideal(scenario), channels, rng, restarts):
        for run in _runs(scenario, channels, reflection, rng, search):
            for design in run.designs:
                if (merit := _merit(scenario, channels, design)) > most:
                    most, status = merit, run.status
                best.append(design if merit == most else best[-1])
    return Run(best, status)

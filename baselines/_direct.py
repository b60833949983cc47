"""L-BFGS on all blocks at once, with the precoder passed through a soft null of Eve."""

import math

import numpy as np

from baselines._ascent import answer, random_phases
from baselines._feasible import Held, reach_target, repair, with_traces
from baselines._solution import Run, Status
from irs_env import Channels, Design, Scenario
from irs_env._augmented import augmented, realise
from irs_env._checks import check_flag, check_integer
from irs_env._gradient import Gradient, precisions, split_slope, undo_soft_null
from irs_env._hardware import TOLERANCE, ideal, is_limited, max_amplitude, project
from irs_env._model import decoder_view, links_of, squared, totals_of
from irs_env._records import Array
from irs_env._response import padded
from irs_env._starts import rank_loss_reflection, strongest_reflection, wants_rank_loss

ROUNDS = 6  # updates of the multipliers, at most
STIFFNESS = 2.0  # the augmented Lagrangian's weight, per stream in use
PROGRESS = 1e-5  # a round ends when an iteration gains less than this, relative
MOST_LOGIT = 25.0


class _Coordinates:
    """A design as one real vector with entries of order 1: V, A, the reflection, and the split's logits.

    The reflection is Cartesian on an ideal active surface. Otherwise it is polar, so that bounds can hold the
    amplitudes or the phases.
    """

    def __init__(self, scenario: Scenario, start: Design) -> None:
        self._polar, self._harvests = (
            scenario.irs != "active" or is_limited(scenario),
            scenario.watts.need > 0,
        )
        self._shapes = start.information.shape, start.artificial_noise.shape
        self._ends = np.cumsum(
            [2 * start.information.size, 2 * start.artificial_noise.size, 2 * scenario.n_elements]
        )
        self._unit = math.sqrt(scenario.watts.alice / start.information[:, 0].size)
        self._gain = (
            math.sqrt(squared(start.reflection).mean())
            * math.sqrt(scenario.n_elements / start.information[:, 0].size)
            or 1.0
        )
        self._turn = math.sqrt(scenario.n_elements / start.information[:, 0].size)
        amplitude, phase = np.abs(start.reflection) / self._gain, np.angle(start.reflection) / self._turn
        surface = np.append(amplitude, phase) if self._polar else (start.reflection / self._gain).view(float)
        split = np.clip(start.split, 1e-3, 1 - 1e-6)
        precoders = [(part / self._unit).ravel().view(float) for part in start._arrays()[:2]]
        self.start = np.concatenate([*precoders, surface, np.log(split / (1 - split))])
        self.lower, self.upper = np.full_like(self.start, -np.inf), np.full_like(self.start, np.inf)
        if self._polar:
            active, turns = scenario.irs == "active", scenario.irs != "none" and scenario.phase_bits is None
            low, high = (
                (0 * amplitude, 0 * amplitude + max_amplitude(scenario) / self._gain)
                if active
                else (amplitude,) * 2
            )
            part, play = slice(*self._ends[1:]), np.inf if turns else 0.0
            self.lower[part], self.upper[part] = np.append(low, phase - play), np.append(high, phase + play)

    def point(self, vector: Array) -> Design:
        first, second, third = self._ends
        precoders, surface = (self._unit * vector[:second]).view(complex), vector[second:third]
        if self._polar:
            self._phasors = np.exp(1j * self._turn * surface[len(surface) // 2 :])
            reflection = self._gain * surface[: len(surface) // 2] * self._phasors
        else:
            reflection = self._gain * surface.view(complex)
        logits = vector[third:].clip(-MOST_LOGIT, MOST_LOGIT)
        split = 1 / (1 + np.exp(-logits)) if self._harvests else np.ones_like(logits)
        information, noise = precoders[: first // 2].reshape(self._shapes[0]), precoders[first // 2 :]
        return Design._trusted(information, noise.reshape(self._shapes[1]), reflection, split)

    def gradient(self, point: Design, slopes: Gradient) -> Array:
        """At the last ``point``."""
        if self._polar:
            by_amplitude = self._gain * (slopes.reflection * self._phasors.conj()).real
            surface = np.append(by_amplitude, self._turn * (slopes.reflection * point.reflection.conj()).imag)
        else:
            surface = (self._gain * slopes.reflection).view(float)
        precoders = [self._unit * part.ravel().view(float) for part in slopes[:2]]
        return 2 * np.concatenate([*precoders, surface, slopes.log_split * (1 - point.split) / 2])


def _climb(scenario: Scenario, channels: Channels, start: Design, columns: int, max_iterations: int) -> Run:
    """The repaired design after each round, with at most ``columns`` columns of artificial noise."""
    from scipy.optimize import Bounds, minimize

    watts = scenario.watts
    links = links_of(watts, channels, start.reflection)
    inner = undo_soft_null(watts, links, start.information)
    space = _Coordinates(
        scenario, start._with(information=inner, artificial_noise=start.artificial_noise[..., :columns])
    )
    split = space.point(space.start).split
    slope = split_slope(watts, *precisions(*decoder_view(watts, links, split), start)).sum()
    multipliers = slope * np.array([0.5 * watts.active, min((1 - split.mean()) / split.mean(), 10)])
    size = max(min(totals_of(watts, channels, start).secrecy_rate, start.information[:, 0].size), slope, 1e-3)

    def objective(vector: Array) -> tuple[float, Array]:
        point = space.point(vector)
        value, _, slopes = augmented(watts, channels, point, multipliers, weight)
        return -value / size, space.gradient(point, slopes) / -size

    bounds = Bounds(space.lower, space.upper) if np.isfinite(space.lower).any() else None
    vector, designs, weight = space.start, [], STIFFNESS * size
    for index in range(ROUNDS):
        options = {"maxiter": max_iterations if index else 30, "ftol": PROGRESS, "gtol": 1e-7, "maxcor": 10}
        result = minimize(objective, vector, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        vector, point = result.x, space.point(result.x)
        previous, multipliers = multipliers, augmented(watts, channels, point, multipliers, weight)[1]
        design = padded(realise(watts, links_of(watts, channels, point.reflection), point)[0])
        designs.append(repair(scenario, channels, design, Held()))
        if index and result.status != 1 and np.abs(multipliers - previous).max() < 1e-3 * weight:
            return Run(designs)
        weight *= 2 if index else 1
    return Run(designs, Status.MAX_ITERATIONS)


def _merit(scenario: Scenario, channels: Channels, design: Design) -> tuple[float, float]:
    totals = totals_of(scenario.watts, channels, design)
    return -totals.harvest_violation * (totals.harvest_violation > TOLERANCE / 100), totals.secrecy_rate


def _search(
    scenario: Scenario,
    channels: Channels,
    start: Design,
    rng: np.random.Generator,
    noise: bool,
    max_iterations: int,
) -> Run:
    """Climb from one start. Noise pays where Eve cannot be nulled, or as a beam of energy."""
    start = reach_target(scenario, channels, start, Held(silent=not noise))
    if _merit(scenario, channels, start)[0] < 0:
        return Run([start])
    crowded = scenario.n_eve > scenario.n_alice - scenario.n_streams
    columns = noise * (
        min(scenario.n_eve, scenario.n_alice) if crowded else int(start.artificial_noise.any())
    )
    run = _climb(scenario, channels, with_traces(scenario, start, rng, 1e-2), columns, max_iterations)
    return run._replace(designs=[start, *run.designs])


def _starts(scenario: Scenario, channels: Channels, rng: np.random.Generator, restarts: int) -> list[Design]:
    reflections = [strongest_reflection(scenario.watts, channels)]
    if wants_rank_loss(scenario):
        reflections.append(rank_loss_reflection(scenario.watts, channels, reflections[0], scenario.n_streams))
    reflections += [random_phases(scenario, rng) for _ in range(restarts)]
    return [answer(scenario, channels, reflection) for reflection in reflections]


def direct(
    scenario: Scenario,
    channels: Channels,
    rng: np.random.Generator,
    *,
    restarts: int = 0,
    max_iterations: int = 300,
    artificial_noise: bool = True,
) -> Run:
    check_integer("max_iterations", max_iterations, 1)
    check_flag("artificial_noise", artificial_noise)
    loose, runs = ideal(scenario), []
    streams = rng.spawn(1)[0]  # its own, so that more restarts leave the earlier ones as they were
    for start in _starts(loose, channels, streams, check_integer("restarts", restarts, 0)):
        run = _search(loose, channels, start, rng, artificial_noise, max_iterations)
        if is_limited(scenario):
            rounded = answer(scenario, channels, project(scenario, run.designs[-1].reflection))
            run = _search(scenario, channels, rounded, rng, artificial_noise, max_iterations)
        runs.append(run)
    best: list[Design] = []
    most, status = (-math.inf, 0.0), Status.CONVERGED
    for run in runs:
        for design in run.designs:
            if (merit := _merit(scenario, channels, design)) > most:
                most, status = merit, run.status
            best.append(design if merit == most else best[-1])
    return Run(best, status)

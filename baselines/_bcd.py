"""Block coordinate descent on the WMMSE surrogate: the paper's Algorithm 3, with Algorithm 2 inside."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines import _cvxpy
from baselines._dual import DualBackend
from baselines._feasible import Held, is_feasible
from baselines._qcqp import Backend, SolverFailure, best_move
from baselines._solution import Run, Status
from baselines._stopping import CLEAR_GAIN, has_levelled_off, is_beaten_nearby
from baselines._surrogate import Auxiliary, ReflectionBlock, auxiliary, best_split, precoder_problem, stacked
from irs_env import Channels, Design, InputError, Scenario
from irs_env._hardware import phase_of
from irs_env._model import Links, links_of, measure, totals_of, within_budgets
from irs_env._records import Array
from irs_env._scenario_rules import MOST_ENTRIES

MOST_ELEMENTS = 4096  # a few GiB, and minutes for each iteration
INNER_STEPS = 4  # linearisations of C5 in one update of the reflection
INNER_GAIN = 0.05  # they stop when one adds less than this share of the rest


def check_bcd_size(scenario: Scenario) -> None:
    """P11 is a dense M x M problem, built from every path through the surface."""
    if scenario.irs == "none":
        return
    paths = scenario.n_subcarriers * scenario.n_alice * (scenario.n_bob + scenario.n_eve)
    most = min(MOST_ELEMENTS, MOST_ENTRIES // paths)
    if scenario.n_elements > most:
        raise InputError(
            f"BCD solves a dense system in the elements, so at these sizes its limit is n_elements={most:,}, "
            f"not {scenario.n_elements:,}. Use direct or zf, whose cost is linear in the elements."
        )


class Descent(NamedTuple):
    tolerance: float
    max_iterations: int
    backend: str


def _penalised_phases(target: Array, slope: Array, floor: float) -> Array | None:
    """phase(target + u slope) with the least u >= 0 for which Re(slope^H phi) >= floor; None if there is none."""
    low, high, found = 0.0, math.pi / 2, None
    balanced = slope * np.linalg.norm(target) / max(float(np.linalg.norm(slope)), 1e-200)
    for _ in range(5):
        angles = np.linspace(low, high, 17)[:, None]
        options = phase_of(np.cos(angles) * target + np.sin(angles) * balanced)
        if not (enough := (options @ slope.conj()).real >= floor).any():
            break
        found = options[first := enough.argmax()]
        if first == 0:
            break
        low, high = angles[first - 1 : first + 1, 0]
    return found


class _Blocks:
    """The updates of one draw. None of them lowers the surrogate or leaves the feasible set."""

    def __init__(self, scenario: Scenario, channels: Channels, held: Held, backend: str) -> None:
        self._watts, self._held = scenario.watts, held
        self._surface = None if held.reflection or scenario.irs == "none" else ReflectionBlock(self._watts, channels)
        self._backends: tuple[Backend, Backend] = (DualBackend(), DualBackend())
        if backend == "cvxpy":
            self._backends = _cvxpy.semidefinite, _cvxpy.convex

    def _precoders(self, links: Links, design: Design, aux: Auxiliary) -> Design:
        with_noise, (subcarriers, _, streams) = not self._held.silent, design.information.shape
        problem = precoder_problem(self._watts, links, design, aux, with_noise)
        blocks = stacked(design, with_noise) + best_move(problem, self._backends[0])
        noise = blocks[subcarriers:] if with_noise else design.artificial_noise
        return design._with(information=blocks[:subcarriers, :, :streams], artificial_noise=noise)

    def _passive_step(self, surface: ReflectionBlock, design: Design, target: Array) -> Array:
        if not self._watts.need:
            return phase_of(target)
        slope, spare = surface.harvest_tangent(design)
        found = _penalised_phases(target, slope, np.vdot(slope, design.reflection).real - spare / 2)
        return design.reflection if found is None else found

    def _reflection(self, surface: ReflectionBlock, design: Design, aux: Auxiliary) -> Design:
        """Algorithm 2. On a passive surface, K is majorised by its largest eigenvalue."""
        quadratic, linear = surface.objective(design, aux)
        ceiling, gained = 0.0 if self._watts.active else np.linalg.eigvalsh(quadratic)[-1], 0.0
        for _ in range(INNER_STEPS):
            old = design.reflection
            slope = quadratic @ old + linear
            if self._watts.active:
                move = best_move(surface.active_problem(design, quadratic, linear), self._backends[1])[0, :, 0]
            else:
                move = self._passive_step(surface, design, ceiling * old - slope) - old
            gain = -np.vdot(move, quadratic @ move + 2 * slope).real
            if gain > 0:
                design = design._with(reflection=old + move)
            if gain <= INNER_GAIN * gained:
                break
            gained += gain
        return design

    def sweep(self, links: Links, design: Design) -> Design:
        aux = auxiliary(self._watts, links, design)
        design = self._precoders(links, design, aux)
        if self._held.split is None:
            design = design._with(split=best_split(self._watts, links, design, aux))
        return self._reflection(self._surface, design, aux) if self._surface else design


def iterates(
    scenario: Scenario, channels: Channels, design: Design, held: Held, backend: str
) -> Iterator[tuple[Design, float, float]]:
    """From a feasible start, without end: each iterate, its secrecy rate, and the unclipped sum that BCD climbs."""
    blocks, watts = _Blocks(scenario, channels, held, backend), scenario.watts
    while True:
        links = links_of(watts, channels, design.reflection)
        bob_rate, eve_rate, totals = measure(watts, links, design.information, design.artificial_noise, design.split)
        if not within_budgets(totals):
            raise SolverFailure("rounding led out of the feasible set")
        yield design, totals.secrecy_rate, (bob_rate - eve_rate).sum()
        design = blocks.sweep(links, design)


def descend(scenario: Scenario, channels: Channels, starts: tuple[Design, Design], held: Held, descent: Descent) -> Run:
    """Iterate from ``starts[1]``. Each entry of the run is the best design so far, ``starts[0]`` included.

    The best is nearly always the last: only a subcarrier on which Eve leads can make the two differ.
    """
    if not is_feasible(scenario, channels, starts[1]):
        return Run([starts[0]])
    best = starts[0]
    best_rate = totals_of(scenario.watts, channels, best).secrecy_rate
    designs: list[Design] = []
    objectives: list[float] = []
    rate_to_pass = -math.inf  # a crawl is probed again only once it has got somewhere
    try:
        for design, rate, objective in iterates(scenario, channels, starts[1], held, descent.backend):
            if rate > best_rate:
                best = design
                best_rate = rate
            designs.append(best)
            objectives.append(objective)
            if rate > rate_to_pass and has_levelled_off(objectives, descent.tolerance):
                if held != Held() or not is_beaten_nearby(scenario, channels, design, rate, descent.tolerance):
                    return Run(designs)
                rate_to_pass = (1 + CLEAR_GAIN / 2) * rate
            if len(designs) > descent.max_iterations:
                break
    except SolverFailure as failure:
        note = f"The {descent.backend} back end failed in iteration {len(designs)}: {failure}."
        return Run(designs, Status.SOLVER_FAILED, f"{note} The last feasible iterate is kept.")
    return Run(designs, Status.MAX_ITERATIONS, "BCD has not settled. Raise max_iterations, or use direct.")

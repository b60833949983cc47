"""The named methods other than ``direct``: their options, their starts, and the refit to real hardware."""

from typing import Any

import numpy as np

from baselines._ascent import answer, random_phases, tuned_ascent
from baselines._bcd import Descent, descend
from baselines._bcd_start import Starts
from baselines._feasible import Held, is_feasible, random_design, reach_target, repair, with_traces
from baselines._solution import Run
from baselines._zf import zero_forcing
from irs_env import Channels, Design, InputError, Scenario, evaluate
from irs_env._checks import check_choice, check_flag, check_integer, check_number, check_steps, import_extra
from irs_env._hardware import ideal, is_limited, project
from irs_env._records import Array, check_fits
from irs_env._starts import best_aligned, even_load
from irs_env._surface import roll_out

TRACE = 1e-4  # of Alice's power, for the unused columns of a start
Generator = np.random.Generator


def zf(scenario: Scenario, channels: Channels, rng: Generator) -> Run:
    return zero_forcing(scenario, channels)


def random(scenario: Scenario, channels: Channels, rng: Generator) -> Run:
    return Run([answer(scenario, channels, random_phases(scenario, rng))])


def gradient(scenario: Scenario, channels: Channels, rng: Generator, *, steps: int = 16) -> Run:
    if scenario.irs == "none":
        return random(scenario, channels, rng)
    policy = tuned_ascent(scenario, check_steps("steps", steps))
    return Run([roll_out(scenario, [channels[None]], policy, steps)[0]])


def _random_reflection(scenario: Scenario, channels: Channels, rng: Generator) -> Array:
    """Random phases at one common gain, which spends the budget when Alice spreads her power evenly."""
    load = even_load(scenario.watts, channels)
    return project(scenario, best_aligned(scenario.watts, random_phases(scenario, rng) * load, load))


def _descend_from(
    scenario: Scenario, channels: Channels, design: Design, held: Held, descent: Descent, rng: Generator
) -> Run:
    design = reach_target(scenario, channels, design, held)
    traced = repair(scenario, channels, with_traces(scenario, design, rng, TRACE), held)
    return descend(
        scenario, channels, (design, traced if is_feasible(scenario, channels, traced) else design), held, descent
    )


def _refit_to_hardware(
    scenario: Scenario, channels: Channels, ideal_design: Design, held: Held, descent: Descent, rng: Generator
) -> Run:
    """Descend with the reflection held: at the ideal one, projected, and at a start made for this hardware."""

    def score(design: Design) -> float:
        return float(evaluate(scenario, channels, design).score)

    starts = Starts(scenario, channels, held, rng)
    projected = repair(scenario, channels, ideal_design, held)
    # Projecting moves Eve's null space, so the old precoder competes with a new one.
    refitted = max(projected, starts.at(projected.reflection), key=score)
    runs = []
    for design in (refitted, starts.best()):
        feasible = reach_target(scenario, channels, design, held)
        runs.append(_descend_from(scenario, channels, feasible, held._replace(reflection=True), descent, rng))
    return max(runs, key=lambda run: score(run.designs[-1]))


def bcd(
    scenario: Scenario,
    channels: Channels,
    rng: Generator,
    *,
    start: str | Design = "zf",
    tolerance: float = 1e-4,
    max_iterations: int = 200,
    backend: str = "dual",
    artificial_noise: bool = True,
    fixed_split: float | None = None,
    fixed_irs: bool = False,
) -> Run:
    descent = Descent(
        check_number("tolerance", tolerance, 0, 1),
        check_integer("max_iterations", max_iterations, 0),
        check_choice("backend", backend, ("dual", "cvxpy")),
    )
    split = None if fixed_split is None else check_number("fixed_split", fixed_split, 0, 1)
    held = Held(not check_flag("artificial_noise", artificial_noise), split, check_flag("fixed_irs", fixed_irs))
    if backend == "cvxpy":
        import_extra("cvxpy", "cvxpy")
    loose = scenario if fixed_irs else ideal(scenario)
    if isinstance(start, Design):
        check_fits(scenario, start, Design)
        if start.batch_shape:
            raise InputError(f"start must be one design, not a batch of shape {start.batch_shape}. Pass start[i].")
        design = start._map(np.asarray)
    elif check_choice("start (a Design or a name)", start, ("zf", "random")) == "random":
        design = random_design(loose, _random_reflection(loose, channels, rng), rng)
    elif fixed_irs:
        design = Starts(loose, channels, held, rng).at(_random_reflection(loose, channels, rng))
    else:
        design = Starts(loose, channels, held, rng).best()
    run = _descend_from(loose, channels, design, held, descent, rng)
    if fixed_irs or not is_limited(scenario):
        return run
    return _refit_to_hardware(scenario, channels, run.designs[-1], held, descent, rng)


def rate_max(scenario: Scenario, channels: Channels, rng: Generator, **options: Any) -> Run:
    unheard = channels._with(alice_eve=0 * channels.alice_eve, irs_eve=0 * channels.irs_eve)
    return bcd(scenario, unheard, rng, **options)

"""The one entry point to every solver."""

import copy
from collections.abc import Mapping
from functools import partial

import numpy as np

from baselines.advice import failure_in_words, ignored_in_words, shortfall_db
from baselines.base.solver import Run, Solution, Solver, Status, check_solvable
from baselines.margins import is_at_risk, run_with_margins
from baselines.registry import make_solver
from irs_env import Channels, Design, InputError, Metrics, Scenario, evaluate
from irs_env.io.loading import as_dataset
from irs_env.precoding.probing import check_users_functions
from irs_env.precoding.reflections import fitted_to_surface
from irs_env.support.arrays import RealArray, to_numpy
from irs_env.support.checks import check_rng, check_type
from irs_env.support.clock import working_seconds
from irs_env.system.evaluation import NO_RATE
from irs_env.system.records import check_one_draw
from irs_env.system.scenario import SURFACE_FIELDS
from irs_env.system.targets import with_margin

DESIGNS_AT_ONCE = 16  # a history is scored in batches of this size, to bound the memory


def checked_design(method: str, scenario: Scenario, design: Design) -> Design:
    """What a method returned, in NumPy arrays, if it is one finite design of the scenario's sizes."""
    try:
        Design.check_fits(scenario, design)
        if design.batch_shape:
            raise InputError(f"It must be one design, not a batch of shape {design.batch_shape}.")
        return Design(*map(to_numpy, design.arrays()))
    except InputError as error:
        raise type(error)(f"What {method} returned cannot be scored. {error}") from None


def _checked_run(solver: Solver, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
    """Run the solver on the problem that it knows. It gets a copy of the channels, so it cannot change its score."""
    run = solver.run(scenario.without(solver.ignores(scenario)), channels.map(np.copy), rng)
    check_type(f"What {solver.name} returns", run, Run)
    run = run._replace(designs=[*run.designs[:-1], checked_design(solver.name, scenario, run.design)])
    if set(solver.ignores(scenario)) & set(SURFACE_FIELDS):
        return run._replace(designs=[fitted_to_surface(scenario, channels, run.design)])
    return run


def chooses_margins(solver: Solver, scenario: Scenario, options: Mapping[str, object]) -> bool:
    """Whether ``run_with_margins`` serves the solver: under an error, unless the user sets a margin or wants none."""
    is_wanted = options.get("tune_margin", not scenario.margin_db)
    return bool(is_wanted) and is_at_risk(scenario) and not solver.plans_for_error(scenario)


def run_solver(solver: Solver, scenario: Scenario, channels: Channels, options: Mapping[str, object]) -> Run:
    """A solver's designs, unscored. It aims at the scenario with its margin or, if that is out of reach, without."""
    solver.check_sizes(scenario)
    check_solvable(solver.name, scenario, solver.ignores(scenario))
    check_users_functions(scenario)
    rng = check_rng(options.get("seed", 0))
    if chooses_margins(solver, scenario, options):
        known = scenario.without(solver.ignores(scenario))
        aims = known.has_rate_targets and not known.has_papers_optimum
        solve = partial(_checked_run, solver, channels=channels, rng=rng)
        return run_with_margins(solve, scenario.replace(margin_db=0), channels, copy.deepcopy(rng), aims)
    if not scenario.margin_db or solver.plans_for_error(scenario):
        return _checked_run(solver, scenario.replace(margin_db=0) if scenario.margin_db else scenario, channels, rng)
    tighter = with_margin(scenario)
    run = _checked_run(solver, tighter, channels, copy.deepcopy(rng))
    if evaluate(tighter, channels, run.design).feasible:
        return run
    run = _checked_run(solver, scenario.replace(margin_db=0), channels, rng)
    note = f"{solver.name} cannot meet margin_db={scenario.margin_db:g} on this draw, so the design has no margin."
    return Run(run.designs, Status.MARGIN_MISSED, f"{note} {run.note}".strip())


def _history(scenario: Scenario, channels: Channels, designs: list[Design]) -> RealArray:
    chunks = (Design.stack(designs[i : i + DESIGNS_AT_ONCE]) for i in range(0, len(designs), DESIGNS_AT_ONCE))
    return np.concatenate([evaluate(scenario, channels, chunk).objective for chunk in chunks])


def final_status(solver: Solver, scenario: Scenario, run: Run, metrics: Metrics) -> Status:
    """The run's own status, unless its design is infeasible on the channels that the solver trusted."""
    return run.status if metrics.feasible or solver.plans_for_error(scenario) else Status.INFEASIBLE


def solve_with(solver: Solver, scenario: Scenario, channels: Channels, options: Mapping[str, object]) -> Solution:
    """``solve``, for a solver that is already made."""
    channels = as_dataset(channels)[0]
    started = working_seconds()
    run = run_solver(solver, scenario, channels, options)
    seconds = working_seconds() - started

    metrics = evaluate(scenario, channels, run.design)
    status = final_status(solver, scenario, run, metrics)
    message = run.note
    if not metrics.feasible and solver.plans_for_error(scenario):
        message += " The design is infeasible on the estimate itself. Score it with irs_env.evaluate_under_error."
    elif not metrics.feasible:
        message += " " + failure_in_words(scenario, channels, run.design, metrics)
    elif metrics.secrecy_rate < NO_RATE:
        message += " No design with a positive secrecy rate was found."
    if ignored := ignored_in_words(scenario, solver.ignores(scenario)):
        message += f" {solver.name} {ignored}"
    history = _history(scenario, channels, run.designs)
    return Solution(run.design, metrics, status, history, seconds, message.strip(), shortfall_db(scenario, metrics))


def solve(method: str, scenario: Scenario, channels: Channels, **options: object) -> Solution:
    """Run one of ``METHODS``, or a registered solver, on one draw. An infeasible draw is a result, not an error.

    The options are the fields of the solver's class, such as ``baselines.bcd.Bcd``, and four that every solver has:

    - ``seed`` (0), for whatever it draws at random.
    - ``tune_margin``: under a CSI error, keep the margins that score best on this draw's posterior samples. That is the
      default, unless the scenario has a ``margin_db``. False trusts the estimate.
    - ``tune_power`` (False) searches over both budgets on each draw, for the design that scores best.
    - ``track`` (True) plans on the Kalman estimate of all steps so far. It matters only in an episode whose channels
      age, as in ``compare`` and ``ExpertPolicy``.
    """
    solver = make_solver(method, options)
    check_one_draw(scenario, channels)
    return solve_with(solver, scenario, channels, options)

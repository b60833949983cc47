"""The one entry point to every solver."""

import copy
from collections.abc import Mapping

import numpy as np

from baselines.advice import failure_in_words, ignored_in_words, shortfall_db
from baselines.base.solver import Run, Solution, Solver, Status, check_solvable
from baselines.registry import make_solver
from baselines.tuning import tune_margin
from irs_env import Channels, Design, InputError, Metrics, Scenario, evaluate
from irs_env.io.loading import as_dataset
from irs_env.precoding.precoder import fitted_to_surface
from irs_env.support.arrays import RealArray, to_numpy
from irs_env.support.checks import check_rng, check_type
from irs_env.support.clock import working_seconds
from irs_env.system.evaluation import NO_RATE
from irs_env.system.hardware import check_surface_model
from irs_env.system.objectives import OBJECTIVES, Objective
from irs_env.system.records import check_one_draw
from irs_env.system.scenario import SURFACE_FIELDS
from irs_env.system.targets import with_margin

DESIGNS_AT_ONCE = 16  # a history is scored in batches of this size, to bound the memory

_tuned_margins_db: dict[tuple[type, str, Scenario, Objective], float] = {}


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
    checked_design(solver.name, scenario, run.design)
    if set(solver.ignores(scenario)) & set(SURFACE_FIELDS):
        return run._replace(designs=[fitted_to_surface(scenario, channels, run.design)])
    return run


def run_solver(solver: Solver, scenario: Scenario, channels: Channels, seed: object = 0) -> Run:
    """A solver's designs, unscored. It aims at the scenario with its margin or, if that is out of reach, without."""
    solver.check_sizes(scenario)
    check_solvable(solver.name, scenario, solver.ignores(scenario))
    check_surface_model(scenario)
    rng = check_rng(seed)
    if not scenario.margin_db:
        return _checked_run(solver, scenario, channels, rng)
    if solver.plans_for_error(scenario):
        return _checked_run(solver, scenario.replace(margin_db=0), channels, rng)
    tighter = with_margin(scenario)
    run = _checked_run(solver, tighter, channels, copy.deepcopy(rng))
    if evaluate(tighter, channels, run.design).feasible:
        return run
    run = _checked_run(solver, scenario.replace(margin_db=0), channels, rng)
    note = f"{solver.name} cannot meet margin_db={scenario.margin_db:g} on this draw, so the design has no margin."
    return Run(run.designs, Status.MARGIN_MISSED, f"{note} {run.note}".strip())


def aimed_at(solver: Solver, scenario: Scenario, options: Mapping[str, object]) -> Scenario:
    """The scenario or, with the option ``tune_margin``, the same with the solver's best margin. It is tuned once."""
    if not options.get("tune_margin") or solver.plans_for_error(scenario):
        return scenario
    key = type(solver), repr(solver), scenario.replace(margin_db=0), OBJECTIVES[scenario.objective]
    if key not in _tuned_margins_db:
        _tuned_margins_db[key] = tune_margin(lambda aim, estimate: run_solver(solver, aim, estimate).design, scenario)
    return scenario.replace(margin_db=_tuned_margins_db[key])


def _history(scenario: Scenario, channels: Channels, designs: list[Design]) -> RealArray:
    chunks = (Design.stack(designs[i : i + DESIGNS_AT_ONCE]) for i in range(0, len(designs), DESIGNS_AT_ONCE))
    return np.concatenate([evaluate(scenario, channels, chunk).objective for chunk in chunks])


def final_status(solver: Solver, scenario: Scenario, run: Run, metrics: Metrics) -> Status:
    """The run's own status, unless its design is infeasible on the channels that the solver trusted."""
    return run.status if metrics.feasible or solver.plans_for_error(scenario) else Status.INFEASIBLE


def solve_with(solver: Solver, scenario: Scenario, channels: Channels, seed: object = 0) -> Solution:
    """``solve``, for a solver that is already made."""
    channels = as_dataset(channels)[0]
    started = working_seconds()
    run = run_solver(solver, scenario, channels, seed)
    seconds = working_seconds() - started

    metrics = evaluate(scenario, channels, run.design)
    status = final_status(solver, scenario, run, metrics)
    message = run.note
    if not metrics.feasible and solver.plans_for_error(scenario):
        message += " The design is infeasible on the estimate itself. Score it with irs_env.evaluate_under_error."
    elif not metrics.feasible:
        message += " " + failure_in_words(scenario, run.design, metrics)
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
    - ``tune_margin`` (False) replaces ``margin_db`` by the one that scores best under the scenario's CSI error, on
      validation draws.
    - ``tune_power`` (False) searches over both budgets on each draw, for the design that scores best.
    - ``track`` (False) plans on the Kalman estimate of all steps so far. It matters only in an episode whose channels
      age, as in ``compare`` and ``ExpertPolicy``.
    """
    solver = make_solver(method, options)
    check_one_draw(scenario, channels)
    return solve_with(solver, aimed_at(solver, scenario, options), channels, options.get("seed", 0))

"""The one entry point to every solver."""

import copy
import inspect
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from baselines import _schemes
from baselines._advice import Options, explain, shortfall_db
from baselines._bcd import check_bcd_size
from baselines._direct import direct
from baselines._solution import Run, Solution, Status
from irs_env import Channels, Design, Scenario, evaluate
from irs_env._checks import check_choice, check_keywords, check_rng
from irs_env._dataset import as_dataset
from irs_env._records import check_one_draw
from irs_env._scenario import with_margin

_SOLVERS: dict[str, Callable[..., Run]] = {
    "random": _schemes.random,
    "gradient": _schemes.gradient,
    "zf": _schemes.zf,
    "bcd": _schemes.bcd,
    "direct": direct,
    "rate-max": _schemes.rate_max,
    "bcd-no-an": partial(_schemes.bcd, artificial_noise=False),
    "bcd-fixed-split": partial(_schemes.bcd, fixed_split=0.1),
    "bcd-fixed-irs": partial(_schemes.bcd, fixed_irs=True),
}
NO_RATE = 1e-6  # bit/s/Hz
METHODS = tuple(_SOLVERS)


def check_method(method: str, options: Mapping[str, Any]) -> None:
    solver = _SOLVERS[check_choice("method", method, METHODS)]
    parameters = inspect.signature(_schemes.bcd if method == "rate-max" else solver).parameters
    check_keywords(f"option of {method}", options, ["seed", *list(parameters)[3:]])


def check_sizes(method: str, scenario: Scenario, options: Mapping[str, Any]) -> None:
    """Refuse at once what would run out of memory."""
    if method.startswith(("bcd", "rate-max")) and not options.get("fixed_irs", method == "bcd-fixed-irs"):
        check_bcd_size(scenario)


def run_solver(method: str, scenario: Scenario, channels: Channels, seed: Any = 0, **options: Any) -> Run:
    """A solver's designs, unscored. It aims at the scenario with its margin or, if that is out of reach, without."""
    check_sizes(method, scenario, options)
    rng = check_rng(seed)
    aim = with_margin(scenario)
    run = _SOLVERS[method](aim, channels, copy.deepcopy(rng) if scenario.margin_db else rng, **options)
    if not scenario.margin_db or evaluate(aim, channels, run.designs[-1]).feasible:
        return run
    run = _SOLVERS[method](scenario.replace(margin_db=0), channels, rng, **options)
    note = f"{method} cannot meet margin_db={scenario.margin_db:g} on this draw, so the design has no margin."
    return Run(run.designs, Status.MARGIN_MISSED, f"{note} {run.note}".strip())


def _is_feasible(channels: Channels, method: str, scenario: Scenario, options: Options) -> bool:
    options = copy.deepcopy(dict(options))
    if method not in ("random", "gradient", "zf") and scenario.phase_bits is None and scenario.max_gain_db is None:
        options["max_iterations"] = 1  # these keep a feasible start feasible
    return bool(evaluate(scenario, channels, run_solver(method, scenario, channels, **options).designs[-1]).feasible)


def solve(method: str, scenario: Scenario, channels: Channels, **options: Any) -> Solution:
    """Run one of ``METHODS`` on one draw. An infeasible draw is a result, not an error.

    Options:
        every method: ``seed`` (0), for whatever it draws at random.
        BCD, its ablations and ``rate-max``: ``start`` (``"zf"``, ``"random"`` or a ``Design``), ``tolerance``
            (1e-4), ``max_iterations`` (200), ``backend`` (``"dual"`` or ``"cvxpy"``), ``artificial_noise``,
            ``fixed_split`` (a number) and ``fixed_irs``.
        ``direct``: ``restarts`` (0), ``max_iterations`` (300 a round) and ``artificial_noise``.
        ``gradient``: ``steps`` (16).
    """
    check_method(method, options)
    check_one_draw(scenario, channels)
    channels = as_dataset(channels)[0]
    options_as_given = copy.deepcopy(options)  # a generator among them moves on
    started = time.perf_counter()
    designs, status, note = run_solver(method, scenario, channels, **options)
    seconds = time.perf_counter() - started
    metrics = evaluate(scenario, channels, designs[-1])
    chunks = (Design.stack(designs[i : i + 16]) for i in range(0, len(designs), 16))
    history = np.concatenate([evaluate(scenario, channels, chunk).secrecy_rate for chunk in chunks])
    if not metrics.feasible:
        status = Status.INFEASIBLE
        note += " " + explain(method, scenario, options_as_given, metrics, partial(_is_feasible, channels))
    elif metrics.secrecy_rate < NO_RATE:
        note += " No design with a positive secrecy rate was found."
    return Solution(designs[-1], metrics, status, history, seconds, note.strip(), shortfall_db(scenario, metrics))

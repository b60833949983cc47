"""The one entry point to every solver."""

import inspect
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from baselines import _schemes
from baselines._direct import direct
from baselines._solution import Run, Solution, Status
from irs_env import Channels, Design, Metrics, Scenario, evaluate
from irs_env._checks import check_choice, check_keywords, check_rng
from irs_env._dataset import as_dataset
from irs_env._records import check_one_draw
from irs_env._scenario import to_dbm, with_margin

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
METHODS = tuple(_SOLVERS)


def check_method(method: str, options: Mapping[str, Any]) -> None:
    solver = _SOLVERS[check_choice("method", method, METHODS)]
    parameters = inspect.signature(_schemes.bcd if method == "rate-max" else solver).parameters
    check_keywords(f"option of {method}", options, ["seed", *list(parameters)[3:]])


def run_solver(method: str, scenario: Scenario, channels: Channels, seed: Any = 0, **options: Any) -> Run:
    """A solver's designs, unscored. It aims at the scenario with its margin."""
    return _SOLVERS[method](with_margin(scenario), channels, check_rng(seed), **options)


def _explain(scenario: Scenario, metrics: Metrics, shortfall_db: float) -> str:
    remedies = ["set harvest_target_dbm=None"]
    if metrics.harvested_power_w > 0:
        remedies = [f"lower harvest_target_dbm to {math.floor(10 * to_dbm(metrics.harvested_power_w)) / 10}"]
    if metrics.alice_power_w > 0:
        remedies.append(f"raise alice_power_dbm and irs_power_dbm by {math.ceil(10 * shortfall_db + 0.5) / 10} dB each")
    if scenario.irs != "active":
        remedies.append('try irs="active"')
    advice = ", or ".join(remedies)
    return f"The harvester's input is {shortfall_db:.2f} dB short of its need. To close the gap, {advice}."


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
    channels, started = as_dataset(channels)[0], time.perf_counter()
    designs, status, note = run_solver(method, scenario, channels, **options)
    seconds = time.perf_counter() - started
    metrics, shortfall_db = evaluate(scenario, channels, designs[-1]), 0.0
    chunks = (Design.stack(designs[i : i + 16]) for i in range(0, len(designs), 16))
    history = np.concatenate([evaluate(scenario, channels, chunk).secrecy_rate for chunk in chunks])
    if not metrics.feasible:
        shortfall_db = to_dbm(scenario.watts.need) - to_dbm(metrics.harvester_input_w)
        status, note = (Status.INFEASIBLE, f"{note} {_explain(scenario, metrics, min(shortfall_db, 999))}".strip())
    return Solution(designs[-1], metrics, status, history, seconds, note, shortfall_db)

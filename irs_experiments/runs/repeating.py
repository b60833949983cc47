"""The check that a label still means the method that made its stored results.

No fingerprint of a function or a model holds all that decides its designs. So before a folder goes on, finished draws
are run again.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from baselines import METHODS
from irs_env import InputError
from irs_env.system.evaluation import NO_RATE
from irs_experiments.methods.kinds import AgentMethod, LongSearch, Method, SolverMethod
from irs_experiments.methods.procedure import Outcome, Result
from irs_experiments.reports.tables import SweepPoint

USERS_TOLERANCE = 1e-5  # one machine repeats a rate exactly, and most methods do so to this on another
AGENTS_TOLERANCE = 2e-3  # they compute in single precision
SOLVERS_TOLERANCE = 0.02  # our solvers are known by their options, and rounding may steer their searches this far

Row: TypeAlias = tuple[SweepPoint, str]  # a table's row: a point, and a method's label


def _is_ours(method: Method) -> bool:
    is_built_in = isinstance(method, SolverMethod) and method.solver.name in METHODS
    return is_built_in or isinstance(method, AgentMethod | LongSearch)


def _telling(result: Result) -> tuple[bool, bool, float]:
    """How well a result tells methods apart. Many agree on no rate, and a new margin shows where one was missed."""
    return result.secrecy_rate > NO_RATE, not result.feasible, result.secrecy_rate


def results_to_repeat(
    stored: Mapping[SweepPoint, Sequence[Outcome]],
    methods_at: Mapping[SweepPoint, Mapping[str, Method]],
    growing: Collection[Row],
) -> dict[Row, Result]:
    """One finished result of every row that is ``growing``, and one of each other method that could have changed.

    That is any of the user's own code, and any of ours that only gains new rows.
    """
    by_row: dict[Row, Result] = {}
    for point, outcomes in stored.items():
        for result in sorted((result for result, _ in outcomes if not result.error), key=_telling):
            if result.method in methods_at[point]:
                by_row[point, result.method] = result
    chosen = {row: result for row, result in by_row.items() if row in growing}
    gaining = {label for _, label in growing}
    checked = {label for _, label in chosen}
    for (point, label), result in sorted(by_row.items(), key=lambda item: _telling(item[1]), reverse=True):
        if label not in checked and (label in gaining or not _is_ours(methods_at[point][label])):
            chosen[point, label] = result
            checked.add(label)
    return chosen


def _in_words(result: Result) -> str:
    if result.error:
        return f"an error ({result.error})"
    rate = f"{result.secrecy_rate:.6g} bit/s/Hz"
    if not result.feasible:
        return f"{rate} (infeasible)"
    return rate if result.score == result.secrecy_rate else f"a score of {result.score:.6g} at {rate}"


def check_repeated(method: Method, point: SweepPoint, then: Result, now: Result) -> None:
    """Refuse a method that has not repeated its result."""
    our_tolerance = AGENTS_TOLERANCE if isinstance(method, AgentMethod) else SOLVERS_TOLERANCE
    is_close = partial(math.isclose, rel_tol=our_tolerance if _is_ours(method) else USERS_TOLERANCE)
    same_rate = is_close(then.secrecy_rate, now.secrecy_rate, abs_tol=NO_RATE)
    score_is_rate = then.score == then.secrecy_rate and now.score == now.secrecy_rate
    if (
        same_rate
        and (score_is_rate or is_close(then.score, now.score))
        and then.feasible == now.feasible
        and not now.error
    ):
        return
    place = f"draw {then.channel}" + (f" at {', '.join(map(str, point))}" if point else "")
    raise InputError(
        f"{then.method} has changed (in your code, or since the release that ran it), or draws unseeded random "
        f"numbers. It gave {_in_words(then)} on {place}, and now gives {_in_words(now)}. Nothing was "
        "added. Give the new method another label, or use a new folder."
    )

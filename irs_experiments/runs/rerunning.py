"""The check that a label still means the method that made its stored results.

No fingerprint of a function or a model holds all that decides its designs. So before a folder goes on, each method
repeats one draw that it has finished.
"""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeAlias

from irs_env.support import InputWarning
from irs_env.system import NO_RATE
from irs_experiments.evaluation import Method, Result
from irs_experiments.reports import SweepPoint
from irs_experiments.runs.journal import Journal

RELATIVE_TOLERANCE = 1e-5  # one machine repeats a rate exactly, and most methods do so to this on another

Row: TypeAlias = tuple[SweepPoint, str]  # a table's row: a point, and a method's label


def results_to_repeat(
    journal: Journal, methods_at: Mapping[SweepPoint, Mapping[str, Method]], unfinished: Collection[Row]
) -> dict[Row, Result]:
    """One stored result for each distinct method: that with the highest rate, since many methods agree on 0.

    An ``unfinished`` row comes first, because its method has been tuned for that point already.
    """
    candidates: dict[tuple[str, int], list[tuple[Row, Result]]] = {}
    for point, outcomes in journal.by_point().items():
        for result, _ in outcomes:
            if not result.error and (method := methods_at[point].get(result.method)):
                candidates.setdefault((result.method, id(method)), []).append(((point, result.method), result))

    def rank(candidate: tuple[Row, Result]) -> tuple[bool, bool, float]:
        row, result = candidate
        return result.score > 0 and result.secrecy_rate > NO_RATE, row in unfinished, result.secrecy_rate

    return dict(max(each, key=rank) for each in candidates.values())


def _in_words(result: Result) -> str:
    if result.error:
        return "an error"
    rate = f"{result.secrecy_rate:.6g} bit/s/Hz"
    if not result.feasible:
        return f"{rate} (infeasible)"
    return rate if result.score == result.secrecy_rate else f"a score of {result.score:.6g} at {rate}"


def _is_repeated(then: Result, now: Result) -> bool:
    same_rate = math.isclose(then.secrecy_rate, now.secrecy_rate, rel_tol=RELATIVE_TOLERANCE, abs_tol=NO_RATE)
    score_is_rate = then.score == then.secrecy_rate and now.score == now.secrecy_rate
    same_score = score_is_rate or math.isclose(then.score, now.score, rel_tol=RELATIVE_TOLERANCE)
    return same_rate and same_score and then.feasible == now.feasible and not now.error


def note_changes(
    journal: Journal, stored: Mapping[Row, Result], repeated: Mapping[Row, Result], going_on: Collection[str]
) -> None:
    """Warn of each method that did not repeat its result, and put a note in the plan.

    The note stays for good if the method is ``going_on`` to add results. Otherwise it stays until the next check.
    """
    checked = {label for _, label in stored}
    mixed = dict(journal.plan.mixed_rows)
    outdated = {label: note for label, note in journal.plan.outdated_rows.items() if label not in checked}
    for (point, label), then in stored.items():
        if _is_repeated(then, now := repeated[point, label]):
            continue
        place = f"draw {then.channel}" + (f" at {', '.join(map(str, point))}" if point else "")
        consequence = "mix two methods" if label in going_on else "are those of the earlier method"
        note = (
            f"{label} has changed, or is random: it gave {_in_words(then)} on {place}, and now gives {_in_words(now)}. "
            f"Its results {consequence}. Give the new method another label, or use a new folder."
        )
        warnings.warn(note, InputWarning, stacklevel=1)
        (mixed if label in going_on else outdated).setdefault(label, note)
    journal.plan = replace(journal.plan, mixed_rows=mixed, outdated_rows=outdated)

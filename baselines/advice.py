"""What to say of an infeasible design. Each remedy is tried on the same draw before it is offered."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from baselines.autograd import Autograd
from baselines.base import Solver
from baselines.direct import Direct
from irs_env.support import InputError
from irs_env.system import SURFACE_FIELDS, TOLERANCE, Design, Metrics, Scenario, applied_split, realisable, to_dbm

SPARE_DB = (0.05, 3.0)  # added to the shortfall; the second is tried only if the first is not enough

Attempt: TypeAlias = Callable[[Solver, Scenario], bool]  # whether a solver finds a feasible design


class Remedy(NamedTuple):
    """One thing that a user could change."""

    words: str
    fields: Mapping[str, object]  # the changes to the scenario
    solver: Solver | None = None  # another solver to use


def shortfall_db(scenario: Scenario, metrics: Metrics) -> float:
    """How far the harvester's input is below its need; infinite where nothing arrives."""
    if metrics.harvest_violation <= TOLERANCE:
        return 0.0
    return to_dbm(scenario.watts.need) - to_dbm(float(metrics.harvester_input_w))


def missed_constraints(scenario: Scenario, design: Design, metrics: Metrics) -> list[str]:
    """The names of the constraints that one design misses, given its ``metrics``."""
    split = applied_split(scenario, design.split)
    holds = {
        "C1 (Alice's power)": metrics.alice_violation <= TOLERANCE,
        "C2 (the surface's power)": metrics.irs_violation <= TOLERANCE,
        "C4 (a split from 0 to 1)": ((split >= 0) & (split <= 1)).all(),
        "C5 (the harvest target)": metrics.harvest_violation <= TOLERANCE,
        "C6 (the rate target)": metrics.rate_violation <= TOLERANCE,
        "the surface's limits (it cannot realise the reflection)": realisable(scenario, design.reflection),
    }
    return [name for name, is_held in holds.items() if not is_held]


def ignored_in_words(scenario: Scenario, ignored: Collection[str]) -> str:
    """What a method that ignores these fields does instead, in words that follow its name.

    It is empty if nothing is lost.
    """
    parts = []
    if "objective" in ignored:
        parts.append(f"maximises the secrecy rate, not the objective {scenario.objective}")
    if "eves_collude" in ignored:
        parts.append("ignores eves_collude=False, and takes the eavesdroppers to collude")
    if surface := [name for name in SURFACE_FIELDS if name in ignored]:
        parts.append(f"ignores {' and '.join(surface)}: its design is for an ideal surface, and is fitted to this one")
    if not parts:
        return ""
    remedy = " With tune_power=True, a solver also seeks the best budgets." if "objective" in ignored else ""
    return f"{'; '.join(parts)}. The method autograd solves this scenario as it is.{remedy}"


def _failed_constraint(scenario: Scenario, design: Design, metrics: Metrics) -> str:
    if metrics.alice_violation > TOLERANCE:
        return f"C1 fails: Alice spends {metrics.alice_violation:.2%} more than her power budget."
    if metrics.irs_violation > TOLERANCE:
        return f"C2 fails: the surface spends {metrics.irs_violation:.2%} more than its power budget."
    missing_db = shortfall_db(scenario, metrics)
    if math.isinf(missing_db):
        return "C5, the harvest target, fails: nothing reaches the harvester."
    if missing_db:
        return f"C5, the harvest target, fails: the harvester's input is {missing_db:.2f} dB short of its need."
    if metrics.rate_violation > TOLERANCE:
        return (
            f"C6, the rate target, fails: the secrecy rate is {metrics.secrecy_rate:.4g} bit/s/Hz. "
            f"Lower rate_target from {scenario.rate_target:g}, or raise the power budgets."
        )
    return f"The design misses {' and '.join(missed_constraints(scenario, design, metrics))}."


def _lower_target(scenario: Scenario, metrics: Metrics) -> Iterator[Remedy]:
    if (least_w := float(scenario.harvester.output(metrics.harvester_input_w))) > 0:
        target_dbm = math.floor(10 * to_dbm(least_w)) / 10
        yield Remedy(f"lower harvest_target_dbm to {target_dbm}", {"harvest_target_dbm": target_dbm})
    yield Remedy("set harvest_target_dbm=None", {"harvest_target_dbm": None})


def _more_power(scenario: Scenario, missing_db: float) -> Iterator[Remedy]:
    if not math.isfinite(missing_db):
        return
    for spare_db in SPARE_DB:
        boost_db = math.ceil(10 * (missing_db + spare_db)) / 10
        fields = {name: getattr(scenario, name) + boost_db for name in ("alice_power_dbm", "irs_power_dbm")}
        yield Remedy(f"raise alice_power_dbm and irs_power_dbm by {boost_db} dB each", fields)


def _kinds_of_remedy(solver: Solver, scenario: Scenario, metrics: Metrics) -> Iterator[list[Remedy]]:
    """The remedies to try. Each list holds alternatives, of which only the first that works is offered."""
    yield [Remedy(words, {}, relaxed) for words, relaxed in solver.relaxations().items()]
    yield list(_lower_target(scenario, metrics))
    yield list(_more_power(scenario, shortfall_db(scenario, metrics)))
    if scenario.irs != "active":
        yield [Remedy('set irs="active"', {"irs": "active"})]
    strongest = Direct() if scenario.has_papers_system else Autograd()
    if not isinstance(solver, type(strongest)):
        yield [Remedy(f"use the method {strongest.name}", {}, strongest)]


def explain(solver: Solver, scenario: Scenario, design: Design, metrics: Metrics, attempt: Attempt) -> str:
    """The constraint that failed, and the remedies that ``attempt`` confirms."""

    def works(remedy: Remedy) -> bool:
        with suppress(InputError):  # such as a power beyond the allowed range
            return attempt(remedy.solver or solver, scenario.replace(**remedy.fields))
        return False

    failure = _failed_constraint(scenario, design, metrics)
    if not shortfall_db(scenario, metrics):
        return failure
    found = (next(filter(works, kind), None) for kind in _kinds_of_remedy(solver, scenario, metrics))
    advice = ", or ".join(remedy.words for remedy in found if remedy)
    return f"{failure} To close the gap, {advice}." if advice else failure

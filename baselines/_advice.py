"""What to say of an infeasible design. Each remedy is tried on the same draw before it is offered."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from irs_env import InputError, Metrics, Scenario
from irs_env._hardware import TOLERANCE
from irs_env._scenario import to_dbm

SPARE_DB = (0.05, 3.0)  # added to the shortfall; the second is tried only if the first is not enough

Options = Mapping[str, object]
Attempt = Callable[[str, Scenario, Options], bool]  # whether a method finds a feasible design


@dataclass(frozen=True)
class Remedy:
    words: str
    fields: Mapping[str, object] = field(default_factory=dict)  # of the scenario
    options: Options = field(default_factory=dict)  # of the method
    method: str | None = None  # to use instead, with its default options


def shortfall_db(scenario: Scenario, metrics: Metrics) -> float:
    """How far the harvester's input is below its need; infinite where nothing arrives."""
    if metrics.harvest_violation <= TOLERANCE:
        return 0.0
    return to_dbm(scenario.watts.need) - to_dbm(metrics.harvester_input_w)


def _failed_constraint(scenario: Scenario, metrics: Metrics) -> str:
    if metrics.alice_violation > TOLERANCE:
        return f"C1 fails: Alice spends {metrics.alice_violation:.2%} more than her power budget."
    if metrics.irs_violation > TOLERANCE:
        return f"C2 fails: the surface spends {metrics.irs_violation:.2%} more than its power budget."
    missing_db = shortfall_db(scenario, metrics)
    if math.isinf(missing_db):
        return "C5, the harvest target, fails: nothing reaches the harvester."
    if missing_db:
        return f"C5, the harvest target, fails: the harvester's input is {missing_db:.2f} dB short of its need."
    return "The split is outside 0 to 1 (C4), or the surface cannot realise the reflection."


def _lower_target(metrics: Metrics) -> Iterator[Remedy]:
    if metrics.harvested_power_w > 0:
        target_dbm = math.floor(10 * to_dbm(metrics.harvested_power_w)) / 10
        yield Remedy(f"lower harvest_target_dbm to {target_dbm}", {"harvest_target_dbm": target_dbm})
    yield Remedy("set harvest_target_dbm=None", {"harvest_target_dbm": None})


def _more_power(scenario: Scenario, missing_db: float) -> Iterator[Remedy]:
    for spare_db in SPARE_DB if math.isfinite(missing_db) else ():
        boost_db = math.ceil(10 * (missing_db + spare_db)) / 10
        fields = {name: getattr(scenario, name) + boost_db for name in ("alice_power_dbm", "irs_power_dbm")}
        yield Remedy(f"raise alice_power_dbm and irs_power_dbm by {boost_db} dB each", fields)


def _kinds_of_remedy(method: str, scenario: Scenario, options: Options, metrics: Metrics) -> Iterator[list[Remedy]]:
    """Each list holds alternatives, of which only the first that works is offered."""
    if options.get("fixed_split") is not None:
        yield [Remedy("set fixed_split=None", options={"fixed_split": None})]
    yield list(_lower_target(metrics))
    yield list(_more_power(scenario, shortfall_db(scenario, metrics)))
    if scenario.irs != "active":
        yield [Remedy('set irs="active"', {"irs": "active"})]
    if method != "direct":
        yield [Remedy("use the method direct", method="direct")]


def explain(method: str, scenario: Scenario, options: Options, metrics: Metrics, attempt: Attempt) -> str:
    """The constraint that failed, and the remedies that ``attempt`` confirms."""

    def works(remedy: Remedy) -> bool:
        with suppress(InputError):  # such as a power beyond the allowed range
            changed = scenario.replace(**remedy.fields)
            if remedy.method is None:
                return attempt(method, changed, {**options, **remedy.options})
            return attempt(remedy.method, changed, {})
        return False

    failure = _failed_constraint(scenario, metrics)
    if not shortfall_db(scenario, metrics):
        return failure
    found = (next(filter(works, kind), None) for kind in _kinds_of_remedy(method, scenario, options, metrics))
    advice = ", or ".join(remedy.words for remedy in found if remedy)
    return f"{failure} To close the gap, {advice}." if advice else failure

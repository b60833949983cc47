"""What to say of a design that misses a constraint, and of a method that solves another problem than it was given."""

import math
from collections.abc import Collection

from irs_env import Design, Metrics, Scenario
from irs_env.system.hardware import TOLERANCE, realisable
from irs_env.system.powers import to_dbm
from irs_env.system.scenario import SURFACE_FIELDS
from irs_env.system.users import applied_split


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


def failure_in_words(scenario: Scenario, design: Design, metrics: Metrics) -> str:
    """The constraints that an infeasible design misses, and by how much it falls short of each target."""
    sentences = [f"The design misses {' and '.join(missed_constraints(scenario, design, metrics))}."]
    if missing_db := shortfall_db(scenario, metrics):
        gap = "gets nothing" if math.isinf(missing_db) else f"is {missing_db:.2f} dB short of its need"
        sentences.append(f"The harvester {gap}: lower harvest_target_dbm, or raise the power budgets.")
    if metrics.rate_violation > TOLERANCE:
        sentences.append(f"The secrecy rate is {metrics.secrecy_rate:.4g} bit/s/Hz: lower rate_target.")
    return " ".join(sentences)

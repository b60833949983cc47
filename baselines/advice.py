"""What to say of a design that misses a constraint, and of a method that solves another problem than it was given."""

import math
from collections.abc import Collection

from irs_env import Channels, Design, Metrics, Scenario
from irs_env.system.constraints import excesses_of
from irs_env.system.hardware import TOLERANCE, realisable
from irs_env.system.powers import to_dbm
from irs_env.system.scenario import SURFACE_FIELDS
from irs_env.system.users import applied_split


def shortfall_db(scenario: Scenario, metrics: Metrics) -> float:
    """How far the harvester's input is below its need; infinite where nothing arrives."""
    if metrics.harvest_violation <= TOLERANCE:
        return 0.0
    return to_dbm(scenario.watts.need) - to_dbm(float(metrics.harvester_input_w))


def missed_constraints(scenario: Scenario, channels: Channels, design: Design, metrics: Metrics) -> list[str]:
    """The names of the constraints that one design misses, given its ``metrics``."""
    design = design.replace(split=applied_split(scenario, design.split))
    holds = {each.name: each.values.max() <= TOLERANCE for each in excesses_of(scenario, channels, design, metrics)}
    holds["C4 (a split from 0 to 1)"] = ((design.split >= 0) & (design.split <= 1)).all()
    holds["the surface's limits (it cannot realise the reflection)"] = realisable(scenario, design.reflection)
    return sorted(name for name, is_held in holds.items() if not is_held)


def ignored_in_words(scenario: Scenario, ignored: Collection[str]) -> str:
    """What a method that ignores these fields does instead, in words that follow its name.

    It is empty if nothing is lost.
    """
    parts = []
    if "objective" in ignored:
        parts.append(f"maximises the secrecy rate, not the objective {scenario.objective}")
    if "eavesdropper" in ignored:
        parts.append("ignores Eve, who still counts in its score")
    if asked := [name for name in ("user_weights", "user_rate_targets", "constraints") if name in ignored]:
        parts.append(f"ignores {' and '.join(asked)}, by which it is still scored")
    if "eves_collude" in ignored:
        parts.append("ignores eves_collude=False, and takes the eavesdroppers to collude")
    if surface := [name for name in SURFACE_FIELDS if name in ignored]:
        parts.append(f"ignores {' and '.join(surface)}: its design is for an ideal surface, and is fitted to this one")
    if not parts:
        return ""
    remedy = " With tune_power=True, a solver also seeks the best budgets." if "objective" in ignored else ""
    return f"{'; '.join(parts)}. The method autograd solves this scenario as it is.{remedy}"


def failure_in_words(scenario: Scenario, channels: Channels, design: Design, metrics: Metrics) -> str:
    """The constraints that an infeasible design misses, and by how much it falls short of each target."""
    sentences = [f"The design misses {' and '.join(missed_constraints(scenario, channels, design, metrics))}."]
    if missing_db := shortfall_db(scenario, metrics):
        gap = "gets nothing" if math.isinf(missing_db) else f"is {missing_db:.2f} dB short of its need"
        sentences.append(f"The harvester {gap}: lower harvest_target_dbm, or raise the power budgets.")
    if metrics.secrecy_rate < (scenario.rate_target or 0) * (1 - TOLERANCE):
        sentences.append(f"The secrecy rate is {metrics.secrecy_rate:.4g} bit/s/Hz: lower rate_target.")
    elif metrics.rate_violation > TOLERANCE:
        rates = ", ".join(f"{rate:.4g}" for rate in metrics.user_rates)
        sentences.append(f"The users' rates are {rates} bit/s/Hz: lower user_rate_targets.")
    if metrics.constraint_violation > TOLERANCE:
        sentences.append(f"The relative excess is {metrics.constraint_violation:.3g}.")
    return " ".join(sentences)

"""The constraints and the users of one draw, as a reader wants to see them."""

from typing import NamedTuple

from irs_env.support import RealArray
from irs_env.system import TOLERANCE, Metrics, Scenario, to_dbm


class Gauge(NamedTuple):
    """One constraint."""

    name: str
    ratio: float  # to the budget or the need
    holds: bool
    text: str


def _gauge(name: str, value_w: RealArray, side: str, bound_w: float, violation: RealArray) -> Gauge:
    if not bound_w:
        return Gauge(name, 0.0, True, "does not apply")
    text = f"{to_dbm(float(value_w)):.2f} dBm, {side} {to_dbm(bound_w):.2f}"
    return Gauge(name, float(value_w) / bound_w, bool(violation <= TOLERANCE), text)


def gauges(scenario: Scenario, metrics: Metrics) -> list[Gauge]:
    """C1, C2, C5, and C6 if there is a rate target."""
    powers = scenario.watts
    irs_budget_w = powers.irs if powers.active else 0.0
    all_gauges = [
        _gauge("Alice's power", metrics.alice_power_w, "at most", powers.alice, metrics.alice_violation),
        _gauge("Surface power", metrics.irs_power_w, "at most", irs_budget_w, metrics.irs_violation),
        _gauge(
            "Harvester input" if scenario.n_harvesters == 1 else "Least input",
            metrics.harvester_input_w,
            "at least",
            powers.need,
            metrics.harvest_violation,
        ),
    ]
    if target := scenario.rate_target:
        text = f"{metrics.secrecy_rate:.2f} bit/s/Hz, at least {target:g}"
        holds = bool(metrics.rate_violation <= TOLERANCE)
        all_gauges.append(Gauge("Rate target", float(metrics.secrecy_rate) / target, holds, text))
    return all_gauges


def users_in_words(scenario: Scenario, metrics: Metrics) -> dict[str, str]:
    """By name, each user's secrecy rate and harvest on one draw. With one user it is empty."""
    parts: list[list[str]] = [[] for _ in range(scenario.n_users)]
    for own, rate in zip(parts, metrics.user_rates, strict=False):
        own.append(f"{rate:.2f} bit/s/Hz")
    harvests_w = scenario.harvester.output(metrics.harvester_inputs_w)
    for own, harvest_w in zip(parts[-scenario.n_harvesters :], harvests_w, strict=True):
        own.append(f"harvests {1e3 * harvest_w:.4g} mW")
    return {f"User {user}": ", ".join(own) for user, own in enumerate(parts, start=1) if scenario.n_users > 1}

"""The notes under a table that its results and scenarios call for: why methods fail, and what could mislead."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from baselines import Status
from irs_env.io import Document
from irs_env.system import Scenario, to_dbm
from irs_experiments.evaluation.procedure import NOTHING_ARRIVES_DB, Outcome, Result

RELIABILITY = 0.95  # this share of a method's draws reaches its reliable score
MOSTLY = 0.5
NOTABLE_COMPENSATION_DB = 1.0
_FAILURES = {
    Status.SOLVER_FAILED: "Its last feasible design was scored there",
    Status.MARGIN_MISSED: "Its design has no margin there",
}


def has_csi_error(settings: Document) -> bool:
    """Whether methods may see an estimate anywhere in a sweep or a comparison with these stored settings."""
    scenario = cast(Document, settings.get("scenario", {}))
    is_swept = any("csi_error" in name for name in cast(list[str], settings.get("vary", ())))
    return is_swept or bool(scenario.get("csi_error_bob") or scenario.get("csi_error_eve"))


def reliable_score(results: Iterable[Result], method: str) -> float:
    """The score that 95% of the method's draws reach. An infeasible draw reaches 0."""
    scores = [result.score for result in results if result.method == method]
    return float(np.quantile(scores, 1 - RELIABILITY, method="lower"))


def _fails_by_trusting(outcomes: Sequence[Outcome]) -> list[str]:
    """The methods that are mostly feasible on their estimates, and mostly infeasible on the true channels."""
    known = [outcome for outcome in outcomes if outcome.details]
    labels = []
    for label in dict.fromkeys(outcome.result.method for outcome in known):
        own = [(result, details) for result, details in known if result.method == label and details]
        on_truth = np.mean([result.feasible for result, _ in own])
        on_estimate = np.mean([details.feasible_on_estimate for _, details in own])
        if on_truth < MOSTLY < on_estimate:
            labels.append(label)
    return labels


def _trust_notes(by_point: Iterable[Sequence[Outcome]]) -> list[str]:
    """The note for the methods that fail, at any point, only from trusting the estimate."""
    labels = [label for outcomes in by_point for label in _fails_by_trusting(outcomes)]
    if not (listed := "; ".join(dict.fromkeys(labels))):
        return []
    return [
        f"{listed}: mostly infeasible only from trusting the estimate, on which the designs are feasible. Use the "
        "method robust, tune a solver's margin (as in direct:tune_margin=True), or set margin_db."
    ]


def _least_shortfalls_db(outcomes: Sequence[Outcome]) -> list[float]:
    """Each draw's shortfall of the harvester's input, under the method that comes nearest to the need."""
    by_draw: dict[int, list[float]] = {}
    for result, details in outcomes:
        if details and details.shortfall_db is not None:
            by_draw.setdefault(result.channel, []).append(details.shortfall_db)
    return [min(each) for each in by_draw.values()]


def _starvation_notes(by_point: Sequence[Sequence[Outcome]]) -> list[str]:
    """The note for the user's own channels, where on most draws no method feeds the harvester."""
    medians_db = [float(np.median(each)) for each in map(_least_shortfalls_db, by_point) if each]
    if not (starved_db := [each for each in medians_db if each > 0]):
        return []
    where = f"At {len(starved_db)} of {len(by_point)} points, no" if len(by_point) > 1 else "No"
    amount = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (min(starved_db), max(starved_db))))
    gap = "gets nothing" if min(starved_db) >= NOTHING_ARRIVES_DB / 2 else f"is {amount} dB short of its need"
    return [
        f"{where} method is feasible on most of these channels: on the median draw, at best, the harvester {gap}. "
        "Either the links are scaled down, as by DeepMIMO, which divides power by its FFT size (27 dB at 512): "
        "correct that with gain_db (--gain-db). Or their path loss is too high for the scenario's powers: lower "
        "harvest_target_dbm or set it to None, and check the noise powers too."
    ]


def row_notes(outcomes: Iterable[Outcome]) -> list[str]:
    """The notes on which constraints each method misses, and on how often its solver failed."""
    by_label: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        by_label.setdefault(outcome.result.method, []).append(outcome)
    notes = []
    for label, own in by_label.items():
        draws = f"of {len(own):,} draws"
        if misses := Counter(name for _, details in own if details for name in details.missed):
            listed = ", and ".join(f"{name} on {count:,}" for name, count in misses.most_common())
            notes.append(f"{label} misses {listed} {draws}.")
        for status, consequence in _FAILURES.items():
            if count := sum(outcome.status == status for outcome in own):
                notes.append(f"{label} ends in {status} on {count:,} {draws}. {consequence}.")
    return notes


def _compensation(scenarios: Iterable[Scenario]) -> str:
    """The most that the surface's budget adds to Alice's, as in "32.0 dB". It is empty where that is little."""
    gains_db = {round(to_dbm(each.watts.alice) - each.alice_power_dbm, 6) for each in scenarios}
    if max(gains_db, default=0) <= NOTABLE_COMPENSATION_DB:
        return ""
    return f"{'up to ' if len(gains_db) > 1 else ''}{max(gains_db):.1f} dB"


def compensation_notes(scenarios: Iterable[Scenario]) -> list[str]:
    """The note for scenarios in which Alice has notably more than ``alice_power_dbm``."""
    if not (amount := _compensation(scenarios)):
        return []
    return [
        f"Without an active surface Alice also gets its budget, as in the paper. Here that adds {amount} to "
        "alice_power_dbm. To turn it off, set compensate_power=False (--no-compensate-power)."
    ]


def compensation_remark(scenarios: Iterable[Scenario]) -> str:
    """The note on ``compensate_power`` in the few words that fit above a figure, or nothing."""
    amount = _compensation(scenarios)
    return amount and f"Without an active IRS, compensate_power gives Alice {amount} more"


def failure_notes(by_point: Sequence[Sequence[Outcome]], settings: Document) -> list[str]:
    """The notes that the results of a sweep or a comparison with these stored settings call for."""
    notes = row_notes(outcome for outcomes in by_point for outcome in outcomes)
    return notes + _trust_notes(by_point) + (_starvation_notes(by_point) if settings.get("channels") else [])

"""What a table adds when the channels are not known exactly."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from irs_env.io import Document
from irs_experiments.evaluation.procedure import Outcome, Result

RELIABILITY = 0.95
MOSTLY = 0.5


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


def trust_notes(by_point: Iterable[Sequence[Outcome]]) -> list[str]:
    """For the methods that fail, at any point, only from trusting the estimate."""
    labels = [label for outcomes in by_point for label in _fails_by_trusting(outcomes)]
    if not (listed := "; ".join(dict.fromkeys(labels))):
        return []
    return [
        f"{listed}: mostly infeasible only from trusting the estimate, on which the designs are feasible. Use the "
        "method robust, tune a solver's margin (as in direct:tune_margin=True), or set margin_db."
    ]

"""Normalised scores, and their aggregates over tasks (Agarwal et al., NeurIPS 2021, with draws in place of runs).

A draw's normalised score is its score over the task's mean best known score, on the draws that the method met.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irs_env.support import TINY, RealArray
from irs_experiments.evaluation.procedure import Result
from irs_experiments.evaluation.statistics import RESAMPLES, Estimate

INTERVAL = (2.5, 97.5)  # percentiles
TRIMMED = 0.25  # of the scores at each end, in the interquartile mean


class TaskScore(NamedTuple):
    """One method on one task."""

    normalised: Estimate
    """The mean score over the mean best known score."""
    draws: int
    score: float
    """In bit/s/Hz."""
    feasible: float
    milliseconds: float
    """NaN if no draw ran."""
    failed: int
    """Draws that raised an error. They score 0."""

    @property
    def cannot_run(self) -> bool:
        """Whether every draw failed."""
        return self.failed == self.draws


class Standing(NamedTuple):
    """One method over all tasks. Intervals come from resampling the draws, in all tasks alike."""

    mean: Estimate
    interquartile_mean: Estimate
    """Of the normalised scores of all tasks and draws together."""
    worst: Estimate
    """The lowest of the tasks' means."""
    normalised_scores: RealArray
    """(tasks, draws)."""


def _normalised(scores: RealArray, best_known: RealArray) -> RealArray:
    return scores / (best_known.mean(axis=-1, keepdims=True) + TINY)


def _resampled(scores: RealArray, best_known: RealArray) -> RealArray:
    """(1 + resamples, tasks, draws): the normalised scores as they are, and then with the draws resampled.

    Draw i has the same fading in every task, so all tasks take the same picks.
    """
    _, draws = scores.shape
    picks = np.random.default_rng(0).integers(draws, size=(1 + RESAMPLES, draws))
    picks[0] = np.arange(draws)
    return _normalised(scores[:, picks], best_known[:, picks]).swapaxes(0, 1)


def _estimate(values: RealArray, draws: int) -> Estimate:
    """From a statistic of ``_resampled``. One draw gives no interval."""
    value = float(values[0])
    return Estimate(value) if draws < 2 else Estimate(value, *np.percentile(values[1:], INTERVAL).tolist())


def task_score(results: Sequence[Result], best_known: RealArray) -> TaskScore:
    """``best_known`` has all of the task's draws."""
    scores = np.array([[result.score for result in results]])
    best = best_known[None, [result.channel for result in results]]
    seconds = [result.seconds for result in results if not result.error]
    return TaskScore(
        normalised=_estimate(_resampled(scores, best).mean(axis=(1, 2)), len(results)),
        draws=len(results),
        score=float(scores.mean()),
        feasible=float(np.mean([result.feasible for result in results])),
        milliseconds=1e3 * float(np.mean(seconds)) if seconds else np.nan,
        failed=len(results) - len(seconds),
    )


def standing(results: Sequence[Sequence[Result]], best_known: Sequence[RealArray]) -> Standing | None:
    """From each task's results and best known scores, on the draws that the method met in all. None without any."""
    from scipy.stats import trim_mean

    by_draw = [{result.channel: result.score for result in each} for each in results]
    draws = sorted(set.intersection(*map(set, by_draw)))
    if not draws:
        return None
    scores = np.array([[each[draw] for draw in draws] for each in by_draw])
    normalised = _resampled(scores, np.array(best_known)[:, draws])
    by_task = normalised.mean(axis=-1)
    return Standing(
        mean=_estimate(by_task.mean(axis=-1), len(draws)),
        interquartile_mean=_estimate(trim_mean(normalised.reshape(len(normalised), -1), TRIMMED, axis=-1), len(draws)),
        worst=_estimate(by_task.min(axis=-1), len(draws)),
        normalised_scores=normalised[0].copy(),
    )

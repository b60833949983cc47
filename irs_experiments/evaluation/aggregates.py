"""Normalised scores, and their aggregates over tasks (Agarwal et al., NeurIPS 2021, with draws in place of runs).

A draw's normalised score is its score over the task's mean best known score, on the draws that the method met.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from irs_env.support import TINY, IntArray, RealArray
from irs_experiments.evaluation.procedure import Result
from irs_experiments.evaluation.statistics import Estimate, bootstrapped

TRIMMED = 0.25  # the interquartile mean drops this share of the scores at each end


class TaskScore(NamedTuple):
    """One method on one task."""

    normalised: Estimate
    """The mean score over the mean best known score."""
    draws: int
    score: float
    """The mean score, in bit/s/Hz."""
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
    """The mean of the middle half of the normalised scores of all tasks and draws together."""
    worst: Estimate
    """The lowest of the tasks' means."""
    normalised_scores: RealArray
    """(tasks, draws)."""


def _normalised(scores: RealArray, best_known: RealArray, picks: IntArray) -> RealArray:
    """The normalised scores on the picked draws, (tasks, ..., draws).

    Tasks of equal sizes share draw i's fading, so all share the picks.
    """
    return scores[:, picks] / (best_known[:, picks].mean(axis=-1, keepdims=True) + TINY)


def task_score(results: Sequence[Result], best_known: RealArray) -> TaskScore:
    """One method's score on one task. ``best_known`` has all of the task's draws."""
    scores = np.array([[result.score for result in results]])
    best = best_known[None, [result.channel for result in results]]
    seconds = [result.seconds for result in results if not result.error]
    return TaskScore(
        normalised=bootstrapped(lambda picks: _normalised(scores, best, picks).mean(axis=(0, -1)), len(results)),
        draws=len(results),
        score=float(scores.mean()),
        feasible=float(np.mean([result.feasible for result in results])),
        milliseconds=1e3 * float(np.mean(seconds)) if seconds else np.nan,
        failed=len(results) - len(seconds),
    )


def standing(results: Sequence[Sequence[Result]], best_known: Sequence[RealArray]) -> Standing | None:
    """One method's standing over all tasks, on the draws that it met in all of them, or None without any."""
    from scipy.stats import trim_mean

    by_draw = [{result.channel: result.score for result in each} for each in results]
    draws = sorted(set.intersection(*map(set, by_draw)))
    if not draws:
        return None
    scores = np.array([[each[draw] for draw in draws] for each in by_draw])
    normalised = partial(_normalised, scores, np.array([each[draws] for each in best_known]))

    def interquartile_mean(picks: IntArray) -> RealArray:
        return trim_mean(np.concatenate(normalised(picks), axis=-1), TRIMMED, axis=-1)

    return Standing(
        mean=bootstrapped(lambda picks: normalised(picks).mean(axis=(0, -1)), len(draws)),
        interquartile_mean=bootstrapped(interquartile_mean, len(draws)),
        worst=bootstrapped(lambda picks: normalised(picks).mean(axis=-1).min(axis=0), len(draws)),
        normalised_scores=normalised(np.arange(len(draws))),
    )

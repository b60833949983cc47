"""Means over draws, with 95% percentile bootstrap intervals."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import TINY, IntArray, RealArray
from irs_experiments.methods.procedure import Result

REFERENCE = "bcd"
LEAST_REFERENCE = 0.05  # bit/s/Hz; a lower score is printed as 0.0
RESAMPLES = 2000
RESAMPLES_AT_ONCE = 100


class Summary(NamedTuple):
    """One method over its draws. Intervals are 95% percentile bootstraps; NaN where undefined."""

    method: str
    draws: int
    score: float
    score_low: float
    score_high: float
    feasible: float
    ratio: float  # mean score over BCD's, on the draws that both met
    ratio_low: float
    ratio_high: float
    milliseconds: float
    failed: int


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def bootstrapped(statistic: Callable[[IntArray], RealArray], draws: int) -> Estimate:
    """A statistic with its bootstrap interval.

    It takes the indices of draws on its last axis, so whatever it reads is resampled together.
    """
    from scipy.stats import bootstrap

    value = float(statistic(np.arange(draws)))
    if draws < 2 or math.isnan(value):
        return Estimate(value)
    options = {"n_resamples": RESAMPLES, "batch": RESAMPLES_AT_ONCE, "method": "percentile", "rng": 0}
    interval = bootstrap([np.arange(draws)], lambda picks, axis: statistic(picks), **options).confidence_interval
    return Estimate(value, float(interval.low), float(interval.high))


def _mean_score(scores: RealArray) -> Estimate:
    return bootstrapped(lambda picks: scores[picks].mean(axis=-1), len(scores))


def _ratio(results: list[Result], reference_by_draw: dict[int, float], least: float) -> Estimate:
    """The ratio of means to the reference.

    There is none where that scores 0, and no interval where its own reaches 0.
    """
    shared = [result for result in results if result.channel in reference_by_draw]
    reference = np.array([reference_by_draw[result.channel] for result in shared])
    if not shared or not reference.mean() >= least:
        return Estimate()
    scores = np.array([result.score for result in shared])
    ratio = bootstrapped(
        lambda picks: (scores[picks].mean(-1) + TINY) / (reference[picks].mean(-1) + TINY), len(shared)
    )
    return Estimate(ratio.value) if _mean_score(reference).low < least else ratio


def _summary(method: str, results: list[Result], reference_by_draw: dict[int, float], least: float) -> Summary:
    score = _mean_score(np.array([result.score for result in results]))
    ratio = _ratio(results, reference_by_draw, least)
    return Summary(
        method=method,
        draws=len(results),
        score=score.value,
        score_low=score.low,
        score_high=score.high,
        feasible=float(np.mean([math.nan if result.error else result.feasible for result in results])),
        ratio=ratio.value,
        ratio_low=ratio.low,
        ratio_high=ratio.high,
        milliseconds=1e3 * float(np.mean([result.seconds for result in results])),
        failed=sum(1 for result in results if result.error),
    )


def summarise(results: Iterable[Result], is_rate: bool = True) -> list[Summary]:
    """A summary of each method, in order of first appearance.

    A method that has failed on any draw has no means. A score that is no rate may have any scale.
    """
    by_method: dict[str, list[Result]] = {}
    for result in results:
        by_method.setdefault(result.method, []).append(result)
    reference_by_draw = {result.channel: result.score for result in by_method.get(REFERENCE, [])}
    least = LEAST_REFERENCE if is_rate else TINY
    return [_summary(method, rows, reference_by_draw, least) for method, rows in by_method.items()]

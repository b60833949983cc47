"""The statistics behind channels that come without them.

A line of sight is known to everyone, so only the scattered part has an estimation error. Arrays do not say which part
is which. A draw that is likely under the scenario's model gets the scenario's lines of sight, and any other gets none.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from irs_env.channel.delays import tap_response
from irs_env.channel.geometry import (
    LinkStatistics,
    Statistics,
    draw_positions,
    has_regions,
    receivers_of,
    statistics_at,
)
from irs_env.support.arrays import TINY, ComplexArray, RealArray, gram, phase_of, squared
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import Scenario

UNLIKELY = 45.0  # a deviance that a draw from the scenario passes about once in a million
LEAST_VARIANCE = 0.05**2  # the least relative variance of a measured power, since a fitted position is not exact either
FITTED_POSITIONS = 4096  # enough to resolve the direction of a ray at a surface of 100 elements


def measured_statistics(channels: Channels) -> Statistics:
    """The statistics of a batch of unknown origin: no line of sight, and each draw's own rms gain per link."""
    return {
        link: LinkStatistics(None, np.sqrt(squared(getattr(channels, link)).mean(axis=(1, 2, 3), keepdims=True)))
        for link in LINKS
    }


def power_deviance(scenario: Scenario, entries: ComplexArray, power: RealArray, random_share: float = 1) -> RealArray:
    """Twice the log-likelihood that an expected ``power`` loses in explaining the mean power of a link's entries.

    That mean is nearly gamma distributed, with as many degrees of freedom as there are independent entries.
    ``random_share`` is the part of the power that fades.
    """
    correlation = 2 * gram(tap_response(scenario))
    independent = entries.size * scenario.n_subcarriers / squared(correlation).sum()
    variance = random_share * (2 - random_share) / independent + LEAST_VARIANCE
    ratio = (squared(entries).mean() + TINY) / (power + TINY)
    return 2 * (ratio - 1 - np.log(ratio)) / variance


def _links_in_sight(scenario: Scenario) -> list[str]:
    heard = [link for link in LINKS if scenario.eavesdropper or "eve" not in link]
    return [link for link in heard if getattr(scenario, f"rician_{link}")]


@lru_cache(maxsize=4)
def _statistics_by_position(scenario: Scenario) -> Statistics:
    """The statistics at each position that is tried."""
    rngs = [np.random.default_rng(0)] * (FITTED_POSITIONS if has_regions(scenario) else 1)
    return statistics_at(scenario, draw_positions(scenario, rngs))


def _fitted(scenario: Scenario, link: str, entries: ComplexArray) -> tuple[ComplexArray, RealArray]:
    """The line of sight, (rx, tx), and the spread, (rx, 1), that lie nearest to one draw's link, (N, rx, tx).

    A roaming receiver's phase changes within a wavelength, so it is fitted apart from the position.
    """
    means, spreads = _statistics_by_position(scenario)[link]
    assert means is not None
    means = means[:, 0]
    spreads = np.broadcast_to(spreads[:, 0], (*means.shape[:2], 1))
    mean, spread = means[0].copy(), spreads[0].copy()
    if len(means) == 1:  # nobody roams
        return mean, spread
    receivers = receivers_of(scenario, link)
    for receiver in np.unique(receivers):
        rows = receivers == receiver
        overlap = (means[:, rows].conj() * entries[:, rows].mean(axis=0)).sum(axis=(1, 2))
        nearest = np.argmin(squared(means[:, rows]).sum(axis=(1, 2)) - 2 * abs(overlap))
        mean[rows] = phase_of(overlap)[nearest] * means[nearest, rows]
        spread[rows] = spreads[nearest, rows]
    return mean, spread


def recognised_statistics(
    scenario: Scenario, channels: Channels, known: Mapping[str, float] | None = None
) -> Statistics:
    """A batch's ``measured_statistics``, but with the scenario's lines of sight on each draw that fits them.

    ``known`` is, by link, the share of the scattered power that the channels hold: 1 - e if they are estimates.
    """
    statistics = measured_statistics(channels)
    links = _links_in_sight(scenario)
    if not links:
        return statistics
    means = {link: np.zeros_like(getattr(channels, link)[:, :1]) for link in links}
    spreads = {link: statistics[link].spread * np.ones_like(means[link][..., :1], float) for link in links}
    for index in range(len(channels)):
        fits = {link: _fitted(scenario, link, getattr(channels, link)[index]) for link in links}
        deviance = 0.0
        for link, (mean, spread) in fits.items():
            if share := 1 if known is None else known[link]:
                scattered = (getattr(channels, link)[index] - mean) / spread
                deviance += float(power_deviance(scenario, scattered, np.array(share)))
        if deviance < UNLIKELY:
            for link, fit in fits.items():
                means[link][index], spreads[link][index] = fit
    return statistics | {link: LinkStatistics(means[link], spreads[link]) for link in links}

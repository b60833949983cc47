"""What methods know of the channels: MMSE estimates, how they age, and Kalman's filter over an episode.

A link's scattered part ages as h' = rho h + sqrt(1 - rho^2) w. An estimate with the error e is the measurement
h + sqrt(e / (1 - e)) w, scaled by 1 - e. Every w has the covariance of h, so one scalar filter serves a whole link.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from irs_env.channel.fading import Mix, blend
from irs_env.channel.geometry import LIGHT_SPEED_MPS, Statistics
from irs_env.channel.recognition import recognised_statistics
from irs_env.channel.streams import Generators
from irs_env.support.checks import check_rng
from irs_env.system.records import LINKS, Channels
from irs_env.system.scenario import Scenario


def step_correlation(scenario: Scenario) -> float:
    """The correlation between two steps, Jakes' J_0(2 pi f_d T), with the Doppler shift f_d = speed / wavelength."""
    from scipy.special import j0

    doppler_hz = scenario.speed_mps * scenario.carrier_hz / LIGHT_SPEED_MPS
    return float(j0(2 * math.pi * doppler_hz * scenario.step_duration_s))


def aged(scenario: Scenario, truth: Channels, statistics: Statistics, rngs: Generators) -> Channels:
    """The channels one step later: each scattered part h becomes rho h + sqrt(1 - rho^2) w.

    This is first order. Over n steps it keeps the correlation rho^n, far more than Jakes' J_0(2 pi f_d n T).
    """
    correlation = step_correlation(scenario)
    mix = Mix(correlation, math.sqrt(1 - correlation**2))
    return blend(scenario, truth, statistics, dict.fromkeys(LINKS, mix), rngs)


def csi_error(scenario: Scenario, link: str) -> float:
    """The link's normalised mean squared error. Alice-IRS counts as Bob's."""
    return scenario.csi_error_eve if "eve" in link else scenario.csi_error_bob


def estimate(scenario: Scenario, truth: Channels, statistics: Statistics, rngs: Generators) -> Channels:
    """The estimate (1 - e) h + sqrt(e (1 - e)) w of each scattered part h; ``truth`` itself without an error."""
    if not scenario.has_csi_error:
        return truth
    errors = {link: csi_error(scenario, link) for link in LINKS}
    mixes = {link: Mix(1 - error, math.sqrt(error * (1 - error))) for link, error in errors.items()}
    return blend(scenario, truth, statistics, mixes, rngs)


def estimate_channels(scenario: Scenario, channels: Channels, rng: np.random.Generator | int) -> Channels:
    """An MMSE estimate of the given channels: (1 - e) h + sqrt(e (1 - e)) w, with e the link's CSI error.

    The error has e times the power of h, and is uncorrelated with the estimate. On a draw from the scenario's model,
    h is the link's scattered part, and a line of sight is known. On any other draw, h is the whole link.
    """
    Channels.check_fits(scenario, channels)
    flat = channels.reshape((-1,))
    rngs = [check_rng(rng)] * len(flat)
    return estimate(scenario, flat, recognised_statistics(scenario, flat), rngs).reshape(channels.batch_shape)


def likely_truths(
    scenario: Scenario, estimates: Channels, truths: Channels, rng: np.random.Generator, count: int
) -> Channels:
    """Sample true channels as h_est + exp(j theta) (h - h_est), with theta uniform.

    The error is circularly symmetric, so each is as likely as h. The batch is (count, draws), or (1, draws) without an
    error.
    """
    if not scenario.has_csi_error:
        return truths[None]
    links = []
    for known, true in zip(estimates.arrays(), truths.arrays(), strict=True):
        turns = np.exp(2j * np.pi * rng.random((count, len(true), 1, 1, 1)))
        links.append(known + turns * (true - known))
    return Channels.unchecked(*links)


def _predicted_error(scenario: Scenario, error: float) -> float:
    """Kalman's predicted error one step later, p = 1 - rho^2 (1 - error)."""
    return 1 - step_correlation(scenario) ** 2 * (1 - error)


def _filtered_error(scenario: Scenario, link: str, count: int) -> float:
    """The error that is left after so many estimates.

    Each estimate adds its precision: 1 / error' = 1 / p + (1 - e) / e. With the error written as a fraction, that
    step is linear in its numerator and denominator. A matrix power then takes all steps at once.
    """
    single = csi_error(scenario, link)
    if not 0 < single < 1:
        return single
    kept = step_correlation(scenario) ** 2
    precision = (1 - single) / single
    step = np.array([[kept, 1 - kept], [precision * kept, 1 + precision * (1 - kept)]])
    step /= abs(np.linalg.eigvals(step)).max()  # so that its powers cannot overflow
    numerator, denominator = np.linalg.matrix_power(step, max(count - 1, 0)) @ [single, 1]
    return float(numerator / denominator)


def after_tracking(scenario: Scenario, count: int) -> Scenario:
    """The scenario with the errors that remain in the filter's estimate, after so many steps."""
    bob, eve = (_filtered_error(scenario, link, count) for link in ("alice_bob", "alice_eve"))
    return scenario.replace(csi_error_bob=bob, csi_error_eve=eve)


def filtered(scenario: Scenario, last: Channels, count: int, estimate: Channels) -> Channels:
    """One step of the filter, for a batch: error' (rho last / p + estimate / e), around the line of sight.

    ``last`` is the filter's estimate from the ``count`` steps before.
    """
    known = {link: 1 - csi_error(scenario, link) for link in LINKS}
    links = []
    for link, (mean, _) in recognised_statistics(scenario, estimate, known).items():
        single = csi_error(scenario, link)
        if not 0 < single < 1:  # the estimate says all, or nothing
            links.append(getattr(estimate, link))
            continue
        error = _filtered_error(scenario, link, count + 1)
        predicted_error = _predicted_error(scenario, _filtered_error(scenario, link, count))
        sight = 0 if mean is None else mean
        predicted = step_correlation(scenario) * (getattr(last, link) - sight)
        links.append(sight + error * (predicted / predicted_error + (getattr(estimate, link) - sight) / single))
    return Channels.unchecked(*links)


def tracking(scenario: Scenario, seen: Sequence[Channels]) -> Iterator[Channels]:
    """The filter's estimate at each step, from one batch of estimates for each step."""
    last = seen[0]
    yield last
    for count, estimate in enumerate(seen[1:], 1):
        last = filtered(scenario, last, count, estimate)
        yield last


def tracked(scenario: Scenario, seen: Sequence[Channels]) -> tuple[Scenario, Channels]:
    """The scenario with the filter's errors, and its estimate of the last step's channels."""
    *_, last = tracking(scenario, [each.reshape((-1,)) for each in seen])
    return after_tracking(scenario, len(seen)), last.reshape(seen[-1].batch_shape)

"""Kalman's filter over an episode's estimates.

A link's scattered part ages as h' = rho h + sqrt(1 - rho^2) w. An estimate with the error e is the measurement
h + sqrt(e / (1 - e)) w, scaled by 1 - e. Every w has the covariance of h, so one scalar filter serves a whole link.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from irs_env.channel.ageing import step_correlation
from irs_env.channel.estimation import csi_error
from irs_env.channel.recognition import recognised_statistics
from irs_env.system import LINKS, Channels, Scenario


def _predicted_error(scenario: Scenario, error: float) -> float:
    """One step later: p = 1 - rho^2 (1 - error)."""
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

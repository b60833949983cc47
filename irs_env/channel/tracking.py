"""What a whole episode's estimates say of its last channels."""

from collections.abc import Sequence

from irs_env.channel.ageing import step_correlation
from irs_env.channel.estimation import csi_error
from irs_env.support import ComplexArray
from irs_env.system import LINKS, Channels, Scenario


def _filtered(estimates: Sequence[ComplexArray], error: float, correlation: float) -> tuple[ComplexArray, float]:
    if error == 0:
        return estimates[-1], 0.0
    mean = estimates[0]
    variance = error
    for estimate in estimates[1:]:
        predicted_variance = 1 - correlation**2 * (1 - variance)
        variance = 1 / (1 / predicted_variance + (1 - error) / error)
        mean = variance * (correlation * mean / predicted_variance + estimate / error)
    return mean, min(variance, 1.0)


def tracked(scenario: Scenario, seen: Sequence[Channels]) -> tuple[Scenario, Channels]:
    """Kalman's estimate of the last step's channels, and the scenario with that estimate's errors.

    An estimate with the error e is a measurement h + sqrt(e / (1 - e)) w, scaled by 1 - e. The noise w has the
    covariance of h, so one scalar filter serves a whole link. With a line of sight, the last estimate is returned.
    """
    if any(getattr(scenario, f"rician_{link}") for link in LINKS):
        return scenario, seen[-1]
    means = []
    errors = {}
    for link in LINKS:
        estimates = [getattr(channels, link) for channels in seen]
        mean, errors[link] = _filtered(estimates, csi_error(scenario, link), step_correlation(scenario))
        means.append(mean)
    surer = scenario.replace(csi_error_bob=errors["alice_bob"], csi_error_eve=errors["alice_eve"])
    return surer, Channels.unchecked(*means)

"""A design's performance over the true channels that may stand behind an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from irs_env.channel.posterior import Posterior
from irs_env.support import InputError, check_integer, check_number, check_rng, to_numpy
from irs_env.system import TOLERANCE, Channels, Design, Metrics, Scenario, evaluate

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
MOST_SAMPLES = 10**6


@dataclass(frozen=True, eq=False)
class MetricsUnderError:
    """What ``evaluate_under_error`` finds. Rates are in bit/s/Hz.

    An *outage* here is the probability of a missed constraint. For that of a low rate, see ``secrecy_outage``.
    """

    score: float
    """The expected score: the mean of the objective where the design is feasible, and 0 where it is not."""
    outage: float
    """Of missing any constraint. It is not the secrecy outage probability."""
    alice_outage: float
    """Of missing C1. It is 0 or 1, since Alice's power does not depend on the channels."""
    irs_outage: float
    """Of missing C2."""
    harvest_outage: float
    """Of missing C5."""
    rate_quantiles: dict[float, float]
    """Of the secrecy rate, feasible or not. 95% of truths reach ``rate_quantiles[0.05]``."""
    samples: Metrics = field(repr=False)
    """``evaluate`` on each truth, for any other statistic."""

    def secrecy_outage(self, rate: float) -> float:
        """The secrecy outage probability: that the secrecy rate is below this one, or the design is infeasible."""
        reaches = self.samples.feasible & (self.samples.secrecy_rate >= check_number("rate", rate, 0))
        return float(np.mean(~reaches))


def evaluate_under_error(
    scenario: Scenario,
    estimate: Channels,
    design: Design,
    rng: np.random.Generator | int,
    samples: int = 256,
    *,
    link_gain_db: Mapping[str, float] | None = None,
) -> MetricsUnderError:
    """Score one design on true channels drawn around one estimate, at the scenario's CSI errors.

    A truth is estimate + sqrt(e) w, with w a fresh draw of the link's scattered part. The power of w is the scenario's
    if the estimate fits its geometry, and is otherwise measured on the estimate.

    Arguments:
        link_gain_db: that power in dB, by link, in place of either. Your own channels need it where e = 1.
    """
    generator = check_rng(rng)
    check_integer("samples", samples, 1, MOST_SAMPLES)
    Design.check_fits(scenario, design)
    if design.batch_shape:
        raise InputError(f"design must be one design, not a batch of shape {design.batch_shape}. Pass design[i].")
    truths = Posterior(scenario, estimate, generator, link_gain_db).batches(generator, samples)
    metrics = Metrics.concatenate([evaluate(scenario, batch, design.map(to_numpy)) for batch in truths])
    return MetricsUnderError(
        score=float(metrics.score.mean()),
        outage=float(np.mean(~metrics.feasible)),
        alice_outage=float(np.mean(metrics.alice_violation > TOLERANCE)),
        irs_outage=float(np.mean(metrics.irs_violation > TOLERANCE)),
        harvest_outage=float(np.mean(metrics.harvest_violation > TOLERANCE)),
        rate_quantiles=dict(zip(QUANTILES, np.quantile(metrics.secrecy_rate, QUANTILES).tolist(), strict=True)),
        samples=metrics,
    )

"""The true channels that may stand behind an estimate, and a design's performance over them.

The truth is the MMSE estimate plus sqrt(e) times a fresh draw of each link's scattered part. That part's power is

1. the one that the user supplies; or else
2. the scenario's, if the estimate looks like a draw from it. Where receivers roam, their positions are weighted by how
   well they explain the estimate's power; or else
3. the estimate's own power over 1 - e, as for the user's own channels.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from irs_env.channel.estimation import csi_error
from irs_env.channel.fading import unit_fading
from irs_env.channel.geometry import draw_positions, has_regions, receivers_of, statistics_at
from irs_env.channel.recognition import UNLIKELY, power_deviance
from irs_env.support.arrays import RealArray, squared, to_numpy
from irs_env.support.checks import InputError, InputTypeError, check_choice, check_integer, check_number, check_rng
from irs_env.system.evaluation import evaluate
from irs_env.system.hardware import TOLERANCE
from irs_env.system.powers import from_db
from irs_env.system.records import LINKS, Channels, Design, Metrics, check_one_draw
from irs_env.system.scenario import Scenario

CANDIDATE_POSITIONS = 512
SAMPLED_ENTRIES_AT_ONCE = 2**20
LINK_GAIN_LIMITS_DB = (-400, 100)

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95)
MOST_SAMPLES = 10**6


def check_link_gains(gains_db: object) -> dict[str, float]:
    """The user's mean power gains in dB, by link, checked."""
    if not isinstance(gains_db, Mapping):
        raise InputTypeError(f'link_gain_db must be a dict such as {{"alice_eve": -55}}, not {gains_db!r}.')
    return {
        check_choice("link in link_gain_db", link, LINKS): check_number(f"The gain of {link}", db, *LINK_GAIN_LIMITS_DB)
        for link, db in gains_db.items()
    }


def _deviance(scenario: Scenario, link: str, entries: np.ndarray, scattered: RealArray) -> RealArray:
    """The ``power_deviance`` of an estimate's entries, under each scattered power, (candidates,)."""
    known = 1 - csi_error(scenario, link)
    line_of_sight = getattr(scenario, f"rician_{link}")
    if known + line_of_sight == 0:  # the estimate is zero whatever the power
        return np.zeros_like(scattered)
    return power_deviance(scenario, entries, scattered * (known + line_of_sight), known / (known + line_of_sight))


class Posterior:
    """The distribution of the true channels, given one ``estimate``.

    Arguments:
        rng: draws the candidate positions, where receivers roam.
        link_gain_db: the power of each named link's scattered part, per antenna pair.
    """

    def __init__(
        self,
        scenario: Scenario,
        estimate: Channels,
        rng: np.random.Generator,
        link_gain_db: Mapping[str, float] | None = None,
    ) -> None:
        check_one_draw(scenario, estimate)
        self.scenario = scenario
        self.estimate = estimate.map(to_numpy)
        supplied = {} if link_gain_db is None else check_link_gains(link_gain_db)
        self._links = [link for link in LINKS if scenario.irs != "none" or "irs" not in link]
        if not scenario.eavesdropper:
            self._links = [link for link in self._links if "eve" not in link]

        positions = draw_positions(scenario, [rng] * (CANDIDATE_POSITIONS if has_regions(scenario) else 1))
        # The scattered power of each link, (candidates, rx).
        self._scattered = {
            link: np.broadcast_to(each.spread[:, 0, :, 0] ** 2, (len(positions), len(receivers_of(scenario, link))))
            for link, each in statistics_at(scenario, positions).items()
        }
        deviances = self._deviances([link for link in self._links if link not in supplied], positions.shape)
        least = deviances.min(axis=0)
        likelihoods = np.exp((least - deviances) / 2)
        self._weights = likelihoods / likelihoods.sum(axis=0)

        fits_scenario = least.sum() < UNLIKELY
        for link in self._links:
            if link in supplied:
                self._scattered[link] = np.full_like(self._scattered[link], from_db(supplied[link]))
            elif not fits_scenario:
                self._scattered[link] = np.full_like(self._scattered[link], self._measured_power(link))

    def _deviances(self, links: list[str], shape: tuple[int, ...]) -> RealArray:
        """How unlikely each candidate position makes the estimate, (candidates, users + eavesdroppers)."""
        deviances = np.zeros(shape)
        for link in links:
            receivers = receivers_of(self.scenario, link)
            for receiver in np.unique(receivers):
                rows = receivers == receiver
                scattered = self._scattered[link][:, rows].mean(axis=1)
                deviances[:, receiver] += _deviance(
                    self.scenario, link, getattr(self.estimate, link)[:, rows], scattered
                )
        return deviances

    def _measured_power(self, link: str) -> float:
        """A link's mean power gain, measured on the estimate, which holds 1 - e of it."""
        error = csi_error(self.scenario, link)
        if error == 1:
            unknown = ", ".join(f'"{each}": -50' for each in self._links if csi_error(self.scenario, each) == 1)
            raise InputError(
                f"With a CSI error of 1 the estimate of {link} says nothing of its power, and these channels are not "
                f"from the scenario's geometry. Supply the mean power gains in dB, as in link_gain_db={{{unknown}}}."
            )
        return float(squared(getattr(self.estimate, link)).mean()) / (1 - error)

    def error_amplitudes(self, rng: np.random.Generator, count: int) -> dict[str, RealArray]:
        """The rms error of an entry of each link, (count, rx). It varies between samples only where receivers roam."""
        candidates = np.array([rng.choice(len(weights), count, p=weights) for weights in self._weights.T]).T
        amplitudes = {}
        for link, scattered in self._scattered.items():
            chosen = np.take_along_axis(scattered, candidates[:, receivers_of(self.scenario, link)], axis=0)
            amplitudes[link] = np.sqrt(csi_error(self.scenario, link) * chosen)
        return amplitudes

    def sample(self, rng: np.random.Generator, count: int) -> Channels:
        """A batch of samples from the posterior."""
        amplitudes = self.error_amplitudes(rng, count)
        fading = unit_fading(self.scenario, [rng] * count)
        for link in LINKS:
            fading[link].view(float)[...] *= amplitudes[link][:, None, :, None]
            fading[link] += getattr(self.estimate, link)
        return Channels.unchecked(*(fading[link] for link in LINKS))

    def batches(self, rng: np.random.Generator, count: int) -> Iterator[Channels]:
        """So many samples from the posterior, in batches that take little memory."""
        size = math.ceil(SAMPLED_ENTRIES_AT_ONCE / self.scenario.entries_per_draw)
        return (self.sample(rng, min(size, count - first)) for first in range(0, count, size))


@dataclass(frozen=True, eq=False)
class MetricsUnderError:
    """What ``evaluate_under_error`` finds. Rates are in bit/s/Hz.

    An *outage* here is the probability of a missed constraint. For that of a low rate, see ``secrecy_outage``.
    """

    score: float
    """The expected score: the mean of the objective where the design is feasible, and 0 where it is not."""
    outage: float
    """The probability of missing any constraint. It is not the secrecy outage probability."""
    alice_outage: float
    """The probability of missing C1. It is 0 or 1, since Alice's power does not depend on the channels."""
    irs_outage: float
    """The probability of missing C2."""
    harvest_outage: float
    """The probability of missing C5."""
    rate_quantiles: dict[float, float]
    """Quantiles of the secrecy rate, feasible or not. 95% of the samples reach ``rate_quantiles[0.05]``."""
    samples: Metrics = field(repr=False)
    """``evaluate`` on each sample, for any other statistic."""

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

    A sample is estimate + sqrt(e) w, with w a fresh draw of the link's scattered part. The power of w is the scenario's
    if the estimate fits its geometry, and is otherwise measured on the estimate.

    Arguments:
        link_gain_db: that power in dB, by link, in place of either. Your own channels need it where e = 1.
    """
    generator = check_rng(rng)
    check_integer("samples", samples, 1, MOST_SAMPLES)
    Design.check_fits(scenario, design)
    if design.batch_shape:
        raise InputError(f"design must be one design, not a batch of shape {design.batch_shape}. Pass design[i].")
    batches = Posterior(scenario, estimate, generator, link_gain_db).batches(generator, samples)
    metrics = Metrics.concatenate([evaluate(scenario, batch, design.map(to_numpy)) for batch in batches])
    return MetricsUnderError(
        score=float(metrics.score.mean()),
        outage=float(np.mean(~metrics.feasible)),
        alice_outage=float(np.mean(metrics.alice_violation > TOLERANCE)),
        irs_outage=float(np.mean(metrics.irs_violation > TOLERANCE)),
        harvest_outage=float(np.mean(metrics.harvest_violation > TOLERANCE)),
        rate_quantiles=dict(zip(QUANTILES, np.quantile(metrics.secrecy_rate, QUANTILES).tolist(), strict=True)),
        samples=metrics,
    )

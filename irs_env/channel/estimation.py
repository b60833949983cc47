"""What methods know of the channels: MMSE estimates."""

import math

import numpy as np

from irs_env.channel.fading import Mix, blend
from irs_env.channel.geometry import Statistics
from irs_env.channel.recognition import recognised_statistics
from irs_env.channel.streams import Generators
from irs_env.support import check_rng
from irs_env.system import LINKS, Channels, Scenario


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
    """(count, draws), or (1, draws) without an error: a link's error is as likely under any phase as under its own."""
    if not scenario.has_csi_error:
        return truths[None]
    links = []
    for known, true in zip(estimates.arrays(), truths.arrays(), strict=True):
        turns = np.exp(2j * np.pi * rng.random((count, len(true), 1, 1, 1)))
        links.append(known + turns * (true - known))
    return Channels.unchecked(*links)

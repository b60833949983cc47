"""The layer's last step, which makes a design keep both budgets and feed the harvester, on the estimate."""

from typing import NamedTuple

from irs_env.support.arrays import BoolArray, RealArray, namespace, squared
from irs_env.system.hardware import nearest_realisable
from irs_env.system.powers import from_db
from irs_env.system.records import Design
from irs_env.system.scenario import Scenario
from irs_env.unfolded.effective import View
from irs_env.unfolded.links import ScaledLinks
from irs_env.unfolded.precoders import Precoders
from irs_env.unfolded.stacks import FLOOR, Stack, as_matrices, gram, inner, mean, power, product, trace
from irs_env.unfolded.weights import NEUTRAL, Margins, Settings

SPLIT_ROUNDING = 5e-7  # the harvester gets this much more of the power, since the split is in single precision
LOAD_ROUNDING = 1e-6  # rounding may hide this share of Tr L Tr X in a load that the precoders avoid
LEAST_BACK_OFF = 0.1  # Alice keeps at least this share of her power
MOST_TO_MARGIN = 0.9  # a margin takes at most this share of the spare power, so that it never silences the decoder
LEAST_LAYER_SPLIT = 0.02  # the least split in the next layer's decoder noise; the design's own split may be 0
LEAST_SHARE = 1e-2  # an antenna with a smaller share of the received power is split as if it had this
MOST_CONTRAST = 3.0
MOST_SPLIT_ROUNDS = 4


class Fit(NamedTuple):
    """How a design meets its limits. Arrays without a stated shape are (draws, 1)."""

    covariance: Stack  # X = B B^H + A A^H
    load: RealArray  # (draws, N): Tr(L X)
    scale: RealArray  # the factor on the reflection
    back_off: RealArray  # the factor on both precoders
    received: RealArray  # (N_B, draws, 1): at each of Bob's antennas, on the mean subcarrier
    harvested: RealArray  # the share of their sum that the harvester asks for; above 1 it starves
    split: RealArray  # d, (N_B, draws, 1)

    @property
    def working_split(self) -> RealArray:
        """The split, kept away from 0."""
        return self.split.clip(LEAST_LAYER_SPLIT, 1)


def surface_budget(scenario: Scenario, links: ScaledLinks, margins: Margins) -> RealArray:
    """What the surface may spend, under the chosen margin and the scenario's own, (draws, 1)."""
    return links.budget / (from_db(scenario.margin_db) * (1 + margins.surface_margin))


def _split(shares: RealArray, harvested: RealArray, contrast: RealArray) -> RealArray:
    """The paper's Algorithm 1: d_r = min(1, c share_r^-contrast), with c such that sum_r d_r share_r = 1 - harvested.

    That sum is concave in c, so Newton's steps from 0 never pass the answer. Each brings one more antenna to d = 1.
    """
    xp = namespace(shares)
    spare = (1 - SPLIT_ROUNDING - harvested).clip(0, 1)
    shape = (LEAST_SHARE / (shares + LEAST_SHARE)) ** contrast.clip(0, MOST_CONTRAST)
    slopes = shares * shape
    split = (shape * (spare / (slopes.sum(axis=0) + FLOOR))).clip(0, 1)
    for _ in range(min(len(shares), MOST_SPLIT_ROUNDS) - 1):
        left = spare - (split * shares).sum(axis=0)
        slope = xp.where(split < 1, slopes, xp.zeros_like(slopes)).sum(axis=0)
        split = (split + shape * (left.clip(0, 1) / (slope + FLOOR))).clip(0, 1)
    return split


def _null_is_worth_keeping(
    scenario: Scenario, links: ScaledLinks, precoders: Precoders, scale: RealArray, eve_noise: RealArray
) -> BoolArray:
    """Whether Eve would gain more from the scaling than Bob loses without it.

    Scaling the reflection by s lets (1 - s) H' B through her null. Not scaling wastes the factor s^2 of one budget.
    """
    xp = namespace(scale)
    through_direct = mean(power(product(links.direct[scenario.n_bob :], precoders.columns[:, : scenario.n_streams])))
    leak = (1 - scale) ** 2 * through_direct / (scenario.n_streams * eve_noise)
    return xp.log1p(leak) > 2 * abs(xp.log(scale + FLOOR))


def fit_limits(
    scenario: Scenario,
    links: ScaledLinks,
    view: View,
    precoders: Precoders,
    margins: Margins,
    eve_error: RealArray | None = None,
    settings: Settings = NEUTRAL,
) -> Fit:
    """Scale an active surface to its budget or its cap, and then give the harvester its need, each with its margin.

    With the ``eve_error`` to expect, the reflection stays as it is wherever scaling would ruin a deep null. If it
    then overspends, Alice sends less.
    """
    xp = namespace(view.load)
    covariance = gram(precoders.columns)
    sent = precoders.information_power + precoders.noise_power
    load = inner(view.load, covariance) + LOAD_ROUNDING * trace(view.load) * sent
    bob = view.channels[: scenario.n_bob]
    scale = xp.ones_like(links.budget)
    back_off = xp.ones_like(links.budget)
    if scenario.irs == "active":
        gains = squared(view.reflection)
        budget = surface_budget(scenario, links, margins)
        own_noise = links.budgeted_noise * mean(gains)
        signal_load = mean(load) + FLOOR
        largest_gain = xp.max(gains, axis=-1, keepdims=True) + FLOOR
        scale = xp.minimum(xp.sqrt(budget / (signal_load + own_noise)), links.cap / xp.sqrt(largest_gain))
        if eve_error is not None:
            affordable = ((budget - own_noise) / signal_load).clip(LEAST_BACK_OFF, 1)
            # With coloured noise, Eve may have a direction in which she hears only her own noise.
            eve_noise = mean(eve_error) + (links.eve_noise + FLOOR if settings.coloured_noise else view.eve_noise)
            stays = (affordable > LEAST_BACK_OFF) & _null_is_worth_keeping(scenario, links, precoders, scale, eve_noise)
            back_off = xp.where(stays, xp.sqrt(affordable), back_off)
            scale = xp.where(stays, xp.ones_like(scale), scale)
        direct = links.direct[: scenario.n_bob]
        bob = direct + scale * (bob - direct)
    noise = links.antenna_noise + scale**2 * view.amplified_at_bob
    received = back_off**2 * mean(squared(product(bob, precoders.columns)).sum(axis=1)) + noise
    total = received.sum(axis=0) + FLOOR
    needed = links.need / total
    with_margin = needed * from_db(scenario.margin_db) * (1 + margins.harvest_margin)
    harvested = xp.minimum(with_margin, needed + MOST_TO_MARGIN * (1 - needed))
    split = _split(received / total, harvested, margins.contrast) if scenario.watts.need else xp.ones_like(received)
    return Fit(covariance, load, scale, back_off, received, harvested, split)


def as_design(scenario: Scenario, links: ScaledLinks, view: View, precoders: Precoders, fit: Fit) -> Design:
    """The layer's state as a ``Design``: in watts and true gains, and in single precision."""
    columns = (links.root_watts * fit.back_off)[..., None, None] * as_matrices(precoders.columns)
    return Design.unchecked(
        columns[..., : scenario.n_streams],
        columns[..., scenario.n_streams :],
        links.amplitude * fit.scale * view.reflection,
        fit.split[..., 0].mT,
    )


def in_double_precision(scenario: Scenario, design: Design) -> Design:
    """A NumPy design in double precision, with the reflection exactly on the hardware's grid."""
    return Design.unchecked(
        design.information.astype(complex),
        design.artificial_noise.astype(complex),
        nearest_realisable(scenario, design.reflection.astype(complex)),
        design.split.astype(float),
    )

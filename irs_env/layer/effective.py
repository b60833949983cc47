"""From a reflection to the effective channels and the noise at each receiver."""

from typing import NamedTuple

from irs_env.layer.cascade import amplified_noise, cascaded
from irs_env.layer.links import ScaledLinks, row_groups
from irs_env.layer.stacks import Stack, identity
from irs_env.layer.weights import NEUTRAL, Settings
from irs_env.support import ComplexArray, RealArray, squared
from irs_env.system import Scenario, quantised

LEAST_NOISE = 1e-9  # over the mean gain; single precision cannot follow a higher SNR


class View(NamedTuple):
    """The system under one reflection. Bob's noise is referred to his antennas, so it holds sigma_sp^2 D^-1."""

    reflection: ComplexArray  # (draws, M), as the hardware realises it
    split: RealArray  # d, (N_B, draws, 1): the last one
    channels: Stack  # Hb = H + R Phi T above He = H' + R' Phi T
    load: Stack  # L = T^H Phi^H Phi T / M; zero unless the surface is active
    bob_covariance: Stack  # Cb, of all his noise
    eve_covariance: Stack  # Ce
    bob_noise: RealArray  # (draws, 1): the mean of Cb's diagonal
    eve_noise: RealArray  # and of Ce's
    amplified_at_bob: RealArray  # (N_B, draws, 1): the part of Cb's diagonal that comes from the surface


def effective_view(
    scenario: Scenario, links: ScaledLinks, position: ComplexArray, split: RealArray, settings: Settings = NEUTRAL
) -> View:
    """Where the elements stand at ``position``, (draws, M), and Bob decodes ``split``.

    Cb = sigma_I^2 R Phi Phi^H R^H + sigma_ant^2 I + sigma_sp^2 D^-1,  Ce = sigma_I^2 R' Phi Phi^H R'^H + sigma_E^2 I.

    Without ``coloured_noise``, the first term of each is replaced by its diagonal's mean over the subcarriers.
    """
    bob_rows, eve_rows, load_rows = row_groups(scenario)
    reflection = quantised(scenario, position)
    through_surface = cascaded(links, reflection)
    channels = links.direct + through_surface[: load_rows.start]

    gains = squared(reflection)
    amplified_at_bob = (links.to_bob * gains).sum(axis=-1, keepdims=True)
    amplified_at_eve = (links.to_eve * gains).sum(axis=-1, keepdims=True)
    bobs_own = links.antenna_noise + links.processing_noise / split + LEAST_NOISE
    eves_own = links.eve_noise + LEAST_NOISE

    def covariance(rows: slice, own: RealArray, amplified: RealArray) -> Stack:
        unit = identity(channels[rows])
        if settings.coloured_noise:
            return amplified_noise(links, rows, reflection) + own * unit
        return (amplified + own) * unit

    return View(
        reflection=reflection,
        split=split,
        channels=channels,
        load=through_surface[load_rows],
        bob_covariance=covariance(bob_rows, bobs_own, amplified_at_bob),
        eve_covariance=covariance(eve_rows, eves_own, amplified_at_eve),
        bob_noise=(amplified_at_bob + bobs_own).sum(axis=0) / scenario.n_bob,
        eve_noise=amplified_at_eve + eves_own,
        amplified_at_bob=amplified_at_bob,
    )

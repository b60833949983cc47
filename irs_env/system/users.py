"""Several users, and eavesdroppers who do not collude: who holds which antennas and streams, and each one's rates.

A user's link is the paper's, in which the other users' streams act as artificial noise. So the paper's rates serve
here too, with the users and the eavesdroppers on batch axes. Everything runs on NumPy, torch and JAX arrays.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irs_env.support.arrays import ComplexArray, IntArray, RealArray, as_array_like, identity_like, namespace
from irs_env.system.effective import EffectiveChannels
from irs_env.system.records import Design
from irs_env.system.scenario import Scenario, owners


class Selections(NamedTuple):
    """Matrices of zeros and ones that pick each receiver's rows.

    They are padded with zeros to the most rows that any has.
    """

    decoders: RealArray
    """(decoders, antennas, N_B): a selection for each user who decodes."""
    listeners: RealArray
    """(listeners, antennas, N_E): one for each eavesdropper or, if they collude, one for all."""
    streams: RealArray
    """(decoders, streams, N_s): a selection of each decoder's columns of B."""
    harvesters: RealArray
    """(harvesters, N_B): 1 at the antennas of each user who harvests."""


def _selection_matrices(owner_of_row: IntArray, count: int) -> RealArray:
    """The selections of the first so many owners, given the owner of each row."""
    rows_by_owner = [np.flatnonzero(owner_of_row == owner) for owner in range(count)]
    selections = np.zeros((count, max(map(len, rows_by_owner)), len(owner_of_row)))
    for selection, rows in zip(selections, rows_by_owner, strict=True):
        selection[np.arange(len(rows)), rows] = 1
    return selections


@lru_cache(maxsize=64)
def selections_of(scenario: Scenario) -> Selections:
    """The scenario's selections.

    The users hold Bob's antennas in turn, and the last ``n_energy_receivers`` only harvest.
    """
    user_of_antenna = owners(scenario.n_bob, scenario.n_users)
    listeners = 1 if scenario.eves_collude else len(scenario.eve_positions_m)
    user_of_stream = np.repeat(np.arange(scenario.n_decoders), scenario.streams_by_user)
    harvesters = np.arange(scenario.n_users - scenario.n_harvesters, scenario.n_users)
    return Selections(
        decoders=_selection_matrices(user_of_antenna, scenario.n_decoders),
        listeners=_selection_matrices(owners(scenario.n_eve, listeners), listeners),
        streams=_selection_matrices(user_of_stream, scenario.n_decoders),
        harvesters=(user_of_antenna == harvesters[:, None]).astype(float),
    )


def stream_weights(scenario: Scenario) -> RealArray:
    """The weight of each stream's user, (N_s,)."""
    return np.repeat(scenario.user_weights or np.ones(scenario.n_decoders), scenario.streams_by_user)


def applied_split(scenario: Scenario, split: RealArray) -> RealArray:
    """The design's own split or, with energy receivers, 0 at their antennas and 1 at the decoders', (N_B,)."""
    if not scenario.n_energy_receivers:
        return split
    return namespace(split).zeros_like(split) + as_array_like(selections_of(scenario).decoders.sum(axis=(0, 1)), split)


def selected(selections: RealArray, channel: ComplexArray, noise: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Each receiver's own rows of a channel and block of a noise covariance, with the receivers on an axis before N.

    A row of padding hears nothing but noise of its own, which changes no rate.
    """
    rows = as_array_like(selections[:, None], channel)
    block = rows @ noise[..., None, :, :, :] @ rows.mT
    return rows @ channel[..., None, :, :, :], block + (identity_like(block) - rows @ rows.mT)


def own_columns(scenario: Scenario, precoder: ComplexArray) -> ComplexArray:
    """Each decoder's precoder, with zeros in the other decoders' columns, (decoders, N, N_A, N_s)."""
    is_own = selections_of(scenario).streams.sum(axis=1)
    return precoder[..., None, :, :, :] * as_array_like(is_own[:, None, None], precoder)


def links_by_user(scenario: Scenario, effective: EffectiveChannels, design: Design) -> tuple[EffectiveChannels, Design]:
    """The paper's link for each user and eavesdropper, on two more batch axes: (listeners, decoders)."""
    xp = namespace(design.information)
    layout = selections_of(scenario)
    bob, bob_noise = selected(layout.decoders, effective.bob, effective.bob_noise)
    eve, eve_noise = selected(layout.listeners, effective.eve, effective.eve_noise)

    own = own_columns(scenario, design.information)
    others = design.information[..., None, :, :, :] - own
    noise = xp.broadcast_to(design.artificial_noise[..., None, :, :, :], (*own.shape[:-1], scenario.n_alice))
    interference = xp.concat([noise, others], axis=-1)
    split = (as_array_like(layout.decoders, design.split) @ design.split[..., None, :, None])[..., 0]

    def for_every_listener(by_decoder: ComplexArray) -> ComplexArray:
        return by_decoder[..., None, :, :, :, :]

    def for_every_decoder(by_listener: ComplexArray) -> ComplexArray:
        return by_listener[..., :, None, :, :, :]

    links = effective._replace(
        bob=for_every_listener(bob),
        bob_noise=for_every_listener(bob_noise),
        eve=for_every_decoder(eve),
        eve_noise=for_every_decoder(eve_noise),
    )
    return links, design.replace(
        information=for_every_listener(own),
        artificial_noise=for_every_listener(interference),
        split=split[..., None, :, :],
    )


def sum_by_harvester(scenario: Scenario, by_antenna: RealArray) -> RealArray:
    """Sum a value of each antenna, (N_B,), over each harvester's own antennas."""
    if scenario.n_users == 1:
        return by_antenna.sum(axis=-1)[..., None]
    return (by_antenna[..., None, :] * as_array_like(selections_of(scenario).harvesters, by_antenna)).sum(axis=-1)

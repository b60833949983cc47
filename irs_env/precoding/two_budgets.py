"""Water-filling under both power budgets, at a reflection that must stay exactly as it is."""

import numpy as np

from irs_env.precoding.split import fit_split
from irs_env.precoding.streams import eigen_streams
from irs_env.precoding.water_filling import water_fill
from irs_env.support import TINY, identity_like
from irs_env.system import Channels, Design, Powers, effective_channels, irs_power, received_power


def refilled(powers: Powers, channels: Channels, design: Design, irs_share: float) -> Design:
    """New information precoders and a new split, for the reflection of a design. Batch axes lead.

    C1 and C2 are merged into Tr(K X) <= 1, with K = (1 - irs_share) I / P_A + irs_share T^H Phi^H Phi T / P_I.
    The result is then scaled to the tighter of the two. Unlike ``closed_form``, this never moves a null on Eve.
    """
    effective = effective_channels(powers, channels, design.reflection)
    load = effective.surface_load
    cost = (1 - irs_share) / powers.alice * identity_like(load) + irs_share / powers.irs * load
    *batch, subcarriers, _, streams = design.information.shape
    regularisation = np.full((*batch, subcarriers), float(subcarriers * streams))
    directions, modes = eigen_streams(powers, effective, design.split, regularisation, cost)
    shares = water_fill(modes).shares.reshape(*batch, subcarriers, 1, streams)
    design = Design.without_noise(directions * np.sqrt(shares), design.reflection, design.split)

    signal_w = irs_power(effective, design.covariance) - effective.surface_noise_w
    room_w = np.maximum(powers.irs - effective.surface_noise_w, TINY)
    overspending = np.maximum(design.alice_power_w / powers.alice, signal_w / room_w)
    design = design.amplified(np.maximum(overspending, TINY)[..., None, None, None] ** -0.5)
    received_w = received_power(effective, design.covariance)
    return design.replace(split=fit_split(1 / received_w, received_w, powers.need))

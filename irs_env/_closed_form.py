"""The precoder and split that follow from a reflection, in a fixed number of closed-form passes.

Each pass finds the streams' directions as generalised eigenvectors, fills Alice's power over them, scales an
active surface's gain to its own budget, and gives the harvester what it needs.
"""

import numpy as np

from irs_env._gradient import solve
from irs_env._model import Links, adjoint, gram, identity_like, links_of, measure, received_power, squared, total
from irs_env._records import Array, Channels, Design
from irs_env._scenario import Watts
from irs_env._split import fit_split
from irs_env._water_filling import Modes, water_fill

PASSES = 3
IRS_SHARE = 0.5  # of a watt's price, the part that is charged for loading an active surface
TIGHT_SPLIT = 0.7  # a lower mean split means that the harvester takes much
TILT_STEPS = 6
TILT_RANGE = 6.0  # the best harvesting mode may be discounted to exp(-6) of its price
BEAM_GAIN = 1.5  # the energy beam jams a stream, so it must promise this much more SNR
LEAST_SPLIT = 1e-3  # for shaping the noise and the gradient; the design's own split may be 0
TINY = 1e-100


def _tilted_fill(modes: Modes, need: Array) -> tuple[Array, Array]:
    """Water-filling, tilted toward the modes that Bob harvests best. Returns the spending and the level.

    A mode's price is discounted to 1 - tilt x harvest / best. At high SNR the rate is stationary in the split
    where tilt x received^2 = need x best, and the left side grows with the tilt, so bisection finds it.
    """
    best = np.maximum(modes.harvest.max(axis=-1, keepdims=True), TINY)
    merit = modes.harvest / best
    spend, level = water_fill(modes)
    depth, stride = np.zeros_like(best), TILT_RANGE
    for _ in range(TILT_STEPS):
        received = (spend * modes.harvest).sum(axis=-1, keepdims=True)
        stride /= 2
        short = -np.expm1(-depth) * received**2 < need * best
        depth = np.maximum(depth + np.where(short, stride, -stride), 0)
        spend, level = water_fill(modes, 1 + np.expm1(-depth) * merit, level)
    return spend, level


def _beam_share(received: Array, beam: Array, need: Array) -> Array:
    """The share m of the budget for the energy beam.

    Bob's SNR goes as (1 - m) d, with d = 1 - need / received, which peaks where received^2 = need x beam.
    """
    wanted = np.sqrt(need * beam)
    share = np.clip((wanted - received) / np.maximum(beam - received, TINY), 0, 1)
    pays = (1 - share) * (1 - need / np.maximum(wanted, TINY)) > BEAM_GAIN * (1 - need / np.maximum(received, TINY))
    return share * (pays & (beam > received))


def whiten(channel: Array, noise: Array) -> Array:
    """L^-1 channel, with noise = L L^H."""
    return np.linalg.solve(np.linalg.cholesky(noise * (1 + 1e-14 * identity_like(noise))), channel)


def _at_unit_cost(vectors: Array, cost: Array) -> Array:
    return vectors / np.sqrt(np.maximum((vectors.conj() * (cost @ vectors)).real.sum(axis=-2, keepdims=True), TINY))


def _streams(watts: Watts, links: Links, split: Array, softness: Array, cost: Array) -> tuple[Array, Modes]:
    """The N_s leading generalised eigenvectors of (Bob's SNR, Eve's SNR + softness x cost), at unit cost.

    At high SNR they lie in Eve's null space where she has one.
    """
    floor = watts.processing_noise / np.maximum(split, LEAST_SPLIT)
    bob = whiten(links.bob, links.bob_noise + floor[..., None, None, :] * identity_like(links.bob_noise))
    eve = whiten(links.eve, links.eve_noise)
    steered = solve(adjoint(eve) @ eve + softness[..., None, None] * cost, adjoint(bob))
    vectors = steered @ np.linalg.eigh(bob @ steered)[1][..., ::-1][..., : min(bob.shape[-2:])]
    vectors = _at_unit_cost(vectors, cost)
    gains = (squared(channel @ vectors).sum(axis=-2) for channel in (bob, eve, links.bob))
    return vectors, Modes(*(gain.reshape(*gain.shape[:-2], -1) for gain in gains))


def energy_beam(links: Links, cost: Array) -> tuple[Array, Array]:
    """The one column, on one subcarrier, that brings Bob most power at unit cost; and that power."""
    steered = solve(cost, adjoint(links.bob))
    gains, vectors = np.linalg.eigh(links.bob @ steered)
    chosen = np.arange(gains.shape[-2]) == gains[..., -1].argmax(axis=-1, keepdims=True)
    beam = _at_unit_cost(steered @ vectors[..., -1:], cost) * chosen[..., None, None]
    return beam, np.maximum(gains[..., -1].max(axis=-1, keepdims=True), 0)


def _best_pass(watts: Watts, channels: Channels, passes: list[tuple[Design, Links]]) -> tuple[Design, Links]:
    """Per draw: the last pass or, where the harvester takes much, the one that scores best.

    There the passes need not settle. Tilting the power changes the gain that the surface can afford, which moves
    Eve's null space from under the streams.
    """
    first, _ = passes[0]
    tight = first.split.mean(axis=-1) < TIGHT_SPLIT
    if not tight.any():
        return passes[-1]
    merits = []
    for design, links in passes:
        _, _, totals = measure(watts, links, design.information, design.artificial_noise, design.split)
        merits.append(totals.secrecy_rate - totals.harvest_violation)
    chosen = np.where(tight, np.argmax(merits, axis=0), len(passes) - 1)
    best = Design.stack([design for design, _ in passes])[chosen, *np.indices(chosen.shape)]
    return best, links_of(watts, channels, best.reflection)


def closed_form(watts: Watts, channels: Channels, direction: Array, max_scale: Array) -> tuple[Design, Links]:
    """Answer ``direction``, and on an active surface scale it to the budget, by at most ``max_scale``.

    The first pass takes the direction as it is, so it should be near its final size.
    Both power budgets hold. The design's artificial noise is one column: the energy beam, which is on only
    where the streams alone would starve the harvester.
    """
    subcarriers, n_bob, n_alice = channels.alice_bob.shape[-3:]
    batch, streams = direction.shape[:-1], min(n_bob, n_alice)
    unit = links_of(watts, channels, direction)

    def fit_gain(covariance: Array) -> tuple[Array, Array, Links]:
        """The scale that spends the surface's budget, the share of the price that it earns, and its links."""
        free = np.sqrt(watts.irs / np.maximum(total((unit.load * covariance.conj()).real) + unit.idle_w, TINY))
        scale = np.minimum(free, max_scale) if watts.active else np.ones(batch)
        links = links_of(watts, channels, scale[..., None] * direction)
        return scale, watts.active * IRS_SHARE * (scale / free)[..., None, None, None] ** 2, links

    share, links = watts.active * IRS_SHARE, unit
    softness = np.full((*batch, subcarriers), float(subcarriers * streams))
    split = np.full((*batch, n_bob), 0.5 if watts.need else 1.0)
    passes = []
    for _ in range(PASSES):
        cost = (1 - share) / watts.alice * np.eye(n_alice) + share / watts.irs * links.load
        vectors, modes = _streams(watts, links, split, softness, cost)
        need = np.maximum(watts.need - np.linalg.trace(links.bob_noise).real.sum(axis=-1, keepdims=True), 0)
        spend, level = _tilted_fill(modes, need)
        beam, beam_w = energy_beam(links, cost)
        moved = _beam_share((spend * modes.harvest).sum(axis=-1, keepdims=True), beam_w, need)
        information = vectors * np.sqrt((1 - moved) * spend).reshape(*batch, subcarriers, 1, streams)
        columns = np.concatenate([information, beam * np.sqrt(moved)[..., None, None]], axis=-1)
        columns *= np.sqrt(watts.alice / np.maximum(total(squared(columns)), TINY))[..., None, None, None]

        scale, share, links = fit_gain(gram(columns))
        received_w = received_power(links, gram(columns))
        split = fit_split(received_w**-0.5, received_w, watts.need)
        # Eve's rate saturates with her SNR, which makes the null softer than the water level alone says.
        leak = (modes.eve * spend).reshape(*batch, subcarriers, streams)[..., 0]
        softness = np.maximum((1 + leak) / level, 1e-3)
        passes.append(
            (Design._trusted(columns[..., :-1], columns[..., -1:], scale[..., None] * direction, split), links)
        )
    return _best_pass(watts, channels, passes)

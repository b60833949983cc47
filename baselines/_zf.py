"""The paper's low-complexity scheme, Algorithm 4: reflection, zero-forcing precoder and split, once each."""

import warnings

import numpy as np

from baselines._solution import Run
from baselines._surrogate import covariance_of
from irs_env import Channels, Design, Scenario
from irs_env._closed_form import TINY, whiten
from irs_env._gradient import precisions, split_slope
from irs_env._hardware import project
from irs_env._model import Links, adjoint, decoder_view, links_of, received_power, squared
from irs_env._records import Array, without_noise
from irs_env._scenario import Watts
from irs_env._split import fit_split
from irs_env._starts import strongest_reflection

GRID = 9  # common splits tried at once, in each of two rounds
SHORTFALL_PRICE = 1e4  # per mode; C23 is elastic, so that a miss is the nearest one
SAFE_POWER = 0.5
SPLIT_TOLERANCE = 3e-4  # of the largest split
MOST_STEPS = 1000  # of the two iterations here, which usually need a few dozen at most


def _warn_unsettled(what: str) -> None:
    message = f"{what} did not settle in {MOST_STEPS} steps. The design may fall short of its best."
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def allocate(gains: Array, rows: Array, bounds: Array) -> tuple[Array, Array]:
    """P17 for a batch: maximise sum log(1 + gain z) over z >= 0 with rows z <= bounds.

    A primal-dual interior-point method. The last row may be missed at a high price. Returns z and the miss.
    """
    batch, modes = gains.shape
    rows = np.concatenate([rows, np.broadcast_to([[0.0], [0.0], [-1.0]], (batch, 3, 1))], axis=-1)
    scale = np.clip(gains.max(axis=-1, keepdims=True), TINY, 1)
    gains, price = np.pad(gains, ((0, 0), (0, 1))), np.append(np.zeros(modes), SHORTFALL_PRICE * modes)
    # Both vectors hold z, the miss and then one entry per row.
    primal = np.tile(np.concatenate([np.full(modes, 0.5 / modes), np.ones(4)]), (batch, 1))
    dual = np.full_like(primal, modes) + np.append(price, np.zeros(3))
    for _ in range(MOST_STEPS):
        gap = (primal * dual).mean(axis=-1, keepdims=True)
        if gap.max() < 1e-7:
            break
        aim, z, multipliers, ratio = 0.1 * np.maximum(gap, 1e-8), primal[:, :-3], dual[:, -3:], dual / primal
        marginal = gains / (1 + gains * z)
        give = 1 / (marginal**2 / scale + ratio[:, :-3])
        push = marginal / scale - price - (multipliers[:, None] @ rows)[:, 0] + aim / z
        residual = (rows @ (z + give * push)[..., None])[..., 0] - bounds + aim / multipliers
        system = (rows * give[:, None]) @ rows.mT * (1 + 1e-13 * np.eye(3)) + np.eye(3) / ratio[:, -3:, None]
        by_rows = np.linalg.solve(system, residual[..., None])[..., 0]
        by_z = give * (push - (by_rows[:, None] @ rows)[:, 0])
        primal_step = np.concatenate([by_z, aim / multipliers - primal[:, -3:] - by_rows / ratio[:, -3:]], axis=1)
        dual_step = np.concatenate([aim / z - dual[:, :-3] - ratio[:, :-3] * by_z, by_rows], axis=1)
        worst = np.minimum(primal_step / primal, dual_step / dual).min(axis=-1, keepdims=True)
        length = 1 / np.maximum(-worst / 0.99, 1)
        primal, dual = primal + length * primal_step, dual + length * dual_step
    else:
        _warn_unsettled("ZF's power allocation")
    return primal[:, :modes], primal[:, modes]


def _null_space(eve: Array) -> Array:
    _, strengths, directions = np.linalg.svd(eve)
    rank = (strengths > 1e-12 * strengths.max()).sum(axis=-1).max()
    return adjoint(directions[:, rank:])


def _precoders(watts: Watts, links: Links, basis: Array, splits: Array) -> tuple[Array, Array]:
    """Stage 2 for each common split: the precoders (P16, P17), and their merit."""
    n_bob, batch = links.bob.shape[1], len(splits)
    noise = links.bob_noise + watts.processing_noise / splits[:, None, None, None] * np.eye(n_bob)
    whitened = whiten(links.bob @ basis, noise)
    gains, mixing = (part[..., ::-1][..., :n_bob] for part in np.linalg.eigh(adjoint(whitened) @ whitened))
    vectors = np.sqrt(watts.alice) * basis @ mixing
    gains = np.maximum(gains.reshape(batch, -1), 0) * watts.alice
    load = (vectors.conj() * (links.load @ vectors)).real.sum(axis=-2).reshape(batch, -1)
    harvest = squared(links.bob @ vectors).sum(axis=-2).reshape(batch, -1)
    need = watts.need / np.maximum(1 - splits, TINY) - np.linalg.trace(links.bob_noise).real.sum()
    best = harvest.max(axis=-1) + TINY
    rows = np.stack(
        [np.ones_like(load), load / max(watts.irs - links.idle_w, 1e-12 * watts.irs), -harvest / best[:, None]], axis=1
    )
    bounds = np.stack([np.ones(batch), np.ones(batch), -np.clip(need / best, -1, 2)], axis=1)
    shares, miss = allocate(gains, rows, bounds)
    shares /= np.maximum((rows[:, :2] @ shares[..., None]).max(axis=1), 1)
    merit = np.where(miss < 1e-6, np.log1p(gains * shares).sum(axis=-1), -splits)
    return vectors * np.sqrt(shares).reshape(*vectors.shape[:2], 1, -1), merit


def _rate_and_slope(watts: Watts, links: Links, design: Design) -> tuple[float, Array]:
    """Bob's rate in nats, and its derivative by each log d."""
    full, quiet = precisions(*decoder_view(watts, links, design.split), design)
    rate = (np.linalg.slogdet(quiet).logabsdet - np.linalg.slogdet(full).logabsdet).sum()
    return rate, np.maximum(split_slope(watts, full, quiet), 0)


def tuned_split(watts: Watts, links: Links, design: Design) -> Design:
    """Stage 3: a minorise-maximise iteration whose fixed points are the KKT points of P19.

    A step multiplies each split by a power of the rate that a decoded watt earns at its antenna. The power 1/2 never
    lowers the rate. At low SNR it crawls, so it is doubled for as long as that pays.
    """
    received_w = received_power(links, covariance_of(design))
    design = design._with(split=fit_split(design.split, received_w, watts.need))
    rate, slope = _rate_and_slope(watts, links, design)
    power = SAFE_POWER
    last_move = np.inf
    for _ in range(MOST_STEPS):
        earning = slope / (design.split * received_w + TINY)
        shape = design.split * (earning / (earning.max() + TINY)) ** power
        trial = design._with(split=fit_split(shape, received_w, watts.need))
        trial_rate, trial_slope = _rate_and_slope(watts, links, trial)
        if trial_rate <= rate:
            if power == SAFE_POWER:
                return design
            power = SAFE_POWER
            continue
        move = np.abs(trial.split - design.split).max()
        design = trial
        rate = trial_rate
        slope = trial_slope
        if move <= SPLIT_TOLERANCE * design.split.max():
            return design
        if move > last_move / 2:
            power *= 2
        last_move = move
    _warn_unsettled("The power split")
    return design


def zero_forcing(scenario: Scenario, channels: Channels, reflection: Array | None = None) -> Run:
    """Stage 2 needs a split that stage 3 has yet to choose, so a common one is searched."""
    watts = scenario.watts
    reflection = project(scenario, strongest_reflection(watts, channels)) if reflection is None else reflection
    links = links_of(watts, channels, reflection)
    basis, note = _null_space(links.eve), ""
    information = np.zeros((scenario.n_subcarriers, scenario.n_alice, scenario.n_streams), complex)
    if basis.shape[-1] == 0:
        note = (
            f"Eve's {scenario.n_eve} antennas leave Alice's {scenario.n_alice} no null space, so ZF sends nothing. "
            "Use bcd or direct."
        )
    else:
        centre = 0.0
        for reach in (6.0, 1.2) if watts.need else (0.0,):
            logits = centre + np.linspace(-reach, reach, GRID)
            precoders, merit = _precoders(watts, links, basis, 1 / (1 + np.exp(-logits)) if reach else np.ones(1))
            centre = logits[merit.argmax()]
        information[..., : precoders.shape[-1]] = precoders[merit.argmax()]
    return Run([tuned_split(watts, links, without_noise(information, reflection, np.ones(scenario.n_bob)))], note=note)

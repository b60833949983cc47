"""Algorithm 4: the reflection, a zero-forcing precoder and the split, once each."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.base import Run
from baselines.base.solver import PapersSolver
from baselines.zf.allocation import allocate
from irs_env.precoding import strongest_reflection, tuned_split
from irs_env.support import TINY, ComplexArray, RealArray, adjoint, squared, whiten
from irs_env.system import Channels, Design, EffectiveChannels, Powers, Scenario, effective_channels, nearest_realisable

SPLITS_AT_ONCE = 9
SEARCH_REACHES = (6.0, 1.2)  # of the common split's logit about the best so far, in each round
RANK_TOLERANCE = 1e-12  # of Eve's largest singular value
LEAST_IRS_SHARE = 1e-12  # of the surface's budget is taken to be left for the signal
NO_SHORTFALL = 1e-6
NEED_LIMITS = (-1, 2)  # over what the best mode brings; beyond them, C23 is plainly slack or plainly out of reach


def _null_space(eve: ComplexArray) -> ComplexArray:
    """(N, N_A, dimensions): an orthonormal basis of what Eve cannot hear."""
    _, strengths, directions = np.linalg.svd(eve)
    rank = (strengths > RANK_TOLERANCE * strengths.max()).sum(axis=-1).max()
    return adjoint(directions[:, rank:])


def _precoders(
    powers: Powers, effective: EffectiveChannels, basis: ComplexArray, splits: RealArray
) -> tuple[ComplexArray, RealArray]:
    """Stage 2 for each common split: diagonalise Bob's channel in the null space (P16), and allocate power (P17).

    Returns the precoders, and their merit: Bob's rate or, where the harvester goes short, minus the split.
    """
    _, n_bob, _ = effective.bob.shape
    batch = len(splits)
    noise = effective.bob_noise + powers.processing_noise / splits[:, None, None, None] * np.eye(n_bob)
    whitened = whiten(effective.bob @ basis, noise)
    eigenvalues, eigenvectors = np.linalg.eigh(adjoint(whitened) @ whitened)
    strongest = np.s_[..., : -n_bob - 1 : -1]
    directions = np.sqrt(powers.alice) * basis @ eigenvectors[strongest]

    # What each mode would give with the whole budget.
    snr = np.maximum(eigenvalues[strongest].reshape(batch, -1), 0) * powers.alice
    load_w = (directions.conj() * (effective.surface_load @ directions)).real.sum(axis=-2).reshape(batch, -1)
    harvest_w = squared(effective.bob @ directions).sum(axis=-2).reshape(batch, -1)

    signal_budget_w = max(powers.irs - float(effective.surface_noise_w), LEAST_IRS_SHARE * powers.irs)
    need_w = powers.need / np.maximum(1 - splits, TINY) - np.linalg.trace(effective.bob_noise).real.sum()
    best_w = harvest_w.max(axis=-1) + TINY
    budget_rows = np.stack([np.ones_like(load_w), load_w / signal_budget_w], axis=1)
    rows = np.concatenate([budget_rows, (-harvest_w / best_w[:, None])[:, None]], axis=1)
    bounds = np.stack([np.ones(batch), np.ones(batch), -np.clip(need_w / best_w, *NEED_LIMITS)], axis=1)
    shares, shortfall = allocate(snr, rows, bounds)
    shares = shares / np.maximum((budget_rows @ shares[..., None]).max(axis=1), 1)

    merit = np.where(shortfall < NO_SHORTFALL, np.log1p(snr * shares).sum(axis=-1), -splits)
    return directions * np.sqrt(shares).reshape(batch, len(basis), 1, -1), merit


def _best_precoder(powers: Powers, effective: EffectiveChannels, basis: ComplexArray) -> ComplexArray:
    """Stage 2 needs a split that stage 3 has yet to choose, so a common one is searched."""
    if not powers.need:
        precoders, _ = _precoders(powers, effective, basis, np.ones(1))
        return precoders[0]
    best_logit = 0.0
    for reach in SEARCH_REACHES:
        logits = best_logit + np.linspace(-reach, reach, SPLITS_AT_ONCE)
        precoders, merit = _precoders(powers, effective, basis, 1 / (1 + np.exp(-logits)))
        best_logit = logits[merit.argmax()]
    return precoders[merit.argmax()]


def zero_forcing(scenario: Scenario, channels: Channels, reflection: ComplexArray | None = None) -> Run:
    """Algorithm 4 on one draw. A given ``reflection`` takes the place of stage 1."""
    powers = scenario.watts
    if reflection is None:
        reflection = nearest_realisable(scenario, strongest_reflection(powers, channels))
    effective = effective_channels(powers, channels, reflection)
    basis = _null_space(effective.eve if scenario.eavesdropper else np.zeros_like(effective.eve))
    information = np.zeros(Design.shapes(scenario)["information"], complex)
    if basis.size:
        precoder = _best_precoder(powers, effective, basis)
        information[..., : precoder.shape[-1]] = precoder
        note = ""
    else:
        note = (
            f"Eve's {scenario.n_eve} antennas leave Alice's {scenario.n_alice} no null space, so ZF sends nothing. "
            "Use bcd or direct."
        )
    design = Design.without_noise(information, reflection, np.ones(scenario.n_bob))
    return Run([tuned_split(powers, effective, design)], note=note)


@dataclass(frozen=True, kw_only=True)
class ZeroForcing(PapersSolver):
    """The strongest reflection for Bob, streams in Eve's null space, and the best split for them."""

    name: ClassVar = "zf"
    label: ClassVar = "ZF"

    def run(self, scenario: Scenario, channels: Channels, rng: np.random.Generator) -> Run:
        return zero_forcing(scenario, channels)

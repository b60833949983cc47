"""The most RF power that Bob can be brought, by one beam on one subcarrier."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from baselines.base.starts import alice_back_offs
from irs_env import Channels, Design, InputError, Scenario, evaluate
from irs_env.precoding.starts import best_aligned, strongest_reflection
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, RealArray, adjoint, gram, squared
from irs_env.system.effective import EffectiveChannels, effective_channels, incident_power, received_power
from irs_env.system.hardware import nearest_realisable
from irs_env.system.powers import Powers
from irs_env.system.records import check_one_draw

HARVEST_TOLERANCE = 1e-5  # a sweep with a smaller relative gain counts as idle
PATIENCE = 10  # the search ends after this many idle sweeps in a row
BINDING = 0.999  # C2 binds where the surface spends this share of its budget
INERTIA = 0.9  # the weight of the last beam beside the gradient, which damps oscillation


def _unit(columns: ComplexArray) -> ComplexArray:
    return columns / np.sqrt(squared(columns).sum(axis=-2, keepdims=True) + TINY**2)


def _next_beam(
    powers: Powers, channels: Channels, effective: EffectiveChannels, beam: ComplexArray, c2_binds: BoolArray
) -> ComplexArray:
    """One step of a damped power iteration.

    Where C2 binds, more power on the surface buys nothing, so that part is charged.
    """
    arriving = effective.bob @ beam
    reflected_w = (arriving.conj() * (arriving - channels.alice_bob @ beam)).real.sum(axis=-2, keepdims=True)
    irs_multiplier = np.where(c2_binds[..., None, None], reflected_w, 0) / powers.irs
    gradient = adjoint(effective.bob) @ arriving - irs_multiplier * (effective.surface_load @ beam)
    return np.sqrt(powers.alice) * _unit(_unit(gradient) + INERTIA * _unit(beam))


def _noise_gain_w(powers: Powers, channels: Channels) -> RealArray:
    """The surface's noise that reaches Bob on all subcarriers, for each |phi_m|^2, (M,)."""
    return powers.irs_noise * squared(channels.irs_bob).sum(axis=(0, 1))


def energy_beams(scenario: Scenario, channels: Channels, fixed: ComplexArray | None = None) -> Iterator[Design]:
    """Maximise |(H + R Phi T) x|^2 within C1 and C2, on each subcarrier alone. The best subcarrier comes first.

    It alternates between the beam x and the reflection, unless that is ``fixed``. Everything goes to the harvester.
    """
    powers = scenario.watts
    alone = channels.map(lambda link: link[:, None])  # a batch of N draws, of one subcarrier each
    if fixed is None:
        reflection = nearest_realisable(scenario, strongest_reflection(powers, alone))
    else:
        reflection = np.tile(fixed, (len(alone), 1))
    effective = effective_channels(powers, alone, reflection)
    beam = np.sqrt(powers.alice) * np.linalg.eigh(adjoint(effective.bob) @ effective.bob).eigenvectors[..., -1:]

    noise_gain_w = _noise_gain_w(powers, channels)
    best_beam = beam.copy()
    best_reflection = reflection.copy()
    most_w = np.full(len(alone), -1.0)
    idle_sweeps = 0
    while idle_sweeps < PATIENCE:
        incident_w = incident_power(powers, alone, gram(beam))
        if fixed is None:
            slope = (adjoint(alone.irs_bob) @ effective.bob @ beam) * (alone.alice_irs @ beam).conj()
            slope = slope[:, 0, :, 0] + noise_gain_w * reflection
            reflection = nearest_realisable(scenario, best_aligned(powers, slope, incident_w))
        spent = powers.active * (incident_w * squared(reflection)).sum(axis=-1, keepdims=True) / powers.irs
        affordable = reflection / np.sqrt(np.maximum(spent, 1))
        effective = effective_channels(powers, alone, affordable)

        received_w = squared(effective.bob @ beam).sum(axis=(1, 2, 3)) + squared(affordable) @ noise_gain_w
        idle_sweeps = 0 if received_w.max() > (1 + HARVEST_TOLERANCE) * most_w.max() else idle_sweeps + 1
        better = received_w > most_w
        most_w[better] = received_w[better]
        best_reflection[better] = affordable[better]
        best_beam[better] = beam[better]
        beam = _next_beam(powers, alone, effective, beam, spent > BINDING)
    for subcarrier in np.argsort(-most_w, kind="stable"):
        information = np.zeros(Design.shapes(scenario)["information"], complex)
        information[subcarrier, :, :1] = best_beam[subcarrier, 0]
        yield Design.without_noise(information, best_reflection[subcarrier], np.zeros(scenario.n_bob))


def harvest_design(scenario: Scenario, channels: Channels, fixed: ComplexArray | None = None) -> Design:
    """The best of the ``energy_beams``. With Alice nearly silent, a surface's own noise can bring Bob even more."""
    powers = scenario.watts

    def received_w(design: Design) -> float:
        return received_power(effective_channels(powers, channels, design.reflection), design.covariance).sum()

    loud = next(energy_beams(scenario, channels, fixed))
    if fixed is not None or not powers.active:
        return loud
    most_noise_w = _noise_gain_w(powers, channels).max() * powers.irs / powers.budgeted_noise
    if most_noise_w < received_w(loud):
        return loud
    return max(loud, next(energy_beams(alice_back_offs(scenario)[-1], channels)), key=received_w)


@dataclass(frozen=True, eq=False)
class HarvestLimit:
    """What ``max_harvest`` finds."""

    design: Design
    """One beam on one subcarrier, within both budgets, with everything split to the harvester."""
    harvester_input_w: float
    """E_in."""
    harvested_power_w: float
    """gamma(E_in)."""
    exact: bool
    """True without a surface. With one, a local search found the design, so more may be possible."""


def max_harvest(scenario: Scenario, channels: Channels) -> HarvestLimit:
    """The most that Bob can be made to harvest on one draw, with nothing spent on information."""
    check_one_draw(scenario, channels)
    if scenario.n_users > 1 or not scenario.has_papers_surface:
        raise InputError(
            "max_harvest knows only one user and an ideal surface. Solve the scenario with objective='harvest' and "
            "the method autograd."
        )
    design = harvest_design(scenario, channels)
    metrics = evaluate(scenario, channels, design)
    return HarvestLimit(
        design, float(metrics.harvester_input_w), float(metrics.harvested_power_w), exact=scenario.irs == "none"
    )

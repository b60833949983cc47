"""From any design to a feasible one nearby."""

from typing import NamedTuple

import numpy as np

from baselines._harvest import harvest_design
from baselines._surrogate import covariance_of
from irs_env import Channels, Design, Scenario
from irs_env._closed_form import TINY
from irs_env._hardware import project
from irs_env._model import irs_power, links_of, received_power, squared, totals_of
from irs_env._records import Array, shapes
from irs_env._split import fit_split


class Held(NamedTuple):
    """What a solver may not change."""

    silent: bool = False  # no artificial noise
    split: float | None = None
    reflection: bool = False


def is_feasible(scenario: Scenario, channels: Channels, design: Design) -> bool:
    """For a realisable design: C1, C2 and C5 hold with nearly all of the tolerance to spare."""
    return bool(max(totals_of(scenario.watts, channels, design)[-3:]) <= 1e-7)


def repair(scenario: Scenario, channels: Channels, design: Design, held: Held) -> Design:
    """Scale down to both budgets, and refit the split to the harvester's need. C5 may still be out of reach."""
    watts = scenario.watts
    noise = design.artificial_noise * (not held.silent)
    gain = min(1.0, np.sqrt(watts.alice / (squared(design.information).sum() + squared(noise).sum() + TINY)))
    design = Design._trusted(
        gain * design.information, gain * noise, project(scenario, design.reflection), design.split
    )
    covariance, reflection = covariance_of(design), design.reflection
    links = links_of(watts, channels, reflection)
    if (spent_w := irs_power(links, covariance)) > watts.irs:
        reflection = reflection * np.sqrt(watts.irs / spent_w)
        links = links_of(watts, channels, reflection)
    if held.split is not None:
        return design._with(reflection=reflection, split=np.full(scenario.n_bob, held.split))
    split = fit_split(np.clip(design.split, 0, 1), received_power(links, covariance), watts.need)
    return design._with(reflection=reflection, split=split)


def _complex_normal(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Array:
    """Gaussian entries whose squares sum to ``power``."""
    values = rng.standard_normal((*shape, 2)).view(complex)[..., 0]
    return values * np.sqrt(power / squared(values).sum())


def random_design(scenario: Scenario, reflection: Array, rng: np.random.Generator) -> Design:
    information, noise = shapes(scenario, Design)[:2]
    power = scenario.watts.alice
    precoders = _complex_normal(rng, information, 0.9 * power), _complex_normal(rng, noise, 0.1 * power)
    return Design._trusted(*precoders, reflection, rng.uniform(0.2, 1, scenario.n_bob))


def with_traces(scenario: Scenario, design: Design, rng: np.random.Generator, share: float) -> Design:
    """A column of zeros is a fixed point of every solver here, so give each such one a little power."""
    parts = []
    power_w = squared(design.information).sum() + squared(design.artificial_noise).sum() or scenario.watts.alice
    for precoder, shape in zip(design._arrays()[:2], shapes(scenario, Design), strict=False):
        unused = squared(precoder).sum(axis=-2, keepdims=True) < 1e-3 * share * power_w / shape[0]
        parts.append(precoder + unused * _complex_normal(rng, shape, share * power_w))
    return Design._trusted(*parts, design.reflection, design.split)


def reach_target(scenario: Scenario, channels: Channels, design: Design, held: Held) -> Design:
    """Repair the design and, while Bob receives too little, move it toward the best energy beam.

    The result is that beam, and infeasible, if even it falls short.
    """
    design = repair(scenario, channels, design, held)
    if is_feasible(scenario, channels, design) and (design.split.max() > 0.01 or held.split is not None):
        return design
    beam = harvest_design(scenario, channels, design.reflection if held.reflection else None)
    beam = repair(scenario, channels, beam._with(split=np.ones(scenario.n_bob)), held)
    # The two must add up in phase, or the blend would lose power on the way.
    beam = beam._with(
        information=beam.information * np.exp(1j * np.angle(np.vdot(beam.information, design.information)))
    )
    for kept in (0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-5):
        blend = Design._trusted(
            np.sqrt(kept) * design.information + np.sqrt(1 - kept) * beam.information,
            np.sqrt(kept) * design.artificial_noise,
            kept * design.reflection + (1 - kept) * beam.reflection,
            beam.split,
        )
        blend = repair(scenario, channels, blend, held)
        if is_feasible(scenario, channels, blend) and blend.split.mean() >= min(0.3 * beam.split.mean(), 0.1):
            return blend
    return design if is_feasible(scenario, channels, design) else beam

"""Turning any design for the paper's problem into a feasible one nearby."""

import math
from typing import NamedTuple

import numpy as np

from baselines.base.energy import energy_beams, harvest_design
from irs_env import Channels, Design, Scenario
from irs_env.precoding.split import fit_split
from irs_env.support.arrays import TINY
from irs_env.system.effective import effective_channels, irs_power, received_power
from irs_env.system.evaluation import performance_of
from irs_env.system.hardware import nearest_realisable

STRICT_TOLERANCE = 1e-7  # leaves nearly all of ``evaluate``'s tolerance to spare
USELESS_SPLIT = 0.01  # Bob decodes nothing worth having unless a split is larger
KEPT_SHARES = (0.9, 0.8, 0.65, 0.5, 0.35, 0.2, 0.1, 0.03, 0.01, 1e-3, 1e-5)  # a design's weights beside the beam's
# A blend must leave Bob this mean split or, if that is less, this part of what the beam alone leaves.
AMPLE_SPLIT = 0.1
SHARE_OF_BEAMS_SPLIT = 0.3


class Restrictions(NamedTuple):
    """The blocks that a solver may not change, as in the paper's ablations."""

    no_noise: bool = False
    fixed_split: float | None = None
    fixed_reflection: bool = False


UNRESTRICTED = Restrictions()


def is_feasible(scenario: Scenario, channels: Channels, design: Design) -> bool:
    """Whether C1, C2 and C5 hold strictly, for one realisable design."""
    return bool(performance_of(scenario.watts, channels, design).meets_constraints(STRICT_TOLERANCE))


def repair(scenario: Scenario, channels: Channels, design: Design, restrictions: Restrictions = UNRESTRICTED) -> Design:
    """Scale one design down to both budgets, and refit its split to the harvester's need. C5 may be out of reach."""
    powers = scenario.watts
    if restrictions.no_noise:
        design = design.replace(artificial_noise=np.zeros_like(design.artificial_noise))
    design = design.amplified(min(1.0, math.sqrt(powers.alice / (float(design.alice_power_w) + TINY))))
    covariance = design.covariance

    reflection = nearest_realisable(scenario, design.reflection)
    effective = effective_channels(powers, channels, reflection)
    if (spent_w := irs_power(effective, covariance)) > powers.irs:
        reflection = reflection * np.sqrt(powers.irs / spent_w)
        effective = effective_channels(powers, channels, reflection)

    if restrictions.fixed_split is not None:
        return design.replace(reflection=reflection, split=np.full(scenario.n_bob, restrictions.fixed_split))
    split = fit_split(np.clip(design.split, 0, 1), received_power(effective, covariance), powers.need)
    return design.replace(reflection=reflection, split=split)


def _blend(design: Design, beam: Design, kept: float) -> Design:
    """A blend of the design, with the weight ``kept``, and the energy beam. It mixes powers and reflections."""
    return Design.unchecked(
        np.sqrt(kept) * design.information + np.sqrt(1 - kept) * beam.information,
        np.sqrt(kept) * design.artificial_noise,
        kept * design.reflection + (1 - kept) * beam.reflection,
        beam.split,
    )


def _energy_beam(scenario: Scenario, channels: Channels, design: Design, restrictions: Restrictions) -> Design:
    """The best energy beam.

    It has Alice's full power if that feeds the harvester, since a beam can carry information and noise cannot.
    """
    fixed = design.reflection if restrictions.fixed_reflection else None

    def decoded(beam: Design) -> Design:
        return repair(scenario, channels, beam.replace(split=np.ones(scenario.n_bob)), restrictions)

    loud = decoded(next(energy_beams(scenario, channels, fixed)))
    return loud if is_feasible(scenario, channels, loud) else decoded(harvest_design(scenario, channels, fixed))


def reach_target(
    scenario: Scenario, channels: Channels, design: Design, restrictions: Restrictions = UNRESTRICTED
) -> Design:
    """Repair the design and, while Bob receives too little, move it toward the best energy beam.

    The result is that beam, and infeasible, if even it falls short.
    """
    design = repair(scenario, channels, design, restrictions)
    decodes = design.split.max() > USELESS_SPLIT or restrictions.fixed_split is not None
    if decodes and is_feasible(scenario, channels, design):
        return design
    beam = _energy_beam(scenario, channels, design, restrictions)
    # The two must add up in phase, or the blend would lose power on the way.
    beam = beam.replace(
        information=beam.information * np.exp(1j * np.angle(np.vdot(beam.information, design.information)))
    )
    wanted_split = min(SHARE_OF_BEAMS_SPLIT * float(beam.split.mean()), AMPLE_SPLIT)
    for kept in KEPT_SHARES:
        blend = repair(scenario, channels, _blend(design, beam, kept), restrictions)
        if is_feasible(scenario, channels, blend) and blend.split.mean() >= wanted_split:
            return blend
    return design if is_feasible(scenario, channels, design) else beam

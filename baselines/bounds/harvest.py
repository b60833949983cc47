"""The most power that Bob can be made to harvest."""

from dataclasses import dataclass

from baselines.base import harvest_design
from irs_env.support import InputError
from irs_env.system import Channels, Design, Scenario, check_one_draw, evaluate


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

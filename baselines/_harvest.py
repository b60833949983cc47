"""The most power that Bob can be made to harvest."""

from dataclasses import dataclass

import numpy as np

from irs_env import Channels, Design, Scenario, evaluate
from irs_env._closed_form import TINY
from irs_env._hardware import project
from irs_env._model import adjoint, gram, incident_power, links_of, received_power, squared
from irs_env._records import Array, check_one_draw, without_noise
from irs_env._starts import best_aligned, strongest_reflection

GAIN_TOLERANCE = 1e-5  # relative
PATIENCE = 10  # the search ends after this many sweeps in a row that gain less


@dataclass(frozen=True, eq=False)
class HarvestLimit:
    design: Design
    """One beam on one subcarrier, within both budgets, with everything split to the harvester."""
    harvester_input_w: float
    harvested_power_w: float
    exact: bool
    """True without a surface. With one, a local search found the design, so more may be possible."""


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(squared(vectors).sum(axis=-2, keepdims=True) + TINY**2)


def harvest_design(scenario: Scenario, channels: Channels, fixed: Array | None = None) -> Design:
    """Alternate between a beam and the reflection (unless ``fixed``), on each subcarrier alone. Keep the best."""
    watts, alone = scenario.watts, channels._map(lambda link: link[:, None])
    start = project(scenario, strongest_reflection(watts, alone)) if fixed is None else np.tile(fixed, (len(alone), 1))
    reflection, links = start, links_of(watts, alone, start)
    beam = np.sqrt(watts.alice) * np.linalg.eigh(adjoint(links.bob) @ links.bob)[1][..., -1:]
    most, best = -1.0, (0, beam[0, 0], start[0])
    idle_sweeps = 0
    while idle_sweeps < PATIENCE:
        load = incident_power(watts, alone, gram(beam))
        if fixed is None:
            slope = ((adjoint(alone.irs_bob) @ links.bob @ beam) * (alone.alice_irs @ beam).conj())[:, 0, :, 0]
            reflection = project(scenario, best_aligned(watts, slope, load))
        used = watts.active * (load * squared(reflection)).sum(axis=-1, keepdims=True) / watts.irs
        played = reflection / np.sqrt(np.maximum(used, 1))
        links = links_of(watts, alone, played)
        received_w = received_power(links, gram(beam)).sum(axis=-1)
        idle_sweeps = 0 if received_w.max() > (1 + GAIN_TOLERANCE) * most else idle_sweeps + 1
        if received_w[k := received_w.argmax()] > most:
            most, best = received_w[k], (k, beam[k, 0], played[k])
        # Where C2 binds, more light on the surface buys nothing, so the beam follows the rest of the gradient.
        arriving = links.bob @ beam
        reflected = (arriving.conj() * (arriving - alone.alice_bob @ beam)).real.sum(axis=-2, keepdims=True)
        price = (used > 0.999)[..., None, None] * reflected / watts.irs
        beam = np.sqrt(watts.alice) * _unit(
            _unit(adjoint(links.bob) @ arriving - price * (links.load @ beam)) + _unit(beam) * 0.9
        )
    information = np.zeros((scenario.n_subcarriers, scenario.n_alice, scenario.n_streams), complex)
    information[best[0], :, :1] = best[1]
    return without_noise(information, best[2], np.zeros(scenario.n_bob))


def max_harvest(scenario: Scenario, channels: Channels) -> HarvestLimit:
    """The most that Bob can be made to harvest on one draw, with nothing spent on information."""
    check_one_draw(scenario, channels)
    design = harvest_design(scenario, channels)
    metrics = evaluate(scenario, channels, design)
    return HarvestLimit(
        design, float(metrics.harvester_input_w), float(metrics.harvested_power_w), scenario.irs == "none"
    )

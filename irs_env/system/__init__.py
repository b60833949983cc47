"""The system model: the scenario, the three records, and ``evaluate``, which scores every design."""

from irs_env.system.distribution import MOST_RANDOM_ELEMENTS, fields_in_papers_ranges, random_scenario
from irs_env.system.effective import (
    EffectiveChannels,
    behind_split,
    effective_channels,
    heard_covariances,
    incident_power,
    irs_power,
    received_power,
    reflected_part,
    scaled_part,
    with_direct_part,
)
from irs_env.system.evaluation import Performance, Rates, evaluate, performance_of, performance_on, rates_on
from irs_env.system.fields import MOST_DBM
from irs_env.system.hardware import (
    TOLERANCE,
    capped_amplitudes,
    has_coarse_phases,
    has_hardware_limits,
    max_amplitude,
    nearest_realisable,
    phase_step,
    quantised,
    without_hardware_limits,
)
from irs_env.system.powers import Powers, from_db, to_dbm
from irs_env.system.records import LINKS, Channels, Design, Metrics, check_one_draw
from irs_env.system.scenario import FIELDS, MOST_ENTRIES, PRESETS, Scenario, ScenarioLike, as_scenario, check_batch_size
from irs_env.system.targets import harvested_power, required_input, with_less_power, with_margin

__all__ = [
    "FIELDS",
    "LINKS",
    "MOST_DBM",
    "MOST_ENTRIES",
    "MOST_RANDOM_ELEMENTS",
    "PRESETS",
    "TOLERANCE",
    "Channels",
    "Design",
    "EffectiveChannels",
    "Metrics",
    "Performance",
    "Powers",
    "Rates",
    "Scenario",
    "ScenarioLike",
    "as_scenario",
    "behind_split",
    "capped_amplitudes",
    "check_batch_size",
    "check_one_draw",
    "effective_channels",
    "evaluate",
    "fields_in_papers_ranges",
    "from_db",
    "harvested_power",
    "has_coarse_phases",
    "has_hardware_limits",
    "heard_covariances",
    "incident_power",
    "irs_power",
    "max_amplitude",
    "nearest_realisable",
    "performance_of",
    "performance_on",
    "phase_step",
    "quantised",
    "random_scenario",
    "rates_on",
    "received_power",
    "reflected_part",
    "required_input",
    "scaled_part",
    "to_dbm",
    "with_direct_part",
    "with_less_power",
    "with_margin",
    "without_hardware_limits",
]

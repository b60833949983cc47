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
    realisable,
    without_hardware_limits,
)
from irs_env.system.powers import Powers, from_db, to_dbm
from irs_env.system.records import LINKS, Channels, Design, Metrics, check_one_draw
from irs_env.system.scenario import FIELDS, MOST_ENTRIES, PRESETS, Scenario, ScenarioLike, as_scenario, check_batch_size
from irs_env.system.targets import harvested_power, required_input, with_less_power, with_margin

# isort: split
# The project's own modules also import these. They are not in ``__all__``, and so are not promised to users.
from irs_env.system.effective import effective_in as effective_in
from irs_env.system.evaluation import in_one_library as in_one_library
from irs_env.system.evaluation import merit as merit
from irs_env.system.evaluation import metrics_on as metrics_on
from irs_env.system.evaluation import performance_in as performance_in
from irs_env.system.hardware import SURFACE_MODELS as SURFACE_MODELS
from irs_env.system.hardware import SurfaceModel as SurfaceModel
from irs_env.system.hardware import check_surface_model as check_surface_model
from irs_env.system.hardware import register_surface as register_surface
from irs_env.system.objectives import OBJECTIVES as OBJECTIVES
from irs_env.system.objectives import Objective as Objective
from irs_env.system.objectives import register_objective as register_objective
from irs_env.system.scenario import GOAL_FIELDS as GOAL_FIELDS
from irs_env.system.scenario import PAPERS_OBJECTIVE as PAPERS_OBJECTIVE
from irs_env.system.scenario import SURFACE_FIELDS as SURFACE_FIELDS
from irs_env.system.scenario import USER_FIELDS as USER_FIELDS
from irs_env.system.scenario import check_papers_optimum as check_papers_optimum
from irs_env.system.scenario import owners as owners
from irs_env.system.scenario import stored_scenario as stored_scenario
from irs_env.system.users import applied_split as applied_split
from irs_env.system.users import own_columns as own_columns
from irs_env.system.users import selected as selected
from irs_env.system.users import selections_of as selections_of
from irs_env.system.users import sum_by_harvester as sum_by_harvester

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
    "realisable",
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

"""An IRS-assisted MIMO-OFDM link with an eavesdropper and an energy harvester, as a Gymnasium environment."""

import gymnasium

from irs_env.beamforming import precode
from irs_env.channel import MetricsUnderError, estimate_channels, evaluate_under_error, sample_channels
from irs_env.controls import COMPACT_ACTIONS, COMPACT_FEATURES, SURFACE_FEATURES, register_control
from irs_env.envs import SUITES, TASKS, ActiveIrsSwiptEnv, ActiveIrsSwiptVectorEnv, Task
from irs_env.io import load_channels, load_scenario, save_channels, save_scenario, split_draws
from irs_env.support import ChannelGainWarning, InputError, InputWarning
from irs_env.system import (
    Channels,
    Design,
    Metrics,
    Scenario,
    evaluate,
    harvested_power,
    register_objective,
    register_surface,
    required_input,
)

__all__ = [
    "COMPACT_ACTIONS",
    "COMPACT_FEATURES",
    "SUITES",
    "SURFACE_FEATURES",
    "TASKS",
    "ActiveIrsSwiptEnv",
    "ActiveIrsSwiptVectorEnv",
    "ChannelGainWarning",
    "Channels",
    "Design",
    "InputError",
    "InputWarning",
    "Metrics",
    "MetricsUnderError",
    "Scenario",
    "Task",
    "estimate_channels",
    "evaluate",
    "evaluate_under_error",
    "harvested_power",
    "load_channels",
    "load_scenario",
    "precode",
    "register_control",
    "register_objective",
    "register_surface",
    "required_input",
    "sample_channels",
    "save_channels",
    "save_scenario",
    "split_draws",
]


def _register(name: str, **settings: object) -> None:
    gymnasium.register(
        name, "irs_env:ActiveIrsSwiptEnv", vector_entry_point="irs_env:ActiveIrsSwiptVectorEnv", kwargs=settings
    )


_register("ActiveIRS-SWIPT-v0")
for _task in TASKS.values():
    _register(_task.id, scenario=dict(_task.changes), task=_task.name)

"""An IRS-assisted MIMO-OFDM link with an eavesdropper and an energy harvester, as a Gymnasium environment."""

import gymnasium

from irs_env.channel.estimation import estimate_channels
from irs_env.channel.fading import sample_channels
from irs_env.channel.under_error import MetricsUnderError, evaluate_under_error
from irs_env.controls.compact import COMPACT_ACTIONS, COMPACT_FEATURES
from irs_env.controls.protocol import register_control
from irs_env.controls.surface import SURFACE_FEATURES
from irs_env.envs.single import ActiveIrsSwiptEnv
from irs_env.envs.tasks import SUITES, TASKS, Task
from irs_env.envs.vector import ActiveIrsSwiptVectorEnv
from irs_env.io.loading import load_channels, split_draws
from irs_env.io.scenarios import load_scenario, save_scenario
from irs_env.io.writing import save_channels
from irs_env.precoding.precoder import precode
from irs_env.support.checks import ChannelGainWarning, InputError, InputWarning
from irs_env.system.constraints import register_constraint
from irs_env.system.evaluation import evaluate
from irs_env.system.hardware import register_surface
from irs_env.system.objectives import register_objective
from irs_env.system.records import Channels, Design, Metrics
from irs_env.system.scenario import Scenario
from irs_env.system.targets import harvested_power, required_input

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
    "register_constraint",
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

"""An IRS-assisted MIMO-OFDM link with an eavesdropper and an energy harvester, as a Gymnasium environment."""

import gymnasium

from irs_env.channel import MetricsUnderError, estimate_channels, evaluate_under_error, sample_channels
from irs_env.controls import COMPACT_ACTIONS, COMPACT_FEATURES, SURFACE_FEATURES
from irs_env.envs import ActiveIrsSwiptEnv, ActiveIrsSwiptVectorEnv
from irs_env.io import load_channels, load_scenario, save_channels, save_scenario, split_draws
from irs_env.support import ChannelGainWarning, InputError, InputWarning
from irs_env.system import Channels, Design, Metrics, Scenario, evaluate, harvested_power, required_input

__all__ = [
    "COMPACT_ACTIONS",
    "COMPACT_FEATURES",
    "SURFACE_FEATURES",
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
    "estimate_channels",
    "evaluate",
    "evaluate_under_error",
    "harvested_power",
    "load_channels",
    "load_scenario",
    "required_input",
    "sample_channels",
    "save_channels",
    "save_scenario",
    "split_draws",
]

gymnasium.register(
    "ActiveIRS-SWIPT-v0", entry_point="irs_env:ActiveIrsSwiptEnv", vector_entry_point="irs_env:ActiveIrsSwiptVectorEnv"
)

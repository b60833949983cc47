"""An IRS-assisted MIMO-OFDM link with an eavesdropper and an energy harvester, as a Gymnasium environment."""

import gymnasium

from irs_env._checks import InputError, InputWarning
from irs_env._dataset import split_draws
from irs_env._env import ActiveIrsSwiptEnv
from irs_env._fading import sample_channels
from irs_env._files.loading import ChannelGainWarning, load_channels
from irs_env._files.saving import save_channels
from irs_env._files.scenarios import load_scenario, save_scenario
from irs_env._harvester import harvested_power, required_input
from irs_env._model import evaluate
from irs_env._process import estimate_channels
from irs_env._records import Channels, Design, Metrics
from irs_env._scenario import Scenario
from irs_env._surface import FEATURES as SURFACE_FEATURES
from irs_env._vector import ActiveIrsSwiptVectorEnv

__all__ = [
    "SURFACE_FEATURES",
    "ActiveIrsSwiptEnv",
    "ActiveIrsSwiptVectorEnv",
    "ChannelGainWarning",
    "Channels",
    "Design",
    "InputError",
    "InputWarning",
    "Metrics",
    "Scenario",
    "estimate_channels",
    "evaluate",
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

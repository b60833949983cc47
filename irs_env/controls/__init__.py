"""What an action means, and what an agent observes."""

from irs_env.controls.compact import COMPACT_ACTIONS, COMPACT_FEATURES, CompactControl
from irs_env.controls.full import LEVELS, FullControl, decode_actions
from irs_env.controls.phases import POWER_ROW, PhasesControl, without_subcarrier
from irs_env.controls.position import closed_form_design
from irs_env.controls.protocol import (
    BITS_PER_STREAM,
    CONTROLS,
    OBSERVATION_BOUND,
    Control,
    ControlSettings,
    Policy,
    play,
    rate_unit,
    register_control,
    roll_out,
)
from irs_env.controls.surface import SURFACE_FEATURES, SurfaceControl, feature_column

for _control in (FullControl, SurfaceControl, CompactControl, PhasesControl):
    CONTROLS.add(_control)

# These are promised to users. The other names above serve only the project's own modules.
__all__ = [
    "BITS_PER_STREAM",
    "COMPACT_ACTIONS",
    "COMPACT_FEATURES",
    "CONTROLS",
    "OBSERVATION_BOUND",
    "SURFACE_FEATURES",
    "CompactControl",
    "Control",
    "ControlSettings",
    "FullControl",
    "PhasesControl",
    "Policy",
    "SurfaceControl",
    "closed_form_design",
    "feature_column",
    "play",
    "rate_unit",
    "register_control",
    "roll_out",
]

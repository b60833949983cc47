"""What an action means, and what an agent observes."""

from irs_env.controls.compact import COMPACT_ACTIONS, COMPACT_FEATURES, CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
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

# isort: split
# The project's own modules also import these. They are not in ``__all__``, and so are not promised to users.
from irs_env.controls.phases import POWER_ROW as POWER_ROW
from irs_env.controls.phases import without_subcarrier as without_subcarrier

for _control in (FullControl, SurfaceControl, CompactControl, PhasesControl):
    CONTROLS.add(_control)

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

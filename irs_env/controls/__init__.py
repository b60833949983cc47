"""What an action means, and what an agent observes."""

from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
from irs_env.controls.position import closed_form_design
from irs_env.controls.protocol import CONTROLS, Control
from irs_env.controls.surface import SurfaceControl

for _control in (FullControl, SurfaceControl, CompactControl, PhasesControl):
    CONTROLS.add(_control)

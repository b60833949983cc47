"""The controls that exist."""

from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import Control
from irs_env.controls.surface import SurfaceControl
from irs_env.support import Registry

CONTROLS: Registry[type[Control]] = Registry("control", [FullControl, SurfaceControl, CompactControl])

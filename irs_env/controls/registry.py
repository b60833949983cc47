"""The controls that exist."""

from typing import TypeVar

from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
from irs_env.controls.protocol import Control
from irs_env.controls.surface import SurfaceControl
from irs_env.support import InputError, InputTypeError, Registry

_BUILT_IN = (FullControl, SurfaceControl, CompactControl, PhasesControl)
_TO_DEFINE = ("begin", "see", "observe", "act", "performance_on", "move", "design")

CONTROLS: Registry[type[Control]] = Registry("control", _BUILT_IN)

_ControlT = TypeVar("_ControlT", bound=Control)


def register_control(control: type[_ControlT]) -> type[_ControlT]:
    """Make a ``Control`` of your own known, under its ``name``, to the environments and to ``agents.train``.

    Use it as a decorator. Registering a name again replaces your earlier class.
    """
    if not (isinstance(control, type) and Control in control.__mro__):
        raise InputTypeError(f"{control!r} must be a subclass of irs_env.controls.Control, or of a built-in control.")
    missing = [name for name in ("name", "needs_surface", "sized_by") if not hasattr(control, name)]
    missing += [name for name in _TO_DEFINE if getattr(control, name) is getattr(Control, name)]
    if missing:
        raise InputTypeError(f"{control.__name__} lacks {', '.join(missing)}. Define them as Control describes.")
    if not isinstance(control.name, str) or control.name in [each.name for each in _BUILT_IN]:
        raise InputError(f'{control.__name__} cannot be named {control.name!r}. Give it its own, as in name = "mine".')
    CONTROLS.add(control)
    return control

"""What an agent sets and what it is given, in the words that stand under every table."""

from agents.networks.equivariant import EquivariantNetwork
from agents.networks.message_passing import MessagePassing
from agents.networks.unrolled import UnrolledNetwork
from irs_env.controls.compact import CompactControl
from irs_env.controls.full import FullControl
from irs_env.controls.phases import PhasesControl
from irs_env.controls.surface import SurfaceControl
from irs_env.system.scenario import PAPERS_OBJECTIVE

_WHOLE_DESIGN = "the whole design (precoders, reflection and split)"
_SETS = {
    FullControl.name: _WHOLE_DESIGN,
    PhasesControl.name: "the reflection",
    SurfaceControl.name: "steps on the reflection",
    CompactControl.name: "the weights of an iterative algorithm",
}
_SEES = {
    FullControl.name: "the channel estimates",
    PhasesControl.name: "the channel estimates",
    SurfaceControl.name: "the rate's gradient",
    CompactControl.name: "a summary of the channel estimates",
}
_HELP_OF_CONTROLS = {
    PhasesControl.name: ["a closed-form precoder and split"],
    SurfaceControl.name: ["a good start", "a closed-form precoder and split"],
    CompactControl.name: ["that algorithm, which makes the design"],
}
_HELP_OF_NETWORKS = {
    MessagePassing.name: ["a policy that has the form of optimal beams and scales its action to the constraints"],
    UnrolledNetwork.name: ["the model's gradients in training"],
    EquivariantNetwork.name: ["an iterative algorithm as its layers", "the model's gradients in training"],
}


def role_in_words(control: str, objective: str, network: str = "", blind: bool = False) -> str:
    """The words that follow an agent's label. ``network`` is the name of one of ours, if the agent has one."""
    if control not in _SETS:
        return f"sets the action of the control {control}, and is given what that control observes and computes."
    sees = "no observation" if blind else _SEES[control]
    *others, last = [sees, *_HELP_OF_CONTROLS.get(control, []), *_HELP_OF_NETWORKS.get(network, [])]
    given = f"{', '.join(others)}, and {last}" if others else last
    sets_levels = control == PhasesControl.name and objective != PAPERS_OBJECTIVE
    return f"sets {_SETS[control]}{' and both power levels' if sets_levels else ''}. It is given {given}."

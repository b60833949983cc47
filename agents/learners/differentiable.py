"""The state of surface control as differentiable functions of the elements' position."""

import math
from typing import Protocol

import torch
from torch import Tensor

from agents.learners.backpropagation import without_outliers
from agents.learners.tensors import as_array, as_tensor
from irs_env.controls import SurfaceControl
from irs_env.precoding import LEAST_SPLIT, soft_null, undo_soft_null
from irs_env.support import TINY, ComplexArray, RealArray, squared
from irs_env.system import Channels, Scenario, effective_channels, evaluate

DIFFERENCE_STEP = 1e-6


def power(values: Tensor) -> Tensor:
    """|x|^2, entry by entry."""
    return as_tensor(squared(as_array(values)))


def _tensor_like(array: RealArray | ComplexArray | float) -> RealArray:
    return as_array(torch.as_tensor(array))


def lagrangian(scenario: Scenario, control: SurfaceControl, position: Tensor) -> Tensor:
    """Per draw, in nats: the closed form's design, scored by ``evaluate`` as a function of the position.

    The precoder follows through the soft null, the split stays, and prices stand in for C2 and C5.
    """
    powers = scenario.watts
    solution = control.solution
    channels = control.estimate.map(_tensor_like)
    design = control.design().map(_tensor_like)

    played = as_tensor(design.reflection)
    gain = power(played).mean(-1, keepdim=True).sqrt()
    reflection = played + gain * (position - position.detach())  # the played value, with the position's gradient
    if powers.active:
        incident_w = torch.from_numpy(solution.incident_w)
        played_w, moved_w = ((incident_w * power(values)).sum(-1, keepdim=True) for values in (played, reflection))
        reflection = reflection * (played_w / moved_w).sqrt()

    effective = effective_channels(powers, channels, as_array(reflection))
    unnulled = as_tensor(undo_soft_null(powers, effective, design.information)).detach()
    design = design.replace(
        information=soft_null(powers, effective, as_array(unnulled)),
        reflection=as_array(reflection),
        split=design.split.clip(min=LEAST_SPLIT),
    )
    boost = (_tensor_like(solution.performance.alice_power_w) / (design.alice_power_w + TINY)) ** 0.5
    metrics = evaluate(scenario, channels, design.amplified(boost[:, None, None, None]))
    charge = _tensor_like(solution.prices.irs) * metrics.irs_power_w
    credit = _tensor_like(solution.prices.harvest) * metrics.harvester_input_w
    return as_tensor(math.log(2) * metrics.secrecy_rate - charge + credit)


class _Context(Protocol):
    """The control, and the state that it had in the forward pass."""

    control: SurfaceControl
    position: ComplexArray
    estimate: Channels
    incident_guess_w: RealArray
    slope: ComplexArray


class Slope(torch.autograd.Function):
    """The control's ``slope`` as a function of the position.

    Its derivative, the Hessian, is symmetric, so one finite difference gives the backward pass.
    """

    @staticmethod
    def forward(context: _Context, position: Tensor, control: SurfaceControl) -> Tensor:
        context.control = control
        context.position = control.position
        context.estimate = control.estimate
        context.incident_guess_w = control.incident_guess_w
        context.slope = control.slope
        return torch.from_numpy(control.slope)

    @staticmethod
    def backward(context: _Context, pull: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        reach = DIFFERENCE_STEP / (pull.abs().amax(-1, keepdim=True).numpy() + TINY)
        nearby = context.position + reach * pull.resolve_conj().numpy()
        change = context.control.slope_at(nearby, context.estimate, context.incident_guess_w) - context.slope
        return without_outliers(torch.from_numpy(change / reach)), None

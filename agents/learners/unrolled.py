"""The learner ``unrolled``: backpropagation through whole episodes of surface control, and through ``evaluate``."""

import math
from typing import Protocol, cast

import numpy as np
import torch
from torch import Tensor

from agents.learners.backpropagation import Descent, quiet_layers, without_outliers
from agents.learners.protocol import Learner, LearningSetup, as_array, as_tensor
from agents.networks.protocol import STEP_SIZE, Network, Weights, element_rows
from agents.networks.unrolled import UnrolledNetwork
from irs_env import Channels, InputError, Scenario, evaluate
from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.controls.surface import SurfaceControl
from irs_env.precoding.soft_null import soft_null, undo_soft_null
from irs_env.precoding.split import LEAST_SPLIT
from irs_env.support.arrays import TINY, ComplexArray, RealArray, phase_of, squared
from irs_env.system.effective import effective_channels
from irs_env.system.targets import with_margin

DIFFERENCE_STEP = 1e-6

BATCH = 16
MOST_ELEMENT_STEPS = 2**17
EARLIER_SCORED_STEPS = 3  # beside the last step, and at most a quarter of all
EARLIER_WEIGHT = 0.15
FRAME_SOFTENING = 1e-4  # an element near zero has no frame to differentiate


def _squared(values: Tensor) -> Tensor:
    """|x|^2, entry by entry."""
    return as_tensor(squared(as_array(values)))


def _tensor_like(array: RealArray | ComplexArray | float) -> RealArray:
    return as_array(torch.as_tensor(array))


def lagrangian(scenario: Scenario, control: SurfaceControl, position: Tensor) -> Tensor:
    """Each draw's Lagrangian in nats: the closed form's design, scored by ``evaluate`` as a function of the position.

    The precoder follows by regularised zero-forcing, the split stays, and Lagrange multipliers stand in for C2 and C5.
    """
    powers = scenario.watts
    solution = control.solution
    channels = control.estimate.map(_tensor_like)
    design = control.design().map(_tensor_like)

    played = as_tensor(design.reflection)
    gain = _squared(played).mean(-1, keepdim=True).sqrt()
    reflection = played + gain * (position - position.detach())  # the played value, with the position's gradient
    if powers.active:
        incident_w = torch.from_numpy(solution.incident_w)
        played_w, moved_w = ((incident_w * _squared(values)).sum(-1, keepdim=True) for values in (played, reflection))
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


def _unit_rms(values: Tensor) -> Tensor:
    return values / (_squared(values).mean(-1, keepdim=True) + TINY).sqrt()


def _phase_frame(position: Tensor, control: SurfaceControl) -> Tensor:
    """Each element's exact phase, with the gradient of a softened one."""
    softened = position / (_squared(position) + FRAME_SOFTENING).sqrt()
    return torch.from_numpy(phase_of(control.position)) + softened - softened.detach()


def _observations(control: SurfaceControl, elapsed: float, complex_features: list[Tensor], frame: Tensor) -> Tensor:
    """The control's observations, with differentiable tensors in place of the complex features that lead each row."""
    framed = torch.view_as_real(torch.stack(complex_features, -1) * frame.conj()[..., None]).flatten(2).float()
    rows = torch.from_numpy(element_rows(control.observe(elapsed)))
    return torch.cat([framed, rows[..., framed.shape[-1] :]], -1).flatten(1)


class Unrolled(Learner):
    """The learner of the unrolled network. Each update plays one batch of one scenario, in turn."""

    def __init__(self, setup: LearningSetup) -> None:
        element_steps = max(scenario.n_elements for scenario in setup.scenarios) * setup.episode_length
        if element_steps > MOST_ELEMENT_STEPS:
            raise InputError(
                f"unrolled keeps whole episodes in memory, so the limit of n_elements x episode_length is "
                f"{MOST_ELEMENT_STEPS:,}, not {element_steps:,}. Lower one of them; the agent then fits any size."
            )
        self._layers = quiet_layers(UnrolledNetwork.LAYERS, ["head"], setup.seed)
        self._network = UnrolledNetwork(cast(Weights, dict(self._layers.named_parameters())))
        self._length = setup.episode_length
        self._rng = stream_rng(Stream.TRAIN, setup.seed)
        self._turns = setup.processes(self._rng)
        self.tensors = self._layers.state_dict()
        self.optimizers = [torch.optim.Adam(self._layers.parameters())]
        self._descent = Descent(*self.optimizers)

    def _step_weights(self) -> dict[int, float]:
        """The steps that the loss scores: the last, and a sample of the others that favours late ones."""
        odds = self._rng.random(self._length - 1) * np.arange(1, self._length)
        earlier = np.argsort(-odds)[: min(EARLIER_SCORED_STEPS, self._length // 4)]
        return dict.fromkeys(earlier.tolist(), EARLIER_WEIGHT) | {self._length - 1: 1.0}

    def _loss(self, scenario: Scenario, process: ChannelProcess) -> Tensor:
        """Play one batch of episodes in the control, and mirror its position in tensors."""
        rngs = [self._rng] * BATCH
        process.begin(rngs)
        control = SurfaceControl(scenario)
        control.begin(process.estimate)
        step_weights = self._step_weights()

        position = torch.from_numpy(control.position)
        move = torch.zeros_like(position)
        gradient = torch.zeros_like(position)
        memory = None
        loss = torch.zeros(())
        for step in range(self._length):
            if step and process.advance(rngs):
                control.see(process.estimate)
            frame = _phase_frame(position, control)
            last_gradient = gradient
            gradient = _unit_rms(Slope.apply(position, control))
            observations = _observations(control, step / self._length, [gradient, move, last_gradient], frame)
            outputs, memory = self._network(as_array(observations), memory)
            actions = as_tensor(outputs)
            actions.register_hook(without_outliers)

            move = torch.view_as_complex(actions.double().reshape(BATCH, -1, STEP_SIZE)) * frame
            position = _unit_rms(position + move) if scenario.watts.active else torch.sgn(position + move)
            control.move(actions.detach().numpy())
            if step in step_weights:
                loss = loss - step_weights[step] * lagrangian(with_margin(scenario), control, position).mean()
        return loss

    def learn(self, steps: int, learning_rate: float) -> int:
        updates = math.ceil(steps / (BATCH * self._length))
        for _ in range(updates):
            self._descent.step(self._loss(*next(self._turns)), learning_rate)
        return updates * BATCH * self._length

    def network(self) -> Network:
        return UnrolledNetwork({name: tensor.numpy().copy() for name, tensor in self.tensors.items()})

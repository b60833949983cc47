"""The model-based learner: backpropagation through whole episodes and the differentiable ``evaluate``."""

import itertools
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents._networks import UNROLLED_LAYERS, Actor, unrolled_step
from irs_env import Channels, Design, InputError, Scenario, evaluate
from irs_env._closed_form import LEAST_SPLIT
from irs_env._gradient import soft_null, undo_soft_null
from irs_env._hardware import phase_of
from irs_env._model import links_of, squared, total
from irs_env._process import ChannelProcess, Stream, stream_rng
from irs_env._scenario import with_margin
from irs_env._surface import FEATURES, SurfaceControl

BATCH = 16
MOST_ELEMENT_STEPS = 2**17
SCORED_STEPS = 4  # the last, and a sample of the others that favours late ones


def _lagrangian(scenario: Scenario, control: SurfaceControl, position: Tensor) -> Tensor:
    """Per draw, in nats: the closed form's design, scored as a differentiable function of the position.

    The precoder follows through the soft null, the split stays, and prices stand in for C2 and C5.
    """
    watts, response, channels = scenario.watts, control.response, control.estimate._map(torch.from_numpy)
    information, beam, played, split = control.design()._map(torch.from_numpy)._arrays()
    gain = squared(played).mean(-1, keepdim=True).sqrt()
    reflection = played + gain * (position - position.detach())
    if watts.active:
        incident = torch.from_numpy(response.incident_w)
        spent = [(incident * squared(values)).sum(-1, keepdim=True) for values in (played, reflection)]
        reflection = reflection * (spent[0] / spent[1]).sqrt()
    alice_w = torch.from_numpy(response.totals.alice_power_w)
    links = links_of(watts, channels, reflection)
    information = soft_null(watts, links, undo_soft_null(watts, links, information).detach())
    boost = (alice_w / (total(squared(information)) + total(squared(beam)) + 1e-100)).sqrt()[:, None, None, None]
    design = Design._trusted(boost * information, boost * beam, reflection, split.clamp(min=LEAST_SPLIT))
    metrics = evaluate(scenario, channels, design)
    charge = torch.from_numpy(response.irs_price) * metrics.irs_power_w
    credit = torch.from_numpy(response.harvest_price) * metrics.harvester_input_w
    return math.log(2) * metrics.secrecy_rate - charge + credit


def _unit_rms(values: Tensor) -> Tensor:
    return values / (squared(values).mean(-1, keepdim=True) + 1e-100).sqrt()


class _Slope(torch.autograd.Function):
    """The gradient feature as a function of the position. Its derivative, the Hessian, is symmetric, so one
    finite difference gives the backward pass."""

    @staticmethod
    def forward(context: Any, position: Tensor, control: SurfaceControl) -> Tensor:
        context.at = control, control.position, control.estimate, control.load, control.slope
        return torch.from_numpy(control.slope)

    @staticmethod
    def backward(context: Any, pull: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        control, position, estimate, load, slope = context.at
        reach = 1e-6 / (pull.abs().amax(-1, keepdim=True).numpy() + 1e-100)
        change = control.slope_at(position + reach * pull.resolve_conj().numpy(), estimate, load) - slope
        return _without_outliers(torch.from_numpy(change / reach)), None


def _without_outliers(gradient: Tensor) -> Tensor:
    """No draw pulls harder than three times the median: near a deep null the rate is very steep."""
    norms = gradient.flatten(1).norm(dim=1) + 1e-30
    return gradient * (3 * norms.median() / norms).clamp(max=1).reshape(-1, *[1] * (gradient.ndim - 1))


class Unrolled:
    """A learner. Each update plays one batch of one scenario, in turn."""

    def __init__(self, training: Any, scenarios: list[Scenario], dataset: Channels | None, seed: int) -> None:
        element_steps = max(scenario.n_elements for scenario in scenarios) * training.episode_length
        if element_steps > MOST_ELEMENT_STEPS:
            raise InputError(
                f"unrolled keeps whole episodes in memory, so the limit of n_elements x episode_length is "
                f"{MOST_ELEMENT_STEPS:,}, not {element_steps:,}. Lower one of them; the agent then fits any size."
            )
        torch.manual_seed(seed)
        layers = torch.nn.ModuleDict({name: torch.nn.Linear(*sizes) for name, sizes in UNROLLED_LAYERS.items()})
        self._weights = dict(layers.named_parameters())
        for name in ("head.weight", "head.bias"):
            self._weights[name].data *= 0.01
        self._length, self._rng = training.episode_length, stream_rng(Stream.TRAIN, seed)
        self._turns = itertools.cycle([(scenario, ChannelProcess(scenario, dataset)) for scenario in scenarios])
        self.tensors = layers.state_dict()
        self.optimizers = [torch.optim.Adam(layers.parameters())]

    def _loss(self, scenario: Scenario, process: ChannelProcess) -> Tensor:
        rngs, length = [self._rng] * BATCH, self._length
        process.begin(rngs)
        control = SurfaceControl(scenario)
        control.begin(process.estimate)
        odds = self._rng.random(length - 1) * np.arange(1, length)
        scored = {length - 1, *np.argsort(-odds)[: min(SCORED_STEPS - 1, length // 4)]}
        position, memory, loss = torch.from_numpy(control.position), None, torch.zeros(())
        move = gradient = torch.zeros_like(position)
        for step in range(length):
            if step and process.advance(rngs):
                control.see(process.estimate)
            frame = position / (squared(position) + 1e-4).sqrt()
            frame = torch.from_numpy(phase_of(control.position)) + frame - frame.detach()
            last_gradient, gradient = gradient, _unit_rms(_Slope.apply(position, control))
            framed = torch.view_as_real(torch.stack([gradient, move, last_gradient], -1) * frame.conj()[..., None])
            rows = torch.from_numpy(control.observe(step / length)).reshape(BATCH, -1, len(FEATURES))
            rows = torch.cat([framed.flatten(2).float(), rows[..., 6:]], -1)
            actions, memory = unrolled_step(self._weights, rows, memory)
            actions.register_hook(_without_outliers)
            move = torch.view_as_complex(actions.double()) * frame
            position = _unit_rms(position + move) if scenario.watts.active else torch.sgn(position + move)
            control.move(actions.detach().flatten(1).numpy())
            if step in scored:
                loss = (
                    loss
                    - (1 if step == length - 1 else 0.15) * _lagrangian(with_margin(scenario), control, position).mean()
                )
        return loss

    def learn(self, steps: int, learning_rate: float) -> int:
        """Take at least this many environment steps; returns how many."""
        optimizer, updates = self.optimizers[0], math.ceil(steps / (BATCH * self._length))
        optimizer.param_groups[0]["lr"] = learning_rate
        for _ in range(updates):
            optimizer.zero_grad()
            self._loss(*next(self._turns)).backward()
            # Every scenario gets an equal say, whatever the size of its rates.
            if torch.nn.utils.clip_grad_norm_(self._weights.values(), 0.1).isfinite():
                optimizer.step()
        return updates * BATCH * self._length

    def actor(self) -> Actor:
        return Actor("unrolled", {name: value.numpy().copy() for name, value in self.tensors.items()})

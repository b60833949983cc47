"""The model-based learner of the whole design: backpropagation through every layer and ``evaluate``."""

import math
from dataclasses import replace
from typing import TypeVar, cast

import torch
from torch import Tensor

from agents.learners.backpropagation import Descent, quiet_layers, without_outliers
from agents.learners.protocol import Learner, LearningSetup, as_array, as_tensor
from agents.networks.chooser import REVISIONS
from agents.networks.equivariant import EquivariantNetwork, moves_at
from agents.networks.features import Expectations, progress_features
from agents.networks.protocol import Weights
from irs_env import Channels, Design, InputError, Scenario, evaluate
from irs_env.channel.estimation import likely_truths
from irs_env.channel.process import ChannelProcess
from irs_env.channel.streams import Stream, stream_rng
from irs_env.envs.rewards import usual_penalty_weight
from irs_env.unfolded.links import ScaledLinks

BATCH = 16
TRAINING_SAMPLES = 6  # posterior samples of the true channels, for each estimate
MOST_ENTRY_LAYERS = 2**22  # channel entries of a draw, times the layers
OTHER_DEPTHS = 0.2  # the share of updates with half to twice the layers, so that users may choose those too
EVE_LEADS_SLOPE = 0.1  # what is left of the rate's slope on a subcarrier where Eve leads
CLIFF_WIDTH = 0.2  # the width of a smoothed constraint, over the spread that the error gives its power
LEAST_CLIFF_WIDTH = 1e-5
ADAM_MEMORIES = (0.9, 0.99)

_Arrays = TypeVar("_Arrays", ScaledLinks, Expectations)


def _as_tensors(arrays: _Arrays) -> _Arrays:
    return type(arrays)(*(as_array(torch.from_numpy(array)) for array in arrays))


def _held_softly(room: Tensor) -> Tensor:
    """A smooth step from 0 to 1 where the relative ``room``, (samples, draws), under a constraint passes 0."""
    spread = room.detach().var(dim=0).mean().sqrt()
    return torch.sigmoid(room / (CLIFF_WIDTH * spread + LEAST_CLIFF_WIDTH))


def smooth_score(scenario: Scenario, samples: Channels, design: Design) -> Tensor:
    """The mean of ``evaluate``'s score, with slopes where it has none: at the cliffs, beyond them, and if Eve leads."""
    powers = scenario.watts
    metrics = evaluate(scenario, samples, design)
    rate = torch.nn.functional.leaky_relu(as_tensor(metrics.bob_rate - metrics.eve_rate), EVE_LEADS_SLOPE).sum(-1)
    held = torch.ones_like(rate)
    if scenario.csi_error_bob and powers.active:
        held = held * _held_softly(1 - as_tensor(metrics.irs_power_w) / powers.irs)
    if scenario.csi_error_bob and powers.need:
        held = held * _held_softly(as_tensor(metrics.harvester_input_w) / powers.need - 1)
    penalty = usual_penalty_weight(scenario) * as_tensor(metrics.irs_violation + metrics.harvest_violation)
    return (rate - (1 - held) * rate.relu() - penalty).mean()


class Equivariant(Learner):
    """The learner of the equivariant network.

    Each update designs one batch of one scenario, in turn. A design for one draw counts as one step.
    """

    def __init__(self, setup: LearningSetup) -> None:
        entry_layers = max(scenario.entries_per_draw for scenario in setup.scenarios) * setup.layers
        if entry_layers > MOST_ENTRY_LAYERS:
            raise InputError(
                f"equivariant keeps every layer in memory, so the limit of a draw's channel entries x layers is "
                f"{MOST_ENTRY_LAYERS:,}, not {entry_layers:,}. Train on a smaller system; the agent then fits any size."
            )
        sizes = REVISIONS[setup.revision].layers
        self._layers = quiet_layers(sizes, [name for name in sizes if name.endswith("_head")], setup.seed)
        weights = cast(Weights, dict(self._layers.named_parameters()))
        self._network = EquivariantNetwork(weights, setup.layers, setup.revision)
        self._amplitudes = setup.amplitudes
        self._rng = stream_rng(Stream.TRAIN, setup.seed)
        self._turns = setup.processes(self._rng)
        self.tensors = self._layers.state_dict()
        self.optimizers = [torch.optim.Adam(self._layers.parameters(), betas=ADAM_MEMORIES)]
        self._descent = Descent(*self.optimizers)

    def _next_depth(self) -> int:
        depth = self._network.depth
        return round(depth * 2 ** self._rng.uniform(-1, 1)) if self._rng.random() < OTHER_DEPTHS else depth

    def _loss(self, scenario: Scenario, process: ChannelProcess) -> Tensor:
        """The loss on one batch. The network meets the estimates alone, and only the score meets the true channels."""
        process.begin([self._rng] * BATCH)
        unfolding = self._network.unfolding(scenario, process.estimate, self._amplitudes)
        unfolding = unfolding._replace(links=_as_tensors(unfolding.links), expected=_as_tensors(unfolding.expected))
        *earlier, last = as_array(torch.from_numpy(progress_features(moves_at(scenario, self._next_depth()))))
        state = unfolding.start()
        for progress in earlier:
            state = unfolding.advance(state, progress)
            as_tensor(state.motion.position).register_hook(without_outliers)
        design = unfolding.finish(state, last)
        samples = likely_truths(scenario, process.estimate, process.truth, self._rng, TRAINING_SAMPLES)
        return -smooth_score(scenario, samples, design)

    def learn(self, steps: int, learning_rate: float) -> int:
        updates = math.ceil(steps / BATCH)
        for _ in range(updates):
            self._descent.step(self._loss(*next(self._turns)), learning_rate)
        return updates * BATCH

    def network(self) -> EquivariantNetwork:
        weights = {name: tensor.numpy().copy() for name, tensor in self.tensors.items()}
        return replace(self._network, weights=weights)

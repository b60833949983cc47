"""A network that reads raw channels and gives the whole design: it chooses the weights of ``irs_env.layer``.

One small recurrent network is shared by all subcarriers, and one by all elements. They read only numbers that do not
change when an element's phase reference turns, and meet each other only through means. So the order of the elements
and of the subcarriers means nothing to them, and they fit any sizes.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agents.networks import features
from agents.networks.expectations import CHOICES, SETTING_FEATURES, Expectations, expectations_of
from agents.networks.features import Stage
from agents.networks.protocol import Designer, Layer, Weights, linear
from irs_env import layer
from irs_env.controls import FullControl
from irs_env.layer import RANGES, Gates, LayerWeights, Margins, mean
from irs_env.precoding import wants_rank_loss
from irs_env.support import RealArray, check_steps, namespace, squared
from irs_env.system import Channels, Design, Scenario

SUBCARRIER_WIDTH = 64
ELEMENT_WIDTH = 32
STRONG_EVE_DEPTH = 2  # times the usual: making her channel lose rank takes longer
LOG_REACH = 7.0  # a weight stays within exp(7) of its usual value; unbounded ones end in NaN
GATE_REACH = {"stride": 4.0, "eve": 2.0, "momentum": 1.5, "keep": 0.5}

_USUAL_GATES = np.array([RANGES[name].usual for name in Gates._fields], np.float32)
_GATE_REACH = np.array([GATE_REACH[name] for name in Gates._fields], np.float32)
_SUBCARRIER_INPUTS = features.SUBCARRIER_FEATURES + SUBCARRIER_WIDTH
_DRAW_INPUTS = features.DRAW_FEATURES + ELEMENT_WIDTH


def _chosen(outputs: RealArray, usual: RealArray, reach: RealArray | float) -> RealArray:
    """(choices, draws, ...): usual x exp(reach x tanh(outputs / reach))."""
    xp = namespace(outputs)
    return xp.permute_dims(usual * xp.exp(reach * xp.tanh(outputs / reach)), (2, 0, 1))


def _pooled(hidden: RealArray) -> RealArray:
    """The mean over the subcarriers, or over the elements."""
    return hidden.sum(axis=1, keepdims=True) / hidden.shape[1]


@dataclass(frozen=True)
class EquivariantNetwork(Designer):
    """All layers share their weights, and are told how many are left."""

    name: ClassVar = "equivariant"
    controls: ClassVar = (FullControl.name,)
    per_element: ClassVar = True
    LAYERS: ClassVar = {
        "setting": Layer(SETTING_FEATURES + features.PROGRESS_FEATURES, SUBCARRIER_WIDTH),
        "draw": Layer(_DRAW_INPUTS, SUBCARRIER_WIDTH),
        "subcarrier_read": Layer(_SUBCARRIER_INPUTS, SUBCARRIER_WIDTH),
        "subcarrier_pool": Layer(SUBCARRIER_WIDTH, SUBCARRIER_WIDTH),
        "subcarrier_mix": Layer(SUBCARRIER_WIDTH, SUBCARRIER_WIDTH),
        "subcarrier_head": Layer(SUBCARRIER_WIDTH, len(CHOICES)),
        "element_read": Layer(features.ELEMENT_FEATURES, ELEMENT_WIDTH),
        "element_pool": Layer(ELEMENT_WIDTH + SUBCARRIER_WIDTH + 1, ELEMENT_WIDTH),
        "element_mix": Layer(ELEMENT_WIDTH, ELEMENT_WIDTH),
        "element_head": Layer(ELEMENT_WIDTH, len(Gates._fields)),
    }

    weights: Weights
    depth: int = 8
    """The layers that move the reflection."""

    def __post_init__(self) -> None:
        check_steps("depth", self.depth)

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return self.LAYERS

    def _subcarrier_state(self, inputs: RealArray, summary: RealArray, setting: RealArray) -> RealArray:
        """(draws, N, width), from each subcarrier's inputs, each draw's summary and the scenario's setting."""
        xp = namespace(inputs)
        context = linear(self.weights, "setting", setting) + linear(self.weights, "draw", summary)
        hidden = xp.tanh(linear(self.weights, "subcarrier_read", inputs) + context)
        pooled = linear(self.weights, "subcarrier_pool", _pooled(hidden))
        return xp.tanh(linear(self.weights, "subcarrier_mix", hidden) + pooled)

    def _layer_weights(self, subcarriers: RealArray, expected: Expectations) -> tuple[LayerWeights, Margins]:
        """Every subcarrier also proposes the margins, and their mean holds."""
        chosen = list(_chosen(linear(self.weights, "subcarrier_head", subcarriers), expected.usual, LOG_REACH))
        count = len(LayerWeights._fields)
        return LayerWeights(*chosen[:count]), Margins(*map(mean, chosen[count:]))

    def _element_state(self, inputs: RealArray, subcarriers: RealArray, motion: layer.Motion) -> RealArray:
        """(draws, M, width)."""
        xp = namespace(inputs)
        hidden = xp.tanh(linear(self.weights, "element_read", inputs))
        last_stride = features.logs_of([mean(squared(motion.step))])
        context = xp.concat([_pooled(hidden), _pooled(subcarriers), last_stride], axis=-1)
        return xp.tanh(linear(self.weights, "element_mix", hidden) + linear(self.weights, "element_pool", context))

    def _gates(self, elements: RealArray) -> Gates:
        xp = namespace(elements)
        outputs = linear(self.weights, "element_head", elements)
        return Gates(*_chosen(outputs, xp.asarray(_USUAL_GATES), xp.asarray(_GATE_REACH)))

    def stages(
        self, scenario: Scenario, links: layer.ScaledLinks, expected: Expectations, depth: int
    ) -> Iterator[Stage]:
        """The state at the first reflection, and then after each move. It takes torch tensors too."""
        xp = namespace(links.direct)
        is_damped = wants_rank_loss(scenario)
        moves = STRONG_EVE_DEPTH * depth if is_damped else depth
        gains = features.element_gains(links)
        motion = layer.first_motion(scenario, links)
        split = layer.first_split(scenario, links)
        inputs = xp.zeros((len(links.budget), scenario.n_subcarriers, _SUBCARRIER_INPUTS), dtype=xp.float32)
        summary = xp.zeros((len(links.budget), 1, _DRAW_INPUTS), dtype=xp.float32)
        for index in range(moves + 1):
            setting = xp.concat([expected.setting, xp.asarray(features.progress_features(index, moves))])
            subcarriers = self._subcarrier_state(inputs, summary, setting)
            weights, margins = self._layer_weights(subcarriers, expected)
            view = layer.look(scenario, links, motion.position, split)
            precoders = layer.with_energy_beam(scenario, links, view, layer.precode(scenario, view, weights), weights)
            # Only the last layer's design is played. An earlier one's miss of the budget is mended by the next move.
            eve_error = expected.eve_error if index == moves else None
            fit = layer.fit_limits(scenario, links, view, precoders, margins, eve_error)
            stage = Stage(motion.position, view, precoders, fit)
            yield stage
            if index == moves:
                return

            bob, eve = layer.receive(scenario, view, precoders, weights)
            messages = layer.send_messages(scenario, links, view, precoders, fit, (bob, eve), weights)
            elements = self._element_state(features.element_features(gains, motion, messages), subcarriers, motion)
            leak = layer.leak_rows(scenario, links, view, precoders, eve, weights) if is_damped else None
            motion = layer.move(scenario, links, motion, messages, self._gates(elements), margins, leak)

            split = fit.working_split
            inputs = xp.concat([features.subcarrier_features(expected, stage, bob, eve), subcarriers], axis=-1)
            summary = xp.concat([features.draw_features(expected, stage), _pooled(elements)], axis=-1)

    def design(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], depth: int | None) -> Design:
        links = layer.scaled_links(scenario, estimate)
        expected = expectations_of(scenario, estimate, amplitudes)
        (last,) = deque(self.stages(scenario, links, expected, depth or self.depth), maxlen=1)
        design = layer.as_design(scenario, links, last.view, last.precoders, last.fit)
        return layer.in_double_precision(scenario, design)

"""The learned part of the equivariant network, which chooses the weights of ``irs_env.unfolded``.

One small recurrent network is shared by all subcarriers, and one by all elements. They read only numbers that do not
change when an element's phase reference turns, and meet each other only through means. So the order of the elements
and of the subcarriers means nothing to them, and they fit any sizes.
"""

from typing import NamedTuple

import numpy as np

from agents.networks import features
from agents.networks.features import LAYER_CHOICES, SETTING_INPUTS, Expectations
from agents.networks.protocol import Layer, Weights, linear
from irs_env.support.arrays import RealArray, namespace, squared
from irs_env.unfolded.ascent import Motion
from irs_env.unfolded.effective import View
from irs_env.unfolded.gradient import ReflectionGradient
from irs_env.unfolded.links import ScaledLinks
from irs_env.unfolded.stacks import mean
from irs_env.unfolded.weights import NEUTRAL, RANGES, Gates, LayerWeights, Margins, Settings

SUBCARRIER_WIDTH = 64
ELEMENT_WIDTH = 32
SUBCARRIER_INPUTS = features.SUBCARRIER_FEATURES + SUBCARRIER_WIDTH
DRAW_INPUTS = features.DRAW_FEATURES + ELEMENT_WIDTH
LOG_REACH = 7.0  # a weight stays within exp(7) of its usual value; unbounded ones end in NaN
GATE_REACH = {"stride": 4.0, "eve": 2.0, "momentum": 1.5, "keep": 0.5}
USUAL_GROWTH = 3.0  # the usual step of the surface's log power, per unit of its share of the rate's slope
GROWTH_BIAS = 0.1  # keeps the surface at its budget unless less is clearly better

_USUAL_GATES = np.array([RANGES[name].usual for name in Gates._fields], np.float32)
_GATE_REACH = np.array([GATE_REACH[name] for name in Gates._fields], np.float32)


class Revision(NamedTuple):
    """How a network runs, beside its weights. The defaults are revision 1."""

    settings: Settings = NEUTRAL
    reads_regime: bool = False
    """The network also reads the SNRs, ranks and hardware limits, and chooses what the surface spends."""
    precodes_again: bool = False
    """The precoders are built again after the last scaling of the surface."""
    least_received: float = 0.0
    """The least power that the last layer's energy beam brings Bob, over the harvester's need."""
    remembers: bool = False
    """Where channels age, the network plans on the Kalman estimate of an episode so far."""
    has_restarts: bool = False
    """Hard draws get restarts."""

    @property
    def layers(self) -> dict[str, Layer]:
        """The linear layers that the weights hold."""
        layers = {
            "setting": Layer(SETTING_INPUTS + features.PROGRESS_FEATURES, SUBCARRIER_WIDTH),
            "draw": Layer(DRAW_INPUTS, SUBCARRIER_WIDTH),
            "subcarrier_read": Layer(SUBCARRIER_INPUTS, SUBCARRIER_WIDTH),
            "subcarrier_pool": Layer(SUBCARRIER_WIDTH, SUBCARRIER_WIDTH),
            "subcarrier_mix": Layer(SUBCARRIER_WIDTH, SUBCARRIER_WIDTH),
            "subcarrier_head": Layer(SUBCARRIER_WIDTH, len(LAYER_CHOICES)),
            "element_read": Layer(features.ELEMENT_FEATURES, ELEMENT_WIDTH),
            "element_pool": Layer(ELEMENT_WIDTH + SUBCARRIER_WIDTH + 1, ELEMENT_WIDTH),
            "element_mix": Layer(ELEMENT_WIDTH, ELEMENT_WIDTH),
            "element_head": Layer(ELEMENT_WIDTH, len(Gates._fields)),
        }
        for_regime = {
            "regime": Layer(features.REGIME_FEATURES, SUBCARRIER_WIDTH),
            "hardware": Layer(features.HARDWARE_FEATURES, ELEMENT_WIDTH),
            "growth_head": Layer(SUBCARRIER_WIDTH, 2),
        }
        return layers | for_regime if self.reads_regime else layers


REVISIONS = {
    1: Revision(),
    2: Revision(
        Settings(coloured_noise=True, real_for_one_bit=True, one_beam=True),
        reads_regime=True,
        precodes_again=True,
        least_received=1.05,
        remembers=True,
        has_restarts=True,
    ),
}
"""A stored agent names its own, and so keeps its scores. A released revision never changes."""


def _chosen(outputs: RealArray, usual: RealArray, reach: RealArray | float) -> RealArray:
    """The chosen weights, usual x exp(reach x tanh(outputs / reach)), (choices, draws, ...)."""
    xp = namespace(outputs)
    return xp.permute_dims(usual * xp.exp(reach * xp.tanh(outputs / reach)), (2, 0, 1))


def pooled(hidden: RealArray) -> RealArray:
    """The mean over the subcarriers, or over the elements."""
    return hidden.sum(axis=1, keepdims=True) / hidden.shape[1]


class Chooser(NamedTuple):
    """The subcarriers' and the elements' network, and their heads.

    All layers share them, and are told how many are left.
    """

    weights: Weights
    revision: Revision

    def subcarrier_state(
        self, inputs: RealArray, summary: RealArray, setting: RealArray, regime: RealArray
    ) -> RealArray:
        """The subcarriers' hidden state, (draws, N, width), from their own inputs and those of the whole draw."""
        xp = namespace(inputs)
        context = linear(self.weights, "setting", setting) + linear(self.weights, "draw", summary)
        if self.revision.reads_regime:
            context = context + linear(self.weights, "regime", regime)
        hidden = xp.tanh(linear(self.weights, "subcarrier_read", inputs) + context)
        from_all = linear(self.weights, "subcarrier_pool", pooled(hidden))
        return xp.tanh(linear(self.weights, "subcarrier_mix", hidden) + from_all)

    def layer_weights(self, subcarriers: RealArray, expected: Expectations) -> tuple[LayerWeights, Margins]:
        """The layer's weights for each subcarrier. Every subcarrier also proposes the margins, and their mean holds."""
        chosen = list(_chosen(linear(self.weights, "subcarrier_head", subcarriers), expected.usual, LOG_REACH))
        count = len(LayerWeights._fields)
        return LayerWeights(*chosen[:count]), Margins(*map(mean, chosen[count:]))

    def growth(self, subcarriers: RealArray, surface_share: RealArray) -> RealArray:
        """The growth of the log of the surface's power, (draws, 1)."""
        outputs = linear(self.weights, "growth_head", pooled(subcarriers))
        gain = USUAL_GROWTH * (1 + namespace(outputs).tanh(outputs[..., 0]))
        return gain * surface_share + outputs[..., 1] + GROWTH_BIAS

    def element_state(
        self,
        links: ScaledLinks,
        view: View,
        motion: Motion,
        gradient: ReflectionGradient,
        subcarriers: RealArray,
    ) -> RealArray:
        """The elements' hidden state, (draws, M, width)."""
        xp = namespace(subcarriers)
        read = linear(self.weights, "element_read", features.element_features(links, motion, gradient))
        if self.revision.reads_regime:
            read = read + linear(self.weights, "hardware", features.hardware_features(links, view, motion))
        hidden = xp.tanh(read)
        last_stride = features.logs_of([mean(squared(motion.step))])
        context = xp.concat([pooled(hidden), pooled(subcarriers), last_stride], axis=-1)
        return xp.tanh(linear(self.weights, "element_mix", hidden) + linear(self.weights, "element_pool", context))

    def gates(self, elements: RealArray) -> Gates:
        xp = namespace(elements)
        outputs = linear(self.weights, "element_head", elements)
        return Gates(*_chosen(outputs, xp.asarray(_USUAL_GATES), xp.asarray(_GATE_REACH)))

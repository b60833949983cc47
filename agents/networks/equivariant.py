"""The equivariant network: an unfolded algorithm that reads raw channels and gives the whole design.

Its layers run on NumPy, torch and JAX arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import ClassVar, NamedTuple

from agents.networks import features
from agents.networks.chooser import DRAW_INPUTS, REVISIONS, SUBCARRIER_INPUTS, Chooser, pooled
from agents.networks.features import Expectations, Stage, expectations_of, progress_features
from agents.networks.protocol import Designer, Layer, Weights
from agents.networks.restarts import with_restarts
from irs_env import Channels, Design, Scenario
from irs_env.controls.full import FullControl
from irs_env.controls.protocol import Control
from irs_env.precoding.starts import eve_is_strong, wants_rank_loss
from irs_env.support.arrays import ComplexArray, RealArray, namespace, squared
from irs_env.support.checks import check_integer, check_steps
from irs_env.unfolded.ascent import Motion, first_motion, first_split, leakage_jacobian, projected_step
from irs_env.unfolded.effective import effective_view
from irs_env.unfolded.gradient import mmse_receivers, reflection_gradient
from irs_env.unfolded.limits import as_design, fit_limits, in_double_precision
from irs_env.unfolded.links import ScaledLinks, scaled_links
from irs_env.unfolded.precoders import layer_precoders, with_energy_beam
from irs_env.unfolded.stacks import FLOOR, mean
from irs_env.unfolded.weights import LayerWeights, Margins

MOST_GROWTH = 2.0  # the largest step of the surface's log power in one layer

STRONG_EVE_DEPTH = 2  # a factor on the depth, since it takes longer to make Eve's channel lose rank
RESTART_DEPTH = 3  # a restart has this many times the usual depth


class LayerState(NamedTuple):
    """What one layer hands to the next."""

    motion: Motion
    split: RealArray
    budget: RealArray  # what the surface is to spend
    inputs: RealArray  # (draws, N, features): what each subcarrier saw, and its hidden state
    summary: RealArray  # (draws, 1, features): what the whole draw saw, and the elements' mean state
    regime: RealArray  # (draws, 1, features)


class Unfolding(NamedTuple):
    """One batch under one network: ``start``, any number of ``advance``, and ``finish``.

    ``progress`` is a row of ``features.progress_features``.
    """

    scenario: Scenario
    chooser: Chooser
    links: ScaledLinks
    expected: Expectations

    def start(self) -> LayerState:
        links = self.links
        xp = namespace(links.direct)
        draws = len(links.budget)
        return LayerState(
            motion=first_motion(self.scenario, links, self.chooser.revision.settings),
            split=first_split(self.scenario, links),
            budget=links.budget,
            inputs=xp.zeros((draws, self.scenario.n_subcarriers, SUBCARRIER_INPUTS), dtype=xp.float32),
            summary=xp.zeros((draws, 1, DRAW_INPUTS), dtype=xp.float32),
            regime=xp.zeros((draws, 1, features.REGIME_FEATURES), dtype=xp.float32),
        )

    def _subcarriers(self, state: LayerState, progress: RealArray) -> RealArray:
        setting = namespace(progress).concat([self.expected.setting, progress])
        return self.chooser.subcarrier_state(state.inputs, state.summary, setting, state.regime)

    def _stage(
        self,
        state: LayerState,
        position: ComplexArray,
        weights: LayerWeights,
        margins: Margins,
        is_played: bool = False,
    ) -> Stage:
        """The design at a position. Unless it ``is_played``, the next step mends its miss of the budget."""
        scenario = self.scenario
        settings = self.chooser.revision.settings
        links = self.links._replace(budget=state.budget)
        view = effective_view(scenario, links, position, state.split, settings)
        precoders = layer_precoders(scenario, view, weights, settings)
        least_received = self.chooser.revision.least_received if is_played else 0.0
        precoders = with_energy_beam(scenario, links, view, precoders, weights, settings, least_received)
        eve_error = self.expected.eve_error if is_played else None
        fit = fit_limits(scenario, links, view, precoders, margins, eve_error, settings)
        return Stage(position, view, precoders, fit)

    def _next_budget(self, state: LayerState, spent: RealArray, growth: RealArray | None) -> RealArray:
        """The surface's power in the next layer. C2 may be slack: the power follows the rate's slope, up to P_I."""
        if growth is None or self.scenario.irs != "active":
            return state.budget
        xp = namespace(spent)
        return xp.minimum(self.links.whole_budget, (spent + FLOOR) * xp.exp(growth.clip(-MOST_GROWTH, MOST_GROWTH)))

    def advance(self, state: LayerState, progress: RealArray) -> LayerState:
        """Precode, take the gradient, and move the reflection."""
        scenario, chooser, links, expected = self
        settings = chooser.revision.settings
        subcarriers = self._subcarriers(state, progress)
        weights, margins = chooser.layer_weights(subcarriers, expected)
        stage = self._stage(state, state.motion.position, weights, margins)
        _, view, precoders, fit = stage

        bob, eve = mmse_receivers(scenario, view, precoders, weights)
        gradient = reflection_gradient(scenario, links, view, precoders, fit, (bob, eve), weights, settings)
        leak = None
        if wants_rank_loss(scenario):
            leak = leakage_jacobian(scenario, links, view, precoders, eve, weights)

        regime = state.regime
        growth = None
        if chooser.revision.reads_regime:
            share = gradient.surface_share(view, bob)
            regime = features.regime_features(scenario, links, stage, state.budget, share, (bob, eve))
            growth = chooser.growth(subcarriers, share)
        budget = self._next_budget(state, mean(gradient.incident * squared(view.reflection)), growth)

        elements = chooser.element_state(links, view, state.motion, gradient, subcarriers)
        links = links._replace(budget=budget)
        gates = chooser.gates(elements)
        motion = projected_step(scenario, links, state.motion, gradient, gates, margins, leak, settings)

        xp = namespace(subcarriers)
        inputs = xp.concat([features.subcarrier_features(expected, stage, bob, eve), subcarriers], axis=-1)
        summary = xp.concat([features.draw_features(expected, stage), pooled(elements)], axis=-1)
        return LayerState(motion, fit.working_split, budget, inputs, summary, regime)

    def finish(self, state: LayerState, progress: RealArray) -> Design:
        """The design where the elements now stand.

        Scaling the surface to its budget moves Eve's null. So where she has one, the precoder is made again.
        """
        scenario = self.scenario
        weights, margins = self.chooser.layer_weights(self._subcarriers(state, progress), self.expected)
        position = state.motion.position
        if self.chooser.revision.precodes_again and scenario.irs == "active" and not eve_is_strong(scenario):
            position = position * self._stage(state, position, weights, margins).fit.scale
        _, view, precoders, fit = self._stage(state, position, weights, margins, is_played=True)
        return as_design(scenario, self.links, view, precoders, fit)


def moves_at(scenario: Scenario, depth: int) -> int:
    """The number of layers that move the reflection."""
    return STRONG_EVE_DEPTH * depth if wants_rank_loss(scenario) else depth


@dataclass(frozen=True)
class EquivariantNetwork(Designer):
    """The equivariant network. ``Unfolding`` has its layers, and ``Chooser`` its learned part."""

    name: ClassVar = "equivariant"

    weights: Weights
    depth: int = 8
    """The layers that move the reflection, on an easy draw."""
    revision: int = max(REVISIONS)

    def __post_init__(self) -> None:
        check_steps("depth", self.depth)
        check_integer("revision", self.revision, 1, max(REVISIONS))

    @property
    def remembers(self) -> bool:
        return REVISIONS[self.revision].remembers

    def acts_under(self, control: Control) -> bool:
        return control.name == FullControl.name

    def layers(self, observation_size: int, action_size: int) -> dict[str, Layer]:
        return REVISIONS[self.revision].layers

    def unfolding(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float]) -> Unfolding:
        """The network's layers for a batch of estimates."""
        chooser = Chooser(self.weights, REVISIONS[self.revision])
        links = scaled_links(scenario, estimate)
        return Unfolding(scenario, chooser, links, expectations_of(scenario, estimate, amplitudes))

    def one_pass(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], moves: int) -> Design:
        """The design after so many layers on a batch, without restarts."""
        unfolding = self.unfolding(scenario, estimate, amplitudes)
        *earlier, last = progress_features(moves)
        design = unfolding.finish(reduce(unfolding.advance, earlier, unfolding.start()), last)
        return in_double_precision(scenario, design)

    def design(self, scenario: Scenario, estimate: Channels, amplitudes: Sequence[float], depth: int | None) -> Design:
        depth = depth or self.depth
        first = self.one_pass(scenario, estimate, amplitudes, moves_at(scenario, depth))
        if not REVISIONS[self.revision].has_restarts:
            return first
        deeper = partial(self.one_pass, scenario, amplitudes=amplitudes, moves=RESTART_DEPTH * depth)
        return with_restarts(scenario, estimate, first, deeper)

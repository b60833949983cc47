"""Compact control: an action is the weights of one unfolded layer, shared by all subcarriers and elements.

Neither the action nor the observation depends on the scenario's sizes.
"""

import math
from typing import ClassVar

import numpy as np

from irs_env.controls.protocol import NO_SETTINGS, Control, ControlSettings
from irs_env.kernels.dispatch import fastest
from irs_env.precoding.starts import wants_rank_loss
from irs_env.support.arrays import ComplexArray, RealArray, squared
from irs_env.system.evaluation import Performance, performance_of
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario, check_papers_optimum
from irs_env.unfolded.ascent import first_motion, first_split, leakage_jacobian, projected_step
from irs_env.unfolded.effective import effective_view
from irs_env.unfolded.gradient import mmse_receivers, reflection_gradient
from irs_env.unfolded.limits import as_design, fit_limits, in_double_precision
from irs_env.unfolded.links import scaled_links
from irs_env.unfolded.precoders import layer_precoders, with_energy_beam
from irs_env.unfolded.stacks import FLOOR, mean, trace
from irs_env.unfolded.weights import RANGES, Gates, LayerWeights, Margins

COMPACT_ACTIONS = tuple(RANGES)
"""What each number a of an action sets: the weight of that name becomes usual x exp(reach x a)."""

# Each of these is a mean x over the subcarriers, and enters as log(x) / 4. Powers are in units of the receiver's mean
# gain. Hb and He are the effective channels, and B and A the precoders of the information and the artificial noise.
_POWER_FEATURES = (
    "bob_noise",  # the noise on each antenna, with the decoder's referred through the split
    "bob_signal",  # Tr(Hb B B^H Hb^H)
    "bob_weakest",  # 1 / Tr(Y^-1), about the least eigenvalue of Bob's received covariance Y
    "bob_jamming",  # Tr(Hb A A^H Hb^H)
    "eve_noise",  # the noise on each of Eve's antennas
    "eve_signal",  # Tr(He B B^H He^H)
    "eve_jamming",  # Tr(He A A^H He^H)
    "gain_beside_null",  # what the null on Eve leaves of Bob's gain
    "noise_share",  # the artificial noise's share of Alice's power
    "harvested_share",  # the share of the received power that the harvester needs; above 1 it starves
    "least_split",  # the smallest split among Bob's antennas
    "step_size",  # |last step|^2, here as a mean over the elements
)
_MOTION_FEATURES = (
    "step_agreement",  # the cosine between the last two steps, from -1 to 1
    "overshoot",  # tanh(10 (s - 1)), where s is the factor that fitted the reflection to its budget
)
_SETTING_FEATURES = (
    "root_error_bob",  # 2 sqrt(csi_error_bob), from 0 to 2
    "root_error_eve",  # 2 sqrt(csi_error_eve)
    "log_error_bob",  # log(1 + csi_error_bob / 1e-4) / 4, from 0 to 2.3
    "log_error_eve",  # log(1 + csi_error_eve / 1e-4) / 4
    "passive",  # 1 for a passive surface, else 0
    "no_surface",  # 1 without a surface, else 0
    "spare_antennas",  # (N_A - N_s - N_E) / 2, clipped to -1 and 1
    "phase_step",  # the angle between two neighbouring phases, over pi; 0 for any phase
    "ageing",  # 1 if the channels change within an episode, else 0
)
COMPACT_FEATURES = (*_POWER_FEATURES, *_MOTION_FEATURES, *_SETTING_FEATURES, "elapsed")
"""The names of an observation's 24 entries: mean powers, the last steps, the scenario, and the elapsed time."""

# These bring the features to a size of about 1.
LEAST_POWER = 1e-6
LOG_SCALE = 4.0
LEAST_ERROR = 1e-4
OVERSHOOT_SCALE = 10.0
MOST_SPARE_ANTENNAS = 2

_USUAL, _REACH = np.array(list(RANGES.values()), np.float32).T


def _setting(scenario: Scenario) -> RealArray:
    features = {
        "root_error_bob": 2 * math.sqrt(scenario.csi_error_bob),
        "root_error_eve": 2 * math.sqrt(scenario.csi_error_eve),
        "log_error_bob": math.log1p(scenario.csi_error_bob / LEAST_ERROR) / LOG_SCALE,
        "log_error_eve": math.log1p(scenario.csi_error_eve / LEAST_ERROR) / LOG_SCALE,
        "passive": scenario.irs == "passive",
        "no_surface": scenario.irs == "none",
        "spare_antennas": np.clip(scenario.spare_antennas / MOST_SPARE_ANTENNAS, -1, 1),
        "phase_step": 0 if scenario.phase_bits is None else 2 ** (1 - scenario.phase_bits),
        "ageing": scenario.is_ageing,
    }
    return np.array([features[name] for name in _SETTING_FEATURES], np.float32)


def _read_actions(actions: RealArray) -> tuple[LayerWeights, Gates, Margins]:
    chosen = np.ascontiguousarray((_USUAL * np.exp(_REACH * actions)).T)[..., None]
    gates_start = len(LayerWeights._fields)
    margins_start = gates_start + len(Gates._fields)
    return (
        LayerWeights(*chosen[:gates_start]),
        Gates(*chosen[gates_start:margins_start]),
        Margins(*chosen[margins_start:]),
    )


def _agreement(step: ComplexArray, last_step: ComplexArray) -> RealArray:
    """The cosine between two steps, (draws, 1)."""
    return mean((step * last_step.conj()).real) / np.sqrt(mean(squared(step)) * mean(squared(last_step)) + FLOOR)


class CompactControl(Control):
    """Compact control. Each step moves the reflection once, and then builds the precoders and the split for it.

    Both power budgets hold on the estimate, and all that is observed comes from the estimate.
    """

    name: ClassVar = "compact"
    needs_surface: ClassVar = False
    knows_variations: ClassVar = False
    sized_by: ClassVar = ()
    action_size = len(COMPACT_ACTIONS)
    observation_size = len(COMPACT_FEATURES)

    def __init__(self, scenario: Scenario, settings: ControlSettings = NO_SETTINGS) -> None:
        check_papers_optimum("Compact control", scenario)
        self._scenario = scenario
        self._setting = _setting(scenario)
        self._is_damped = wants_rank_loss(scenario)

    def _precode(self, actions: RealArray, split: RealArray) -> None:
        """Build the design where the elements now stand, and find what both receivers hear of it."""
        scenario = self._scenario
        weights, _, margins = _read_actions(actions)
        self._actions = actions
        self._view = effective_view(scenario, self._links, self._motion.position, split)
        precoders = layer_precoders(scenario, self._view, weights)
        self._precoders = with_energy_beam(scenario, self._links, self._view, precoders, weights)
        self._fit = fit_limits(scenario, self._links, self._view, self._precoders, margins, weights.eve_error)
        self._receptions = mmse_receivers(scenario, self._view, self._precoders, weights)

    def _play(self) -> None:
        design = as_design(self._scenario, self._links, self._view, self._precoders, self._fit)
        self._played = in_double_precision(self._scenario, design)

    def begin(self, estimate: Channels) -> None:
        """Start in phase with the direct path, under the usual weights."""
        self._links = scaled_links(self._scenario, estimate)
        self._motion = first_motion(self._scenario, self._links)
        self._last_step = self._motion.step
        usual = np.zeros((len(estimate), self.action_size), np.float32)
        self._precode(usual, first_split(self._scenario, self._links))
        self._play()

    def see(self, estimate: Channels) -> None:
        self._links = scaled_links(self._scenario, estimate)
        self._precode(self._actions, self._fit.working_split)

    def observe(self, elapsed: float) -> RealArray:
        """The observations, (draws, features), with the columns of ``COMPACT_FEATURES``."""
        bob, eve = self._receptions
        powers = {
            "bob_noise": self._view.bob_noise,
            "bob_signal": mean(trace(bob.signal)),
            "bob_weakest": 1 / mean(trace(bob.inverse)),
            "bob_jamming": mean(trace(bob.jamming)),
            "eve_noise": self._view.eve_noise,
            "eve_signal": mean(trace(eve.signal)),
            "eve_jamming": mean(trace(eve.jamming)),
            "gain_beside_null": mean(self._precoders.gain),
            "noise_share": mean(self._precoders.noise_power),
            "harvested_share": self._fit.harvested,
            "least_split": self._fit.working_split.min(axis=0),
            "step_size": mean(squared(self._motion.step)),
        }
        draws = len(self._actions)
        columns = [
            np.log(abs(np.concatenate([powers[name] for name in _POWER_FEATURES], axis=1)) + LEAST_POWER) / LOG_SCALE,
            _agreement(self._motion.step, self._last_step),
            np.tanh(OVERSHOOT_SCALE * (self._fit.scale - 1)),
            np.broadcast_to(self._setting, (draws, len(self._setting))),
            np.full((draws, 1), elapsed),
        ]
        return np.concatenate(columns, axis=1, dtype=np.float32)

    def act(self, actions: RealArray, truth: Channels) -> Performance:
        self.move(actions)
        return self.performance_on(truth)

    def performance_on(self, truth: Channels) -> Performance:
        return fastest(performance_of)(self._scenario.watts, truth, self._played)

    def move(self, actions: RealArray) -> None:
        scenario = self._scenario
        weights, gates, margins = _read_actions(actions)
        state = self._links, self._view, self._precoders
        gradient = reflection_gradient(scenario, *state, self._fit, self._receptions, weights)
        _, eve = self._receptions
        leak = leakage_jacobian(scenario, *state, eve, weights) if self._is_damped else None
        self._last_step = self._motion.step
        self._motion = projected_step(scenario, self._links, self._motion, gradient, gates, margins, leak)
        self._precode(actions, self._fit.working_split)
        self._play()

    def design(self) -> Design:
        return self._played.map(np.copy)

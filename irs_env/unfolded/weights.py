"""The weights of the layer, which a learner or a constant action chooses. Every weight is a positive number."""

from typing import NamedTuple

from irs_env.support.arrays import RealArray
from irs_env.system.scenario import Scenario


class Settings(NamedTuple):
    """What stays the same through all layers. The defaults are the layer of compact control."""

    coloured_noise: bool = False
    """Keep the covariance of the amplified noise. Under a line of sight it has nearly rank one."""
    real_for_one_bit: bool = False
    """Move an active surface with one phase bit along the real axis, where nothing is lost to rounding."""
    one_beam: bool = False
    """Send the energy beam on one subcarrier even where several tie, as all do under flat fading."""

    def is_real(self, scenario: Scenario) -> bool:
        """Whether the reflection stays real."""
        return self.real_for_one_bit and scenario.irs == "active" and scenario.phase_bits == 1


NEUTRAL = Settings()


class LayerWeights(NamedTuple):
    """The weights of the precoders and the gradient.

    Each is (draws, N), or (draws, 1) where all subcarriers share it. The equations are with the functions.
    """

    bob_error: RealArray
    """The error to expect in Bob's effective channel, over its mean gain."""
    eve_error: RealArray
    """The error to expect in Eve's effective channel, over its mean gain."""
    eve_null: RealArray
    """How hard the information avoids Eve."""
    information_load: RealArray
    """How hard the information avoids loading the surface."""
    imbalance: RealArray
    """Near 0 the streams get equal power; from 1 upward, power in proportion to their gains."""
    tilt: RealArray
    """A further tilt toward the strongest stream, which feeds the harvester."""
    focus: RealArray
    """The exponent by which a subcarrier's power follows its gain."""
    information_power: RealArray
    """The subcarrier's power for information, before all are scaled to Alice's budget."""
    bob_null: RealArray
    """How hard the artificial noise avoids Bob."""
    noise_load: RealArray
    """How hard the artificial noise avoids loading the surface."""
    aim: RealArray
    """How far the artificial noise aims at Eve's estimate."""
    noise_power: RealArray
    """The subcarrier's power for artificial noise."""
    hunger: RealArray
    """A factor on the received power below which an energy beam is sent."""
    bob_signal: RealArray
    """The part of Bob's gradient that comes from the information."""
    bob_jamming: RealArray
    """The part of Bob's gradient that comes from the artificial noise."""
    bob_amplified: RealArray
    """The part of Bob's gradient that comes from the surface's noise."""
    harvest: RealArray
    """The part of Bob's gradient that comes from the harvester's need."""
    eve_signal: RealArray
    """The part of Eve's gradient that comes from the information."""
    eve_jamming: RealArray
    """The part of Eve's gradient that comes from the artificial noise."""
    eve_amplified: RealArray
    """The part of Eve's gradient that comes from the surface's noise."""
    damping: RealArray
    """Against a strong Eve: how far a step is held back where it would change what she hears."""
    slack: RealArray
    """Against a strong Eve: how far the precoder is trusted to follow such a change."""


class Gates(NamedTuple):
    """How the reflection moves. Each is (draws, M), or (draws, 1) where all elements share it."""

    stride: RealArray
    """The step size, on both parts of the gradient."""
    eve: RealArray
    """The weight of Eve's part of the gradient, beside Bob's."""
    momentum: RealArray
    """The weight of the last step."""
    keep: RealArray
    """The weight of the reflection itself."""


class Margins(NamedTuple):
    """How the limits are met on the estimate. Each is (draws, 1)."""

    surface_margin: RealArray
    """The surface spends its budget over 1 + this."""
    harvest_margin: RealArray
    """The harvester gets its need times 1 + this."""
    contrast: RealArray
    """An antenna's split falls with this power of what it receives. At high SNR, 1 is best."""


class Range(NamedTuple):
    """The range of a weight, which is usual x exp(reach x a) for a choice a from -1 to 1."""

    usual: float
    reach: float


RANGES = {
    "bob_error": Range(1e-3, 4.0),
    "eve_error": Range(1e-2, 4.0),
    "eve_null": Range(1.0, 2.0),
    "information_load": Range(1.0, 2.0),
    "imbalance": Range(0.02, 4.0),
    "tilt": Range(0.1, 4.0),
    "focus": Range(0.1, 3.0),
    "information_power": Range(1.0, 1.0),
    "bob_null": Range(1.0, 2.0),
    "noise_load": Range(1.0, 2.0),
    "aim": Range(1.0, 3.0),
    "noise_power": Range(0.03, 3.5),
    "hunger": Range(1.0, 1.0),
    "bob_signal": Range(1.0, 1.0),
    "bob_jamming": Range(1.0, 1.5),
    "bob_amplified": Range(1.0, 1.5),
    "harvest": Range(1.0, 1.5),
    "eve_signal": Range(1.0, 1.0),
    "eve_jamming": Range(1.0, 1.5),
    "eve_amplified": Range(1.0, 1.5),
    "damping": Range(1.0, 2.0),
    "slack": Range(0.5, 2.0),
    "stride": Range(0.5, 2.0),
    "eve": Range(1.0, 1.0),
    "momentum": Range(0.35, 1.0),
    "keep": Range(1.0, 0.3),
    "surface_margin": Range(0.03, 3.5),
    "harvest_margin": Range(0.05, 4.0),
    "contrast": Range(1.0, 1.0),
}
"""The range of every field of ``LayerWeights``, ``Gates`` and ``Margins``, in that order."""

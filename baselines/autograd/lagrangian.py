"""The function that ``autograd`` minimises: an augmented Lagrangian, of variables that any design can be written in.

The variables are V and W of ``irs_env.precoding.nulls``, each element's amplitude and phase, and the logarithms of
Alice's power and of the splits. Bounds hold C1 and C4, and a projection keeps to what the surface can realise. The
Lagrangian holds every other constraint. ``design_at`` and ``lagrangian`` run on NumPy, torch and JAX arrays.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

from baselines.base.lbfgs import SPLIT_BOUND
from irs_env import Channels, Design, Scenario
from irs_env.precoding.nulls import Nulls, with_power
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, RealArray, namespace, rms, squared
from irs_env.system.constraints import Excess, excesses_of
from irs_env.system.effective import EffectiveChannels, effective_in
from irs_env.system.evaluation import metrics_on
from irs_env.system.hardware import max_amplitude, nearest_realisable

LEAST_POWER_SHARE = 1e-12  # Alice spends at least this share of her budget
LEAST_COLUMN = 0.1  # the unit of a precoder's column is its norm, and at least this part of the mean norm
LEAST_TARGET_SHARE = 1e-3  # below this share of a target, the shortfall grows linearly
SPARE = 2e-4  # the search keeps this far from a constraint that no repair can mend, so that it ends on the right side
REPAIRED = ("irs_violation", "harvest_violation")  # ``within_limits`` mends these at the end


class Nulling(NamedTuple):
    """Whom the coordinates null: 1 for yes, and 0 for no."""

    eve: RealArray  # 0 where the eavesdroppers are jammed instead
    users: RealArray  # (decoders, N, 1, 1): 0 for a user who is not served there

    def nulls(self, scenario: Scenario, effective: EffectiveChannels, power_w: RealArray) -> Nulls:
        return Nulls.of(scenario, effective._replace(eve=self.eve * effective.eve), power_w, self.users)


class Variables(NamedTuple):
    """The blocks of the vector that L-BFGS-B moves. All are real, and of a size of about 1."""

    streams: RealArray  # V in units of its columns, with the real and the imaginary part on a last axis
    noise: RealArray  # W in units of its columns, with the same last axis
    amplitudes: RealArray  # the elements' amplitudes, over their rms at the start
    phases: RealArray
    log_power: RealArray  # the logarithm of Alice's power over her budget
    log_splits: RealArray

    def as_vector(self) -> RealArray:
        return np.concatenate([np.ravel(block) for block in self])

    @classmethod
    def of(cls, scenario: Scenario, vector: RealArray) -> "Variables":
        """The blocks of a vector."""
        design = Design.shapes(scenario)
        precoders = (*design["information"], 2), (*design["artificial_noise"], 2)
        blocks = []
        start = 0
        for shape in (*precoders, design["reflection"], design["reflection"], (), design["split"]):
            blocks.append(vector[start : start + math.prod(shape)].reshape(shape))
            start += math.prod(shape)
        return cls(*blocks)


class Frame(NamedTuple):
    """What turns the variables into a design. It holds only arrays, so that a compiled function serves every frame."""

    channels: Channels
    nulling: Nulling
    stream_units: RealArray
    noise_units: RealArray
    amplitude_unit: RealArray


class Prices(NamedTuple):
    """The Lagrangian's settings in one round."""

    multipliers: RealArray  # one for each excess
    weight: RealArray  # of the squared violations
    softness: RealArray  # how far ``metrics_on`` rounds off the model's kinks
    unit: RealArray  # below it, the objective counts linearly and not by its logarithm


def _as_pairs(values: ComplexArray) -> RealArray:
    return np.stack([values.real, values.imag], axis=-1)


def _as_complex(pairs: RealArray) -> ComplexArray:
    return pairs[..., 0] + 1j * pairs[..., 1]


def _column_units(precoder: ComplexArray, mean_norm: float) -> RealArray:
    return np.maximum(np.sqrt(squared(precoder).sum(axis=-2, keepdims=True)), LEAST_COLUMN * mean_norm)


def coordinates_at(scenario: Scenario, channels: Channels, start: Design, nulling: Nulling) -> tuple[Frame, Variables]:
    """A frame that is scaled around a design, and that design's variables in it."""
    power_w = np.clip(start.alice_power_w, LEAST_POWER_SHARE * scenario.watts.alice, scenario.watts.alice)
    effective = effective_in(scenario, channels, start.reflection)
    streams, noise = nulling.nulls(scenario, effective, power_w).coordinates(start)
    mean_norm = math.sqrt(power_w / (scenario.n_subcarriers * scenario.n_streams))
    frame = Frame(
        channels,
        nulling,
        stream_units=_column_units(start.information, mean_norm),
        noise_units=_column_units(start.artificial_noise, mean_norm),
        amplitude_unit=np.array(rms(start.reflection[: scenario.n_amplifying or None]).item() or 1.0),
    )
    return frame, Variables(
        streams=_as_pairs(streams / frame.stream_units),
        noise=_as_pairs(noise / frame.noise_units),
        amplitudes=abs(start.reflection) / frame.amplitude_unit,
        phases=np.angle(start.reflection),
        log_power=np.array(np.log(power_w / scenario.watts.alice)),
        log_splits=np.log(np.clip(start.split, SPLIT_BOUND, 1)),
    )


def bounds_around(scenario: Scenario, frame: Frame, start: Variables, held: BoolArray) -> Bounds:
    """The bounds of the variables. Phases that are ``held`` stay as they are."""
    low, high = (Variables(*(np.full_like(block, end) for block in start)) for end in (-np.inf, np.inf))
    high.amplitudes[...] = max_amplitude(scenario) / frame.amplitude_unit
    low.amplitudes[...] = -high.amplitudes  # a change of sign keeps a phase on its grid
    low.phases[held] = high.phases[held] = start.phases[held]
    low.log_power[...], high.log_power[...] = math.log(LEAST_POWER_SHARE), 0
    low.log_splits[...], high.log_splits[...] = math.log(SPLIT_BOUND), 0
    return Bounds(low.as_vector(), high.as_vector())


@lru_cache(maxsize=16)
def _with_any_phase(scenario: Scenario) -> Scenario:
    return scenario.replace(phase_bits=None)


def design_at(scenario: Scenario, frame: Frame, vector: RealArray) -> tuple[Design, EffectiveChannels]:
    """The design, and its effective channels. The phases are not rounded."""
    xp = namespace(vector)
    streams, noise, amplitudes, phases, log_power, log_splits = Variables.of(scenario, vector)
    reflection = nearest_realisable(_with_any_phase(scenario), frame.amplitude_unit * amplitudes * xp.exp(1j * phases))
    effective = effective_in(scenario, frame.channels, reflection)
    power_w = scenario.watts.alice * xp.exp(log_power)
    precoders = frame.nulling.nulls(scenario, effective, power_w).precoders(
        frame.stream_units * _as_complex(streams), frame.noise_units * _as_complex(noise)
    )
    return with_power(Design.unchecked(*precoders, reflection, xp.exp(log_splits)), power_w), effective


def _as_logarithm(excess: Excess) -> RealArray:
    """A constraint's excesses, each as about the logarithm of a ratio. A negative one has slack.

    A target's is -log(share), which near a share of 0 goes on as a line, so that it keeps a slope there.
    """
    xp = namespace(excess.values)
    spare = 0.0 if excess.violation in REPAIRED else SPARE
    if excess.is_target:
        return math.asinh(1 / LEAST_TARGET_SHARE) - xp.asinh((1 - excess.values) / LEAST_TARGET_SHARE) + spare
    if excess.violation == "irs_violation":
        return xp.log(1 + excess.values + TINY)
    return xp.asinh(excess.values) + spare


def lagrangian(scenario: Scenario, frame: Frame, prices: Prices, vector: RealArray) -> tuple[RealArray, RealArray]:
    """The augmented Lagrangian, and the multipliers that would come next. It is

        -asinh(objective / unit) + sum_i max(0, multiplier_i + weight x excess_i)^2 / (2 weight).

    The inverse hyperbolic sine acts as a logarithm, so no setting depends on the objective's scale.
    """
    xp = namespace(vector)
    design, effective = design_at(scenario, frame, vector)
    metrics = metrics_on(scenario, frame.channels, effective, design, prices.softness)
    _, *beside_c1 = excesses_of(scenario, frame.channels, design, metrics)
    excesses = xp.concat([xp.zeros_like(vector[:1]), *map(_as_logarithm, beside_c1)])  # so that it is never empty
    raised = prices.multipliers + prices.weight * excesses
    multipliers = xp.where(raised > 0, raised, 0.0)
    return (multipliers**2).sum() / (2 * prices.weight) - xp.asinh(metrics.objective / prices.unit), multipliers

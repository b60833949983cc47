"""Local optimisation of a whole design: L-BFGS-B on an augmented Lagrangian, with gradients from torch.

The variables are V and W of ``irs_env.precoding.nulls``, each element's amplitude and phase, and the logarithms of
Alice's power and of the splits. Bounds hold C1 and C4, and a projection keeps to what the surface can realise. The
Lagrangian holds C2, C5 and C6. Importing this module imports torch.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, cast

import numpy as np
import torch
from scipy.optimize import Bounds, OptimizeResult, minimize

from irs_env import Channels, Design, Metrics, Scenario
from irs_env.precoding.nulls import Nulls, with_power, within_limits, without_eve
from irs_env.support.arrays import TINY, BoolArray, ComplexArray, RealArray, rms, squared, to_numpy
from irs_env.system.effective import EffectiveChannels, effective_in
from irs_env.system.evaluation import metrics_on
from irs_env.system.hardware import max_amplitude, nearest_realisable

LEAST_POWER_SHARE = 1e-12  # Alice spends at least this share of her budget
SPLIT_BOUND = 1e-9  # the least split, since its logarithm is a variable
LEAST_FIRST_SPLIT = 0.01  # a start has at least this split, or the rate would have no slope to follow
LEAST_COLUMN = 0.1  # the unit of a precoder's column is its norm, and at least this part of the mean norm
LEAST_TARGET_SHARE = 1e-3  # below this share of a target, the shortfall grows linearly
SPARE_RATE = 2e-4  # the search aims this much above the rate target, so that it ends on the right side

LINEAR_SHARE = 0.1  # below this part of its first value, the objective counts linearly and not by its logarithm
FIRST_PENALTY_WEIGHT = 3.0  # the first weight of the squared violations
STIFFENING = 3.0  # the factor on the penalty's weight, after a round that has not halved the violations
FIRST_SOFTNESS = 0.3  # how far ``metrics_on`` rounds off the model's kinks
HARDENING = 0.4  # the factor on the softness, in each round

LEVEL_WINDOW = 15  # iterations
LEAST_GAIN = 1e-4  # a round ends when a window of iterations has a smaller relative gain
SETTLED_GAIN = 5e-4  # a search has converged only if a whole round has a smaller relative gain
SETTLED_VIOLATION = 2e-4  # a search has converged only if it misses no constraint by more before the repair
HOPELESS_VIOLATION = 0.02  # a search can be stuck only above this violation
STALLED = 0.95  # a search is stuck if a round leaves this share of the violation
STIFF_WEIGHT = 50.0  # a search can be stuck only under a penalty of more than this weight
LBFGS_MEMORY = 20


@contextmanager
def differentiating() -> Iterator[None]:
    """Run torch on one thread and with gradients, whatever the caller has set. The matrices are too small for more."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


def _tensor(values: np.ndarray) -> np.ndarray:
    """A torch tensor on the processor. The model's annotations name NumPy arrays for every library's."""
    return cast(np.ndarray, torch.tensor(values, device="cpu"))


class _Variables(NamedTuple):
    """The blocks of the vector that L-BFGS-B moves. All are real, and of a size of about 1."""

    streams: RealArray  # V in units of its columns, with the real and the imaginary part on a last axis
    noise: RealArray  # W in units of its columns, with the same last axis
    amplitudes: RealArray  # the elements' amplitudes, over their rms at the start
    phases: RealArray
    log_power: RealArray  # the logarithm of Alice's power over her budget
    log_splits: RealArray

    def as_vector(self) -> RealArray:
        return np.concatenate([np.ravel(block) for block in self])

    def filled_from(self, vector: RealArray) -> "_Variables":
        """Blocks of the same shapes, with the entries of a vector."""
        blocks = []
        start = 0
        for block in self:
            blocks.append(vector[start : start + block.size].reshape(block.shape))
            start += block.size
        return _Variables(*blocks)


def _as_pairs(values: ComplexArray) -> RealArray:
    return np.stack([values.real, values.imag], axis=-1)


def _column_units(precoder: ComplexArray, mean_norm: float) -> RealArray:
    return np.maximum(np.sqrt(squared(precoder).sum(axis=-2, keepdims=True)), LEAST_COLUMN * mean_norm)


def _nulls(scenario: Scenario, effective: EffectiveChannels, power_w: RealArray, nulls_eve: bool) -> Nulls:
    return Nulls.of(scenario, effective if nulls_eve else without_eve(effective), power_w)


class _Parametrisation:
    """The map from the variables to a design, scaled around a start. Phases that are ``held`` stay as they are."""

    def __init__(self, scenario: Scenario, channels: Channels, start: Design, held: BoolArray, nulls_eve: bool) -> None:
        self._nulls_eve = nulls_eve
        self._scenario = scenario
        self._any_phase = scenario.replace(phase_bits=None)
        self._channels = channels.map(_tensor)
        power_w = np.clip(start.alice_power_w, LEAST_POWER_SHARE * scenario.watts.alice, scenario.watts.alice)
        effective = effective_in(scenario, channels, start.reflection)
        streams, noise = _nulls(scenario, effective, power_w, nulls_eve).coordinates(start)

        mean_norm = math.sqrt(power_w / (scenario.n_subcarriers * scenario.n_streams))
        stream_units = _column_units(start.information, mean_norm)
        noise_units = _column_units(start.artificial_noise, mean_norm)
        self._stream_units = _tensor(stream_units)
        self._noise_units = _tensor(noise_units)
        self._amplitude_unit = rms(start.reflection[: scenario.n_amplifying or None]).item() or 1.0
        self.start = _Variables(
            streams=_as_pairs(streams / stream_units),
            noise=_as_pairs(noise / noise_units),
            amplitudes=abs(start.reflection) / self._amplitude_unit,
            phases=np.angle(start.reflection),
            log_power=np.array(np.log(power_w / scenario.watts.alice)),
            log_splits=np.log(np.clip(start.split, SPLIT_BOUND, 1)),
        )

        low, high = (self.start.filled_from(np.full_like(self.start.as_vector(), end)) for end in (-np.inf, np.inf))
        high.amplitudes[...] = max_amplitude(scenario) / self._amplitude_unit
        low.amplitudes[...] = -high.amplitudes  # a change of sign keeps a phase on its grid
        low.phases[held] = high.phases[held] = self.start.phases[held]
        low.log_power[...], high.log_power[...] = math.log(LEAST_POWER_SHARE), 0
        low.log_splits[...], high.log_splits[...] = math.log(SPLIT_BOUND), 0
        self.bounds = Bounds(low.as_vector(), high.as_vector())

    def design_at(self, vector: torch.Tensor) -> tuple[Design, EffectiveChannels]:
        """The design, and its effective channels. Both hold tensors."""
        scenario = self._scenario
        streams, noise, amplitudes, phases, log_power, log_splits = cast(
            list[torch.Tensor], self.start.filled_from(cast(RealArray, vector))
        )
        wanted = cast(ComplexArray, self._amplitude_unit * amplitudes * torch.exp(1j * phases))
        reflection = nearest_realisable(self._any_phase, wanted)
        effective = effective_in(scenario, self._channels, reflection)
        power_w = cast(RealArray, scenario.watts.alice * torch.exp(log_power))
        precoders = _nulls(scenario, effective, power_w, self._nulls_eve).precoders(
            self._stream_units * torch.complex(*streams.unbind(-1)),
            self._noise_units * torch.complex(*noise.unbind(-1)),
        )
        design = Design.unchecked(*precoders, reflection, cast(RealArray, torch.exp(log_splits)))
        return with_power(design, power_w), effective


def _shortfall(share: torch.Tensor) -> torch.Tensor:
    """The shortfall -log(share), for a share of a target.

    Near 0 it goes on as a line, so that it keeps a slope there.
    """
    return math.asinh(1 / LEAST_TARGET_SHARE) - torch.asinh(share / LEAST_TARGET_SHARE)


def _excesses(scenario: Scenario, metrics: Metrics) -> torch.Tensor:
    """The violations of C2, each user's C5, and C6, each as the logarithm of a ratio. A negative one has slack."""
    powers = scenario.watts
    irs_w, inputs_w, rate = cast(
        list[torch.Tensor], [metrics.irs_power_w, metrics.harvester_inputs_w, metrics.secrecy_rate]
    )
    excesses = [torch.zeros_like(rate)]  # so that the list is never empty
    if powers.active:
        excesses.append(torch.log(irs_w / powers.irs + TINY))
    if powers.need:
        excesses.append(_shortfall(inputs_w / powers.need))
    if scenario.rate_target:
        excesses.append(_shortfall(rate / scenario.rate_target) + SPARE_RATE)
    return torch.hstack(excesses)


class LocalSearch:
    """The method of multipliers from one start. Each round minimises

        -asinh(objective / unit) + sum_i max(0, multiplier_i + weight x excess_i)^2 / (2 weight).

    The inverse hyperbolic sine acts as a logarithm, so no setting depends on the objective's scale. Where the start
    jams the eavesdroppers, ``nulls_eve`` is False, and the coordinates leave them out.
    """

    def __init__(self, scenario: Scenario, channels: Channels, start: Design, unit: float, nulls_eve: bool) -> None:
        self._nulls_eve = nulls_eve
        self._scenario = scenario
        self._channels = channels
        self._unit = LINEAR_SHARE * unit
        self._multipliers: torch.Tensor | float = 0.0
        self._weight = FIRST_PENALTY_WEIGHT
        self._softness = FIRST_SOFTNESS
        self._violation = math.inf
        self.held = np.zeros(scenario.n_elements, bool)
        """The elements whose phases stay as they are."""
        self.position = start.replace(split=np.maximum(start.split, LEAST_FIRST_SPLIT))
        """Where the search stands. It may miss C2 and C5 a little."""
        self.has_converged = False
        self.is_stuck = False
        """Whether a constraint is far from met, and a stiffer penalty no longer brings it nearer."""

    def _lagrangian(self, design: Design, effective: EffectiveChannels) -> tuple[torch.Tensor, torch.Tensor]:
        """The augmented Lagrangian's value, and the multipliers that would come next."""
        metrics = metrics_on(self._scenario, effective, design, self._softness)
        next_multipliers = torch.relu(self._multipliers + self._weight * _excesses(self._scenario, metrics))
        penalty = (next_multipliers**2).sum() / (2 * self._weight)
        return penalty - torch.asinh(cast(torch.Tensor, metrics.objective) / self._unit), next_multipliers

    def run_round(self, iterations: int) -> None:
        """Minimise for at most so many iterations, and then update the multipliers."""
        coordinates = _Parametrisation(self._scenario, self._channels, self.position, self.held, self._nulls_eve)
        losses: list[float] = []

        def loss_and_gradient(vector: RealArray) -> tuple[float, RealArray]:
            variables = torch.tensor(vector, requires_grad=True, device="cpu")
            try:
                loss, _ = self._lagrangian(*coordinates.design_at(variables))
            except torch.linalg.LinAlgError:  # the line search went too far, and steps back
                return math.inf, np.zeros_like(vector)
            (gradient,) = torch.autograd.grad(loss, variables)
            if not losses:  # the first entry is the loss at the start
                losses.append(loss.item())
            return loss.item(), gradient.numpy()

        def stop_when_level(intermediate_result: OptimizeResult) -> None:
            losses.append(intermediate_result.fun)
            if len(losses) > LEVEL_WINDOW and losses[-1 - LEVEL_WINDOW] - losses[-1] < LEAST_GAIN:
                raise StopIteration

        result = minimize(
            loss_and_gradient,
            coordinates.start.as_vector(),
            jac=True,
            method="L-BFGS-B",
            bounds=coordinates.bounds,
            options={"maxiter": iterations, "ftol": 0, "gtol": 0, "maxcor": LBFGS_MEMORY},
            callback=stop_when_level,
        )
        design, effective = coordinates.design_at(torch.tensor(result.x, device="cpu"))
        _, multipliers = self._lagrangian(design, effective)
        violation = float((multipliers - self._multipliers).abs().max()) / self._weight
        self.position = design.map(to_numpy)
        is_level = result.nit < iterations and losses[0] - result.fun < SETTLED_GAIN
        soft = float(metrics_on(self._scenario, effective, design, self._softness).objective)
        exact = float(metrics_on(self._scenario, effective, design).objective)
        is_sharp = abs(soft - exact) < SETTLED_GAIN * max(abs(exact), self._unit)
        self.has_converged = is_level and is_sharp and violation < SETTLED_VIOLATION
        is_far = violation > max(HOPELESS_VIOLATION, STALLED * self._violation)
        self.is_stuck = is_far and self._weight > STIFF_WEIGHT
        self._multipliers = multipliers
        self._softness *= HARDENING
        if violation > max(self._violation / 2, SETTLED_VIOLATION):
            self._weight *= STIFFENING
        self._violation = violation

    def move_to(self, reflection: ComplexArray) -> None:
        """Go on from another reflection, with the same V and W, so that the nulls follow it."""
        scenario = self._scenario
        power_w = self.position.alice_power_w
        before, after = (
            _nulls(scenario, effective_in(scenario, self._channels, each), power_w, self._nulls_eve)
            for each in (self.position.reflection, reflection)
        )
        information, noise = after.precoders(*before.coordinates(self.position))
        moved = self.position.replace(information=information, artificial_noise=noise, reflection=reflection)
        self.position = with_power(moved, power_w)

    def design(self) -> Design:
        """The position, repaired so that C2 and C5 hold if they can."""
        effective = effective_in(self._scenario, self._channels, self.position.reflection)
        return within_limits(self._scenario, effective, self.position)

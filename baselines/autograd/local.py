"""Local optimisation of a whole design: the method of multipliers, with L-BFGS-B in each round."""

import math

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from baselines.autograd.backends import Backend, LossAndGradient
from baselines.autograd.lagrangian import Nulling, Prices, bounds_around, coordinates_at, design_at, lagrangian
from irs_env import Channels, Design, Scenario
from irs_env.precoding.nulls import with_power, within_limits
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.constraints import excesses_of
from irs_env.system.effective import effective_in
from irs_env.system.evaluation import metrics_on

LEAST_FIRST_SPLIT = 0.01  # a start has at least this split, or the rate would have no slope to follow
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


class _Descent:
    """The function and the stopping rule that L-BFGS-B gets in one round."""

    def __init__(self, loss_and_gradient: LossAndGradient, start: RealArray) -> None:
        self._loss_and_gradient = loss_and_gradient
        self._position = start
        self.losses: list[float] = []  # at the start, and after each iteration
        self.has_failed = False  # whether it has met a point without a finite loss and gradient

    def __call__(self, vector: RealArray) -> tuple[float, RealArray]:
        """The loss and its gradient or, where they are not finite, a wall.

        L-BFGS-B takes an infinite loss for convergence. From a finite wall, its line search steps back.
        """
        loss, gradient = self._loss_and_gradient(vector)
        if math.isfinite(loss) and np.isfinite(gradient).all():
            self.losses = self.losses or [loss]
            return loss, gradient
        self.has_failed = True
        self.losses = self.losses or [0.0]
        step = vector - self._position
        return self.losses[-1] + 1, 2 * step / (step @ step + TINY)

    def stop_when_level(self, intermediate_result: OptimizeResult) -> None:
        self._position = intermediate_result.x.copy()
        self.losses.append(intermediate_result.fun)
        if len(self.losses) > LEVEL_WINDOW and self.losses[-1 - LEVEL_WINDOW] - self.losses[-1] < LEAST_GAIN:
            raise StopIteration


class LocalSearch:
    """The method of multipliers from one start. ``unit`` is the objective's usual size."""

    def __init__(
        self, scenario: Scenario, channels: Channels, start: Design, unit: float, nulling: Nulling, backend: Backend
    ) -> None:
        self._scenario = scenario
        self._channels = channels
        self._nulling = nulling
        self._backend = backend
        self._violation = math.inf
        self.held = np.zeros(scenario.n_elements, bool)
        """The elements whose phases stay as they are."""
        self.position = start.replace(split=np.maximum(start.split, LEAST_FIRST_SPLIT))
        """Where the search stands. It may miss its constraints a little."""
        self.has_converged = False
        self.is_stuck = False
        """Whether a constraint is far from met, and a stiffer penalty no longer brings it nearer."""
        self.has_failed = False
        """Whether the last round met a design at which the Lagrangian or its gradient is not finite."""
        metrics = metrics_on(scenario, channels, effective_in(scenario, channels, start.reflection), start)
        excesses = sum(each.values.size for each in excesses_of(scenario, channels, start, metrics))
        settings = FIRST_PENALTY_WEIGHT, FIRST_SOFTNESS, LINEAR_SHARE * unit
        self._prices = Prices(np.zeros(excesses), *map(np.array, settings))

    def run_round(self, iterations: int) -> None:
        """Minimise for at most so many iterations, and then update the multipliers."""
        scenario = self._scenario
        prices = self._prices
        frame, start = coordinates_at(scenario, self._channels, self.position, self._nulling)
        with self._backend(scenario, frame, prices) as loss_and_gradient:
            descent = _Descent(loss_and_gradient, start.as_vector())
            result = minimize(
                descent,
                start.as_vector(),
                jac=True,
                method="L-BFGS-B",
                bounds=bounds_around(scenario, frame, start, self.held),
                options={"maxiter": iterations, "ftol": 0, "gtol": 0, "maxcor": LBFGS_MEMORY},
                callback=descent.stop_when_level,
            )
        self.position, effective = design_at(scenario, frame, result.x)
        _, multipliers = lagrangian(scenario, frame, prices, result.x)
        violation = float(abs(multipliers - prices.multipliers).max() / prices.weight)
        soft, exact = (
            float(metrics_on(scenario, self._channels, effective, self.position, softness).objective)
            for softness in (prices.softness, None)
        )
        is_level = result.nit < iterations and descent.losses[0] - result.fun < SETTLED_GAIN
        is_sharp = abs(soft - exact) < SETTLED_GAIN * max(abs(exact), float(prices.unit))
        self.has_failed = descent.has_failed
        self.has_converged = is_level and is_sharp and violation < SETTLED_VIOLATION and not self.has_failed
        is_far = violation > max(HOPELESS_VIOLATION, STALLED * self._violation)
        self.is_stuck = is_far and bool(prices.weight > STIFF_WEIGHT)
        stiffening = STIFFENING if violation > max(self._violation / 2, SETTLED_VIOLATION) else 1.0
        self._prices = Prices(multipliers, stiffening * prices.weight, HARDENING * prices.softness, prices.unit)
        self._violation = violation

    def move_to(self, reflection: ComplexArray) -> None:
        """Go on from another reflection, with the same V and W, so that the nulls follow it."""
        scenario = self._scenario
        power_w = self.position.alice_power_w
        before, after = (
            self._nulling.nulls(scenario, effective_in(scenario, self._channels, each), power_w)
            for each in (self.position.reflection, reflection)
        )
        information, noise = after.precoders(*before.coordinates(self.position))
        moved = self.position.replace(information=information, artificial_noise=noise, reflection=reflection)
        self.position = with_power(moved, power_w)

    def design(self) -> Design:
        """The position, repaired so that C2 and C5 hold if they can."""
        effective = effective_in(self._scenario, self._channels, self.position.reflection)
        return within_limits(self._scenario, effective, self.position)

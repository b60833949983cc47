"""The objectives that a scenario can name: the built-in ones, and those that users register."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from array_api_compat import is_array_api_obj

from irs_env.support.arrays import RealArray, Softness, as_array_like, namespace, soft_max
from irs_env.support.checks import InputError, InputTypeError, Registry, check_type
from irs_env.system.fields import allow_names
from irs_env.system.powers import MILLIWATTS_PER_WATT
from irs_env.system.records import Metrics
from irs_env.system.scenario import PAPERS_OBJECTIVE, Scenario

ObjectiveFunction: TypeAlias = Callable[[Scenario, Metrics], RealArray]
_FunctionT = TypeVar("_FunctionT", bound=ObjectiveFunction)

RATE_ROUNDING = 0.1  # bit/s/Hz, for each unit of softness


@dataclass(frozen=True)
class Objective:
    """What is maximised: one number for each draw, found from its ``Metrics``."""

    name: str
    function: ObjectiveFunction
    label: str  # its name in tables and figures
    unit: str
    may_save_power: bool = True  # whether it can gain from leaving Alice's budget unspent
    may_want_harvest: bool = True  # whether it can gain from harvesting more than C5 asks for
    softened: Callable[[Scenario, Metrics, Softness], RealArray] | None = None  # a smooth form, for solvers

    @property
    def is_users(self) -> bool:
        """Whether it came from ``register_objective``."""
        return self.name not in [objective.name for objective in _BUILT_IN]

    def value(self, scenario: Scenario, metrics: Metrics, softness: Softness = None) -> RealArray:
        """The function's result, which must be a real array like ``metrics.secrecy_rate``."""
        if softness is not None and self.softened:
            return self.softened(scenario, metrics, softness)
        if softness is not None and self.is_users:
            metrics = _safe_to_differentiate(metrics, softness)
        rate = metrics.secrecy_rate
        xp = namespace(rate)
        remedy = (
            "It gets NumPy arrays, and torch tensors under autograd, with one entry for each draw. Write it with "
            "operators, or with the functions of array_api_compat.array_namespace(metrics.secrecy_rate)."
        )
        try:
            value = self.function(scenario, metrics)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The objective {self.name!r} failed: {error} {remedy}") from error
        is_array = is_array_api_obj(value) and namespace(value) is xp
        if not is_array or value.shape != rate.shape or not xp.isdtype(value.dtype, "real floating"):
            given = f"{type(value).__name__} of shape {tuple(np.shape(value))} for draws of shape {tuple(rate.shape)}"
            raise InputError(f"The objective {self.name!r} must give one real number a draw, not a {given}. {remedy}")
        return value


def _safe_to_differentiate(metrics: Metrics, softness: RealArray | float) -> Metrics:
    """A solver's softened metrics, as a user's objective can take them: with roots, logarithms and products.

    A softened rate can be negative, so r becomes (r + sqrt(r^2 + (softness / 10)^2)) / 2. And no gradient passes
    through an exact 0, where a root has an infinite slope.
    """
    xp = namespace(metrics.user_rates)
    user_rates = (metrics.user_rates + (metrics.user_rates**2 + (RATE_ROUNDING * softness) ** 2) ** 0.5) / 2
    rate = user_rates.sum(axis=-1)
    metrics = metrics.replace(
        user_rates=user_rates, secrecy_rate=rate, energy_efficiency=rate / metrics.consumed_power_w
    )
    return metrics.map(lambda values: xp.where(values == 0, xp.zeros_like(values), values))


def _weighted_rate(scenario: Scenario, metrics: Metrics) -> RealArray:
    """The sum of the users' secrecy rates, each times its weight."""
    if not scenario.user_weights:
        return metrics.secrecy_rate
    return (as_array_like(scenario.user_weights, metrics.user_rates) * metrics.user_rates).sum(axis=-1)


def _energy_efficiency(scenario: Scenario, metrics: Metrics) -> RealArray:
    return _weighted_rate(scenario, metrics) / metrics.consumed_power_w


def _harvest(scenario: Scenario, metrics: Metrics) -> RealArray:
    return MILLIWATTS_PER_WATT * metrics.harvested_power_w


def _least_user_rate(scenario: Scenario, metrics: Metrics, softness: Softness = None) -> RealArray:
    return -soft_max(-metrics.user_rates, -1, None if softness is None else softness * scenario.n_subcarriers)


_BUILT_IN = (
    Objective(
        PAPERS_OBJECTIVE, _weighted_rate, "Secrecy sum-rate", "bit/s/Hz", may_save_power=False, may_want_harvest=False
    ),
    Objective("energy-efficiency", _energy_efficiency, "Secrecy energy efficiency", "bit/J/Hz", may_want_harvest=False),
    Objective("harvest", _harvest, "Harvested power", "mW", may_save_power=False),
    Objective(
        "max-min",
        _least_user_rate,
        "Least secrecy rate of a user",
        "bit/s/Hz",
        may_save_power=False,
        may_want_harvest=False,
        softened=_least_user_rate,
    ),
)
OBJECTIVES = Registry("objective", _BUILT_IN, "irs_env.register_objective")
allow_names("objective", OBJECTIVES)


def score_name(scenario: Scenario) -> tuple[str, str]:
    """The label and the unit of the scenario's score. Without Eve, nothing is called secret."""
    objective = OBJECTIVES[scenario.objective]
    if objective.is_users:
        return objective.label, objective.unit
    words = ["weighted"] * bool(scenario.user_weights) + objective.label.lower().split()
    return " ".join(word for word in words if scenario.eavesdropper or word != "secrecy").capitalize(), objective.unit


def register_objective(name: str, *, label: str = "", unit: str = "") -> Callable[[_FunctionT], _FunctionT]:
    """A decorator that makes your function the objective of ``Scenario(objective=name)``.

    The function takes ``(scenario, metrics)`` and returns one number for each draw. More is better, and a score is
    never below 0, so state least power as the most of 1 / power. Registering a name again replaces your function.

    Arguments:
        label: its name in tables and figures. By default that is ``name``.
        unit: stands beside the label.
    """
    if not isinstance(name, str) or not name:
        raise InputTypeError(f'An objective needs a name, as in @register_objective("mine"), not {name!r}.')
    if name in [objective.name for objective in _BUILT_IN]:
        raise InputError(f"The objective {name!r} is built in. Give yours another name.")
    check_type("label", label, str)
    check_type("unit", unit, str)

    def register(function: _FunctionT) -> _FunctionT:
        if not callable(function):
            raise InputTypeError(f"The objective {name!r} must be a function of (scenario, metrics), not {function!r}.")
        OBJECTIVES.add(Objective(name, function, label or name, unit))
        return function

    return register

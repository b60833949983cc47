"""The constraints of a scenario, as one list. ``evaluate``, the penalty, ``autograd`` and the messages all follow it.

An *excess* is relative: a value over its limit, less 1, or 1 less the share of a target that is reached. A constraint
holds where none of its excesses passes ``TOLERANCE``. C4 and the surface's limits are no such sums: they say which
designs exist at all. Everything here runs on NumPy, torch and JAX arrays, with batch axes leading.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from array_api_compat import is_array_api_obj

from irs_env.support.arrays import RealArray, namespace
from irs_env.support.checks import InputError, InputTypeError, Registry
from irs_env.system.fields import allow_names
from irs_env.system.records import Channels, Design, Metrics
from irs_env.system.scenario import Scenario

ConstraintFunction: TypeAlias = Callable[[Scenario, Channels, Design], RealArray]
_FunctionT = TypeVar("_FunctionT", bound=ConstraintFunction)

VIOLATIONS = ("alice_violation", "irs_violation", "harvest_violation", "rate_violation", "constraint_violation")


class Excess(NamedTuple):
    """One constraint, and how a design stands to it."""

    name: str  # as a message gives it
    violation: str  # the field of ``Metrics`` that counts its largest excess
    values: RealArray  # (..., k), with one entry for each user or whatever else it holds for
    is_target: bool = False  # whether something must be reached, and not kept below a limit


@dataclass(frozen=True)
class UsersConstraint:
    """A constraint from ``register_constraint``."""

    name: str
    function: ConstraintFunction

    def excesses(self, scenario: Scenario, channels: Channels, design: Design, like: RealArray) -> RealArray:
        """The function's result as (..., k), where ``like`` has one number for each draw."""
        xp = namespace(like)
        batch = tuple(like.shape)
        remedy = (
            "It gets NumPy arrays, and tensors under autograd, with any batch axes leading. Write it with operators, "
            "or with the functions of array_api_compat.array_namespace(design.split), and count axes from the end."
        )
        try:
            values = self.function(scenario, channels.broadcast_to(batch), design.broadcast_to(batch))
        except (IndexError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The constraint {self.name!r} failed: {error} {remedy}") from error
        is_array = bool(is_array_api_obj(values)) and namespace(values) is xp
        is_real = is_array and xp.isdtype(values.dtype, "real floating")
        if is_real and tuple(values.shape) == batch:
            return values[..., None]
        if is_real and tuple(values.shape)[:-1] == batch and values.shape[-1]:
            return values
        given = f"{type(values).__name__} of shape {tuple(np.shape(values))} for draws of shape {batch}"
        raise InputError(f"The constraint {self.name!r} must give real excesses for each draw, not a {given}. {remedy}")


CONSTRAINTS: Registry[UsersConstraint] = Registry("constraint", (), "irs_env.register_constraint")
allow_names("constraints", CONSTRAINTS)


def register_constraint(name: str) -> Callable[[_FunctionT], _FunctionT]:
    """A decorator that makes your function a constraint of ``Scenario(constraints=[name])``.

    The function takes ``(scenario, channels, design)`` and returns relative excesses, (...,) or (..., k), such as
    ``power / limit - 1``. The constraint holds where all are at most 0, to 1e-4. Registering a name again replaces
    your function.
    """
    if not isinstance(name, str) or not name:
        raise InputTypeError(f'A constraint needs a name, as in @register_constraint("mine"), not {name!r}.')

    def register(function: _FunctionT) -> _FunctionT:
        if not callable(function):
            raise InputTypeError(f"The constraint {name!r} must be a function of (scenario, channels, design).")
        CONSTRAINTS.add(UsersConstraint(name, function))
        return function

    return register


def excesses_of(scenario: Scenario, channels: Channels, design: Design, metrics: Metrics) -> list[Excess]:
    """Every constraint that the scenario has, with C1 first. It reads only the rates and powers of ``metrics``."""
    powers = scenario.watts
    spent = metrics.alice_power_w[..., None] / powers.alice
    excesses = [Excess("C1 (Alice's power)", "alice_violation", spent - 1)]
    if scenario.irs == "active":
        spent = metrics.irs_power_w[..., None] / powers.irs
        excesses.append(Excess("C2 (the surface's power)", "irs_violation", spent - 1))
    if scenario.harvest_target_dbm is not None:
        reached = metrics.harvester_inputs_w / powers.need
        excesses.append(Excess("C5 (the harvest target)", "harvest_violation", 1 - reached, is_target=True))
    if scenario.rate_target:
        reached = metrics.secrecy_rate[..., None] / scenario.rate_target
        excesses.append(Excess("C6 (the rate target)", "rate_violation", 1 - reached, is_target=True))
    if any(targets := scenario.user_rate_targets):
        shares = [metrics.user_rates[..., user] / target for user, target in enumerate(targets) if target]
        reached = namespace(spent).stack(shares, axis=-1)
        excesses.append(Excess("C7 (the users' rate targets)", "rate_violation", 1 - reached, is_target=True))
    for name in scenario.constraints:
        values = CONSTRAINTS[name].excesses(scenario, channels, design, metrics.secrecy_rate)
        excesses.append(Excess(f"the constraint {name}", "constraint_violation", values))
    return excesses

"""A trial of the user's registered functions on a few designs, so that a faulty one is refused before any work."""

from functools import lru_cache

import numpy as np

from irs_env.channel.fading import sample_channels
from irs_env.channel.streams import Stream, stream_rng
from irs_env.precoding.reflections import design_along
from irs_env.precoding.starts import strongest_reflection
from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputError
from irs_env.system.constraints import CONSTRAINTS, UsersConstraint
from irs_env.system.evaluation import evaluate
from irs_env.system.hardware import check_surface_model
from irs_env.system.objectives import OBJECTIVES, Objective
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import GOAL_FIELDS, Scenario

PROBED_DRAWS = 2
POWER_SHARES = 10.0 ** np.array([0, -2, -4, -6])  # of Alice's budget
GENEROUS_GAIN = 100.0  # on every link's amplitude, so that the rates pass any that a method could reach


def _probes(scenario: Scenario) -> tuple[Channels, Design]:
    """Some channels, and designs for them at several powers."""
    draws = sample_channels(scenario, stream_rng(Stream.TRAIN, 0, 7), PROBED_DRAWS)
    generous = draws.map(lambda link: GENEROUS_GAIN * link).replace(
        alice_eve=0 * draws.alice_eve, irs_eve=0 * draws.irs_eve
    )
    channels = Channels.concatenate([draws, generous])
    reflection = strongest_reflection(scenario.watts, channels)
    design = design_along(scenario.without(GOAL_FIELDS), channels, reflection)
    return channels, Design.stack([design.amplified(share**0.5) for share in POWER_SHARES])


def _probed(scenario: Scenario, field: str, what: str) -> RealArray:
    """A field of the probes' metrics. If it is always NaN, ``what`` is refused."""
    with np.errstate(all="ignore"):
        values = getattr(evaluate(scenario, *_probes(scenario)), field)
    if np.isnan(values).all():
        raise InputError(
            f"{what} is NaN for every design that was tried. Keep its divisors, roots and logarithms from 0 and below."
        )
    return values


@lru_cache(maxsize=256)
def _check_constraint(scenario: Scenario, constraint: UsersConstraint) -> None:
    alone = scenario.without(GOAL_FIELDS).replace(constraints=[constraint.name])
    _probed(alone, "constraint_violation", f"The constraint {constraint.name!r}")


@lru_cache(maxsize=256)
def _check_objective(scenario: Scenario, objective: Objective) -> None:
    values = _probed(scenario, "objective", f"The objective {objective.name!r}")
    if not (values > 0).any():
        raise InputError(
            f"The objective {objective.name!r} is not positive for any design that was tried, and a score is never "
            "below 0, so all methods would tie. Maximise 1 / x in place of -x, or add a constant."
        )


def check_users_functions(scenario: Scenario) -> None:
    """Refuse a registered surface, objective or constraint under which every design would score 0."""
    check_surface_model(scenario)
    if (objective := OBJECTIVES[scenario.objective]).is_users:
        _check_objective(scenario, objective)
    for name in scenario.constraints:
        _check_constraint(scenario, CONSTRAINTS[name])

"""What follows from a reflection: streams, water-filling, the split and gradients; and good reflections to start from.

These are the building blocks of a solver. ``powers`` is always ``scenario.watts``.
"""

from irs_env.precoding.closed_form import TIGHT_SPLIT, ClosedFormSolution, solve_for_reflection
from irs_env.precoding.gradient import (
    STARVED_SPLIT,
    Gradient,
    LagrangianValue,
    Prices,
    along_budget,
    augmented_lagrangian,
    lagrangian_gradient,
    realise,
    to_reflection,
)
from irs_env.precoding.nulling import SoftNull, regularisation, soft_null, undo_soft_null
from irs_env.precoding.split import LEAST_SPLIT, Precisions, fit_split, precisions, tuned_split
from irs_env.precoding.starts import (
    best_aligned,
    eve_is_strong,
    even_incident_power,
    in_phase_reflection,
    rank_loss_reflection,
    strongest_reflection,
    wants_rank_loss,
)
from irs_env.precoding.streams import refilled
from irs_env.precoding.water_filling import Filling, Modes, water_fill

__all__ = [
    "LEAST_SPLIT",
    "STARVED_SPLIT",
    "TIGHT_SPLIT",
    "ClosedFormSolution",
    "Filling",
    "Gradient",
    "LagrangianValue",
    "Modes",
    "Precisions",
    "Prices",
    "SoftNull",
    "along_budget",
    "augmented_lagrangian",
    "best_aligned",
    "eve_is_strong",
    "even_incident_power",
    "fit_split",
    "in_phase_reflection",
    "lagrangian_gradient",
    "precisions",
    "rank_loss_reflection",
    "realise",
    "refilled",
    "regularisation",
    "soft_null",
    "solve_for_reflection",
    "strongest_reflection",
    "to_reflection",
    "tuned_split",
    "undo_soft_null",
    "wants_rank_loss",
    "water_fill",
]

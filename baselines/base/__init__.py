"""What all solvers share: their interface, their results, and the way to a feasible design."""

from baselines.base.ascent import MomentumAscent
from baselines.base.energy import energy_beams, harvest_design
from baselines.base.feasible import Restrictions, is_feasible, reach_target, repair
from baselines.base.lbfgs import Coordinates, Penalty, Point, maximise, streams_in_use
from baselines.base.solution import Run, Solution, Status
from baselines.base.solver import (
    USUAL_STEPS,
    PapersSolver,
    PolicySolver,
    Solver,
    check_solvable,
    one_thread,
    tuning_progress,
)
from baselines.base.starts import alice_back_offs, kicked, random_design, random_phases, surface_back_offs, with_traces

# These are promised to users. The other names above serve only the project's own modules.
__all__ = [
    "USUAL_STEPS",
    "Coordinates",
    "MomentumAscent",
    "Penalty",
    "Point",
    "PolicySolver",
    "Restrictions",
    "Run",
    "Solution",
    "Solver",
    "Status",
    "alice_back_offs",
    "energy_beams",
    "harvest_design",
    "is_feasible",
    "kicked",
    "maximise",
    "one_thread",
    "random_design",
    "random_phases",
    "reach_target",
    "repair",
    "streams_in_use",
    "surface_back_offs",
    "tuning_progress",
    "with_traces",
]

"""The solvers that exist."""

import dataclasses
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TypeVar

from baselines.base.solver import PolicySolver, Solver
from baselines.tuning import PowerTuned
from irs_env import InputError
from irs_env.support.checks import InputTypeError, Registry, check_flag, check_keywords

_BUILT_IN = (
    "baselines.random_surface:RandomSurface",
    "baselines.gradient:GradientAscent",
    "baselines.zf:ZeroForcing",
    "baselines.bcd:Bcd",
    "baselines.direct:Direct",
    "baselines.bcd:RateMax",
    "baselines.bcd:BcdWithoutNoise",
    "baselines.bcd:BcdFixedSplit",
    "baselines.bcd:BcdFixedSurface",
    "baselines.robust:Robust",
    "baselines.constant:Constant",
    "baselines.autograd:Autograd",
    "baselines.wmmse:Wmmse",
)
SOLVERS: Registry[type[Solver]] = Registry("method", map(resolve_name, _BUILT_IN))
METHODS = tuple(SOLVERS)
"""The names of the built-in solvers."""

RESERVED_OPTIONS = ("seed", "tune_margin")
COMMON_OPTIONS = (*RESERVED_OPTIONS, "track", "tune_power")  # every solver takes these, unless they are its own fields

SolverT = TypeVar("SolverT", bound=Solver)


def register_solver(solver: type[SolverT]) -> type[SolverT]:
    """Make a ``Solver`` of your own known to ``solve``, ``ExpertPolicy``, ``compare`` and ``sweep``.

    Use it as a decorator, above ``@dataclass``. Registering a name again replaces your earlier class.
    """
    if not (isinstance(solver, type) and Solver in solver.__mro__ and "__dataclass_fields__" in vars(solver)):
        raise InputTypeError(f"{solver!r} must be a subclass of baselines.Solver, with @dataclass under the decorator.")
    name = getattr(solver, "name", None)
    if not (isinstance(name, str) and name and isinstance(getattr(solver, "label", None), str)):
        raise InputTypeError(f'{solver.__name__} needs a name and a label, as in name = "mine" and label = "Mine".')
    if name in METHODS or set(name) & set(":="):
        raise InputError(f"A solver cannot be named {name!r}. Choose a name that is not built in, without : or =.")
    for field in dataclasses.fields(solver):
        if field.name in RESERVED_OPTIONS:
            raise InputError(
                f"{solver.__name__} cannot have an option named {field.name}. Every solver has that already."
            )
    SOLVERS.add(solver)
    return solver


def _own_options(solver: Solver | type[Solver]) -> list[str]:
    return [field.name for field in dataclasses.fields(solver)]


def make_solver(method: str, options: Mapping[str, object]) -> Solver:
    """The solver of that name with these options, checked. Of the ``COMMON_OPTIONS``, it applies ``tune_power``."""
    solver = SOLVERS[method]
    own = _own_options(solver)
    check_keywords(f"option of {method}", options, [*COMMON_OPTIONS, *own])
    for flag in {"tune_margin", "track", "tune_power"}.difference(own):
        check_flag(flag, options.get(flag, False))
    made = solver(**{name: value for name, value in options.items() if name in own})
    return PowerTuned(made) if options.get("tune_power") and "tune_power" not in own else made


def tracks(solver: Solver, options: Mapping[str, object]) -> bool:
    """Whether Kalman's filter stands in front of the solver.

    Unless it is asked for, it does not stand before one that plays episodes, which sees what an agent there sees.
    """
    inner = solver.solver if isinstance(solver, PowerTuned) else solver
    return bool(options.get("track", not isinstance(inner, PolicySolver))) and "track" not in _own_options(inner)

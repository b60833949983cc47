"""The two ways to differentiate the Lagrangian: torch, which starts at once, and JAX, which compiles it first."""

import copy
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache, partial
from typing import TypeAlias, cast

import numpy as np

from baselines.autograd.lagrangian import Frame, Nulling, Prices, lagrangian
from irs_env import Channels, Scenario
from irs_env.channel.datasets import FADING_FIELDS
from irs_env.support.arrays import RealArray
from irs_env.support.checks import import_extra
from irs_env.support.clock import loading
from irs_env.system.constraints import CONSTRAINTS
from irs_env.system.fields import LEAST_DBM
from irs_env.system.hardware import SURFACE_MODELS
from irs_env.system.objectives import OBJECTIVES
from irs_env.system.powers import Powers
from irs_env.system.scenario import FIELDS

LossAndGradient: TypeAlias = Callable[[RealArray], tuple[float, RealArray]]  # NaN where the model cannot be computed
Backend: TypeAlias = Callable[[Scenario, Frame, Prices], AbstractContextManager[LossAndGradient]]

PROGRAMS_IN_MEMORY = 16
# The Lagrangian reads these fields only through ``Scenario.watts``, or not at all.
POWER_FIELDS = tuple(
    name for name in FIELDS if name.endswith("noise_dbm") or name in ("alice_power_dbm", "irs_power_dbm")
)
UNREAD_FIELDS = ("compensate_power", "csi_error_bob", "csi_error_eve", "speed_mps", *FADING_FIELDS)


@contextmanager
def with_torch(scenario: Scenario, frame: Frame, prices: Prices) -> Iterator[LossAndGradient]:
    """On one thread of the processor and with gradients, whatever the caller has set. The matrices are small."""
    with loading():
        import torch

    def tensor(values: np.ndarray) -> np.ndarray:  # the model's annotations name NumPy arrays for every library's
        return cast(np.ndarray, torch.tensor(values, device="cpu"))

    def loss_and_gradient(vector: RealArray) -> tuple[float, RealArray]:
        variables = torch.tensor(vector, requires_grad=True, device="cpu")
        try:
            loss = cast(torch.Tensor, lagrangian(scenario, frame, prices, cast(RealArray, variables))[0])
        except torch.linalg.LinAlgError:
            return np.nan, vector
        return loss.item(), torch.autograd.grad(loss, variables)[0].numpy()

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            channels, nulling, *units = frame
            frame = Frame(channels.map(tensor), Nulling(*map(tensor, nulling)), *map(tensor, units))
            prices = Prices(*map(tensor, prices))
            yield loss_and_gradient
    finally:
        torch.set_num_threads(threads)


def _what_is_compiled(scenario: Scenario) -> tuple[Scenario, Hashable]:
    """A scenario that stands for all that share one program, and the user's functions that are part of it.

    Those functions may read any field, so a scenario that has one stands only for itself.
    """
    objective = OBJECTIVES[scenario.objective]
    surface = scenario.surface_model and SURFACE_MODELS[scenario.surface_model]
    if objective.is_users or surface or scenario.constraints:
        return scenario, (objective, surface, *(CONSTRAINTS[name] for name in scenario.constraints))
    usual = {name: getattr(Scenario, name) for name in (*POWER_FIELDS, *UNREAD_FIELDS)}
    usual["eve_positions_m"] = Scenario.eve_positions_m * len(scenario.eve_positions_m)
    usual["harvest_target_dbm"] = None if scenario.harvest_target_dbm is None else LEAST_DBM
    return scenario.replace(**usual), ()


@lru_cache(PROGRAMS_IN_MEMORY)
class _Program:
    """The compiled function from the powers, the frame, the prices and the variables, to the loss and the gradient."""

    def __init__(self, scenario: Scenario, users_functions: Hashable) -> None:
        import jax

        def loss(powers: Powers, links: list[np.ndarray], frame: Frame, prices: Prices, vector: RealArray) -> RealArray:
            with_powers = copy.copy(scenario)
            if not users_functions:
                vars(with_powers)["watts"] = powers
            return lagrangian(with_powers, frame._replace(channels=Channels.unchecked(*links)), prices, vector)[0]

        self._function = jax.jit(lambda *arguments: jax.numpy.hstack(jax.value_and_grad(loss, argnums=-1)(*arguments)))
        self._is_compiled = False

    def __call__(self, *arguments: object) -> RealArray:
        """The loss and then the gradient, in one array. Compiling is no part of a draw's time."""
        with nullcontext() if self._is_compiled else loading():
            both = np.array(self._function(*arguments))
        self._is_compiled = True
        return both


@contextmanager
def with_jax(scenario: Scenario, frame: Frame, prices: Prices) -> Iterator[LossAndGradient]:
    """On the processor and in double precision, whatever the caller has set."""
    with loading():
        jax = import_extra("jax", "jax")

    def loss_and_gradient(vector: RealArray) -> tuple[float, RealArray]:
        both = program(vector)
        return float(both[0]), both[1:]

    with jax.enable_x64(True), jax.default_device(jax.devices("cpu")[0]):
        powers = Powers(*map(np.float64, scenario.watts))
        constants = jax.device_put((powers, frame.channels.arrays(), frame._replace(channels=None), prices))  # type: ignore[arg-type]
        program = partial(_Program(*_what_is_compiled(scenario)), *constants)
        yield loss_and_gradient


BACKENDS: dict[str, Backend] = {"torch": with_torch, "jax": with_jax}

"""The interface of a control, the registry of controls, and episodes played outside an environment."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputError, InputTypeError, Registry
from irs_env.system.evaluation import Performance
from irs_env.system.records import Channels, Design
from irs_env.system.scenario import Scenario

OBSERVATION_BOUND = 1e6
BITS_PER_STREAM = 10.0
BUILT_IN_NAMES = ("full", "surface", "compact", "phases")
_TO_DEFINE = ("begin", "see", "observe", "act", "performance_on", "move", "design")

Policy: TypeAlias = Callable[[RealArray], RealArray]  # maps (draws, observation size) to (draws, action size)


class ControlSettings(NamedTuple):
    """What a control may need beside the scenario."""

    amplitudes: Sequence[float] = ()  # each link's rms gain, which scales it in an observation; () for the model's
    enforce_budgets: bool = False


NO_SETTINGS = ControlSettings()


class Control(Protocol):
    """The state of a batch of episodes. Actions and observations are float32, with the draws on the first axis.

    An observation's last entry is the elapsed time. Only ``act`` and ``performance_on`` meet the true channels.
    """

    name: ClassVar[str]
    needs_surface: ClassVar[bool]
    knows_variations: ClassVar[bool] = True
    """False if it refuses any scenario without ``has_papers_optimum``."""
    element_features: tuple[str, ...] = ()
    """The columns, where the observation is one row for each element and the action two numbers; else empty.

    A complex feature has two neighbouring columns, whose names end in ``_real`` and ``_imag``.
    """
    sized_by: ClassVar[tuple[str, ...]]
    """The scenario's sizes on which those of the action and the observation depend."""
    action_size: int
    observation_size: int

    def __init__(self, scenario: Scenario, settings: ControlSettings) -> None: ...

    def check_copies(self, copies: int) -> None:
        """Refuse so many episodes at once if they would not fit in memory."""
        return

    def begin(self, estimate: Channels) -> None:
        """Start an episode on each draw."""

    def see(self, estimate: Channels) -> None:
        """Take the next estimate of channels that age."""

    def observe(self, elapsed: float) -> RealArray:
        """The observations, once this share of the episode has passed."""

    def act(self, actions: RealArray, truth: Channels) -> Performance:
        """Play actions, and score their designs on the true channels."""

    def performance_on(self, truth: Channels) -> Performance:
        """The performance of the last actions' designs or, before the first, of those that the episodes start from."""

    def move(self, actions: RealArray) -> None:
        """Play actions where the truth is not to be seen. Any feedback comes from the estimate."""

    def design(self) -> Design:
        """The designs of the last actions."""


ControlT = TypeVar("ControlT", bound=Control)


def rate_unit(scenario: Scenario) -> float:
    """Ten bits on every stream: what observations divide rates by."""
    return BITS_PER_STREAM * scenario.n_subcarriers * scenario.n_streams


def play(
    begun: ControlT, seen: Sequence[Channels], policy: Policy, steps: int, truths: Sequence[Channels] = ()
) -> Iterator[ControlT]:
    """Yield a copy of a control that has begun on ``seen[0]``, after each step. A surface control can serve again.

    With the ``truths`` behind the estimates, any feedback is the environment's. Without, it comes from the estimates.
    """
    control = copy.copy(begun)
    for step in range(steps):
        if 0 < step < len(seen):
            control.see(seen[step])
        actions = np.clip(policy(control.observe(step / steps)), -1, 1).astype(np.float32)
        if truths:
            control.act(actions, truths[min(step, len(truths) - 1)])
        else:
            control.move(actions)
        yield control


def roll_out(
    control: Control, seen: Sequence[Channels], policy: Policy, steps: int, truths: Sequence[Channels] = ()
) -> Design:
    """The final designs of a policy on a batch. ``seen`` holds one batch of estimates, or one for each step."""
    control.begin(seen[0])
    *_, ended = play(control, seen, policy, steps, truths)
    return ended.design()


def feeds_back_the_truth(control: str) -> bool:
    """Whether the control's observation may hold how the last step fared on the true channels. A user's own may."""
    return control == "full" or control not in BUILT_IN_NAMES


CONTROLS: Registry[type[Control]] = Registry("control", ())
"""The controls that exist. The folder's ``__init__`` adds the built-in ones."""


def register_control(control: type[ControlT]) -> type[ControlT]:
    """Make a ``Control`` of your own known, under its ``name``, to the environments and to ``agents.train``.

    Use it as a decorator. Registering a name again replaces your earlier class.
    """
    if not (isinstance(control, type) and Control in control.__mro__):
        raise InputTypeError(f"{control!r} must be a subclass of irs_env.controls.Control, or of a built-in control.")
    missing = [name for name in ("name", "needs_surface", "sized_by") if not hasattr(control, name)]
    missing += [name for name in _TO_DEFINE if getattr(control, name) is getattr(Control, name)]
    if missing:
        raise InputTypeError(f"{control.__name__} lacks {', '.join(missing)}. Define them as Control describes.")
    if not isinstance(control.name, str) or control.name in BUILT_IN_NAMES:
        raise InputError(f'{control.__name__} cannot be named {control.name!r}. Give it its own, as in name = "mine".')
    CONTROLS.add(control)
    return control

"""The one interface of everything that can stand in a table."""

import textwrap
from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from irs_env.channel import Stream, stream_rng
from irs_env.envs import ActiveIrsSwiptEnv
from irs_env.io import Document
from irs_env.support import InputError, RealArray
from irs_env.system import Channels, Design, Scenario

LONGEST_VALUE = 40  # characters, in a note


def _shortened(value: object) -> str:
    return textwrap.shorten(str(value), LONGEST_VALUE, placeholder=" ...")


def steps_since_plan(steps: int, resolve_every: int | None) -> int:
    """The age of the last plan at an episode's last step. ``resolve_every=None`` plans only at the first step."""
    return (steps - 1) % (resolve_every or steps)


def scenario_caveats(trained_in: Sequence[Scenario], tested_in: Scenario, varied: Collection[str]) -> list[str]:
    """How the test differs from the nearest scenario of a training, if it does."""
    tested = {name: value for name, value in tested_in.to_dict().items() if name not in varied}

    def changes(trained: Scenario) -> list[str]:
        return [
            f"{name}={_shortened(getattr(trained, name))} there, {_shortened(value)} here"
            for name, value in tested.items()
            if getattr(trained, name) != value
        ]

    nearest = min(map(changes, trained_in), key=len)
    return [f"was trained on another scenario: {'; '.join(nearest)}."] if nearest else []


class DrawAsSeen(NamedTuple):
    """One draw as a method meets it."""

    scenario: Scenario
    seen: list[Channels]  # batches of one: the estimate or, where channels age, one for each step
    steps: int
    resolve_every: int | None
    stream: Stream  # the stream, the seed and the index made the draw
    seed: int
    draw: int

    def steps_for(self, own: int) -> int:
        """A method's own number of steps, except that where channels age, everyone plays the same episode."""
        return len(self.seen) if len(self.seen) > 1 else own

    def new_rng(self) -> np.random.Generator:
        """A generator for a method's own random choices. It is the same for every method on this draw."""
        return stream_rng(self.stream, self.seed, self.draw, 0)

    @property
    def seen_by_last_plan(self) -> list[Channels]:
        """The estimates up to the last step on which a solver runs."""
        return self.seen[: len(self.seen) - steps_since_plan(len(self.seen), self.resolve_every)]

    @property
    def last_planned(self) -> Channels:
        """The estimate at the last step on which a solver runs."""
        return self.seen_by_last_plan[-1][0]


class Method(Protocol):
    """A solver, an agent, a user's model or a user's function. It sees the estimates and never the truth."""

    @abstractmethod
    def identity(self) -> str:
        """What can be seen of the method without running it. A folder refuses another one under the same label."""

    @abstractmethod
    def design(self, problem: DrawAsSeen) -> Design:
        """The method's final design. This call is what a table times."""

    def design_and_status(self, problem: DrawAsSeen) -> tuple[Design, str]:
        """The design, and how a solver ended. Other methods have no status."""
        return self.design(problem), ""

    def prepare(self, scenario: Scenario, steps: int) -> None:
        """Before each draw, do whatever is not part of its time."""
        return

    def needs_tuning(self, scenario: Scenario) -> bool:
        """Whether ``tuned`` has any work to do."""
        return False

    def tuned(self, scenario: Scenario, steps: int) -> "Method":
        """The method for this scenario and episode length alone. Tuning is no part of the time per draw."""
        return self

    def check_sizes(self, scenario: Scenario) -> None:
        """Refuse, before any work, what would run out of memory or time."""
        return

    def check_fits(self, scenario: Scenario) -> None:
        """Refuse a scenario in which it cannot act. A sweep records that as a failure at that point, and goes on."""
        return

    def ignores(self, scenario: Scenario) -> tuple[str, ...]:
        """The ``scenario.variations`` that the method does not know. The table says so."""
        return ()

    def has_met(self, dataset: Channels, marks: Sequence[str]) -> list[bool]:
        """Whether the method has learned from each of the user's draws, whose hashes are given."""
        return [False] * len(marks)

    def control_name(self) -> str | None:
        """The control under which it plays episodes, if it does."""
        return None

    def role(self) -> str:
        """For an agent, what it sets and what it is given, as words that follow its label."""
        return ""

    @property
    def plans_whole_designs(self) -> bool:
        """Whether, as an expert under full control, it plays its final design at once."""
        return True

    def tested_with(self) -> Document | None:
        """The environment's settings and wrappers, where the user chose them. They are stored with the results."""
        return None

    def plans_every(self, scenario: Scenario, resolve_every: int | None) -> int | None:
        """Where channels age, the steps from one estimate that it uses to the next. None: it uses only the first."""
        return 1

    def caveats(self, scenario: Scenario, dataset: Channels | None, varied: Collection[str] = ()) -> list[str]:
        """What a reader of the table must know, as sentences that follow the method's label."""
        return []

    def expert(self, env: ActiveIrsSwiptEnv, resolve_every: int | None) -> Callable[[RealArray], RealArray]:
        """The method as a function from one observation of this environment to one action."""
        raise InputError("Only a solver or an agent can be an expert.")

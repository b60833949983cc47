"""The named tasks: fixed scenarios, each with frozen test draws and the best score known on each.

A task never changes. A change to its scenario, its draws or its best known scores makes a new version beside it.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from types import MappingProxyType
from typing import ClassVar, cast

import numpy as np

from irs_env.channel.process import Trials, make_trials
from irs_env.channel.streams import Stream
from irs_env.io.writing import Document, Format
from irs_env.support.arrays import RealArray
from irs_env.support.checks import InputError, InputWarning, check_choice, check_integer, unknown
from irs_env.system.records import LINKS
from irs_env.system.scenario import PRESETS, Scenario, ScenarioLike, as_scenario

TASK_FORMAT = Format("irs-swipt-task", 1)
TASK_FOLDER = Path(__file__).with_name("best_known")
CHECKSUM_TOLERANCE = 1e-8  # processors round differently, so a checksum is a number and not a hash


def checksum(trials: Trials) -> float:
    """A number that depends on every entry of every link, in the truth and in each estimate, and on their order."""
    links = [link.ravel() for channels in (trials.truth, *trials.seen) for link in channels.arrays() if link.any()]
    total = 0.0
    for index, link in enumerate(links):
        size = float(np.linalg.norm(link))
        turns = np.exp(1j * math.sqrt(2 + index) * np.arange(link.size))
        total += np.vdot(turns, link).real / size + math.log(size)
    return total


@dataclass(frozen=True)
class Task:
    """One entry of ``TASKS``. ``gym.make(task.id)`` takes every control."""

    name: str
    label: str = field(repr=False)
    """The task's name in figures."""
    changes: Mapping[str, object] = field(hash=False)
    """The fields in which the task differs from the paper's scenario."""
    version: int = 0
    draws: int = 200
    """Frozen test draws. They are those that ``compare`` makes of the scenario with the seed 0."""

    episode_length: ClassVar = 16

    @property
    def id(self) -> str:
        """The task's id in Gymnasium."""
        return f"ActiveIRS-SWIPT-{self.name.title().replace('-', '')}-v{self.version}"

    @cached_property
    def scenario(self) -> Scenario:
        """The paper's scenario, with the task's changes applied."""
        return Scenario().replace(**self.changes)

    @property
    def file(self) -> Path:
        """The file with the checksums, the best known scores and the command that searched for them."""
        return TASK_FOLDER / f"{self.name}-v{self.version}.json"

    @cached_property
    def _frozen(self) -> Document:
        return TASK_FORMAT.read(self.file)

    @property
    def best_known(self) -> RealArray:
        """The highest score on each draw of any design that was made from its estimates, (draws,), in bit/s/Hz."""
        return np.array(self._frozen["best_known"])

    def trials(self, draw: int) -> Trials:
        """One test draw, as a batch of one. Never train or tune on it."""
        check_integer("draw", draw, 0, self.draws - 1)
        return make_trials(self.scenario, Stream.TEST, 0, [draw], self.episode_length)

    def check_draw(self, draw: int, trials: Trials) -> None:
        """Refuse to go on if these are not the frozen draw. NumPy may change its random numbers."""
        if not abs(checksum(trials) - cast(list[float], self._frozen["checksums"])[draw]) < CHECKSUM_TOLERANCE:
            raise InputError(
                f"Draw {draw} of the task {self.name} does not match its checksum, so its scores would not "
                f"compare. NumPy {np.__version__} may draw other numbers: install numpy=={self._frozen['numpy']}. "
                "If you changed the channel model, use compare."
            )

    def check_draws(self, count: int) -> None:
        """Refuse to go on unless the first so many draws, as they are made here, are the frozen ones."""
        for draw in range(self.draws)[:count]:
            self.check_draw(draw, self.trials(draw))

    def applied_to(self, scenario: ScenarioLike) -> Scenario:
        """The task's scenario with a preset's or a dict's fields changed. A whole ``Scenario`` takes its place."""
        if isinstance(scenario, Mapping):
            return self.scenario.replace(**scenario)
        given = as_scenario(scenario)
        if isinstance(scenario, str):
            return self.scenario.replace(**PRESETS[scenario])
        if lost := [name for name in self.changes if getattr(given, name) != getattr(self.scenario, name)]:
            message = (
                f"This Scenario replaces the task {self.name}'s {', '.join(lost)}. To keep the task's, give a dict."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        return given


class UnknownTask(InputError, KeyError):
    """The error for a name that no task has."""

    __str__ = InputError.__str__  # a KeyError would put the message in quotes


class _Tasks(Mapping[str, Task]):
    def __init__(self, tasks: Iterable[Task]) -> None:
        self._tasks = {task.name: task for task in tasks}

    def __getitem__(self, name: str) -> Task:
        if name not in self._tasks:
            raise UnknownTask(unknown("task", name, self._tasks))
        return self._tasks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def __repr__(self) -> str:
        return repr(self._tasks)


_PASSIVE = {"irs": "passive", "receive_gain_db": 12, "compensate_power": True}
_SIGHT = {"rician_alice_irs": 10, "rician_irs_bob": 10, "rician_irs_eve": 10}
_LOW_TARGET = {"harvest_target_dbm": -20}  # so that every draw has a feasible design
_MISO = _LOW_TARGET | {"n_alice": 2, "n_bob": 1}  # Eve then has as many antennas as Alice

_CORE = [
    Task("default", "Default", {}),
    Task("passive", "Passive IRS", _PASSIVE),
    Task("strong-eve", "Strong Eve", {"n_eve": 6}),
    Task("scarce-energy", "Scarce energy", {"normalize_taps": True}),
    Task("uncertain-eve", "Uncertain Eve", {"csi_error_eve": 0.1}),
    Task("unknown-eve", "Unknown Eve", {"csi_error_eve": 1}),
    Task("uncertain-links", "Uncertain links", {"csi_error_bob": 0.1, "csi_error_eve": 0.1}),
    Task("coarse-phases", "Coarse phases", {"phase_bits": 1}),
    Task("ageing", "Ageing", {"speed_mps": 10, "csi_error_bob": 0.05, "csi_error_eve": 0.05}),
    Task("wideband", "Wideband", {"n_subcarriers": 64, "n_elements": 128, "subcarrier_spacing_hz": 60e3}),
]
_hard = partial(Task, draws=100)
_HARD = [
    _hard("line-of-sight", "Line of sight", _PASSIVE | _SIGHT | _LOW_TARGET | {"n_eve": 4}),
    _hard("passive-miso", "Passive MISO", _MISO | _PASSIVE),
    _hard("one-bit-passive", "One bit, passive", _MISO | _PASSIVE | {"n_elements": 64, "phase_bits": 1}),
    _hard("gain-cap", "Gain cap", _MISO | {"phase_bits": 2, "max_gain_db": 10}),
    _hard("coarse-uncertain", "Coarse and uncertain", _MISO | {"phase_bits": 2, "csi_error_eve": 0.02}),
]

_NARROWBAND = {"n_subcarriers": 1, "delay_profile": "flat", "n_bob": 1, "n_eve": 1, "n_elements": 16}
_WEAK_DIRECT_PATHS = {
    "irs": "passive",
    "alice_power_dbm": 10,
    "harvest_target_dbm": None,
    **{f"{source}_noise_dbm": -80 for source in ("irs", "antenna", "processing", "eve")},
    "exponent_alice_bob": 5,
    "exponent_alice_eve": 5,
}
# With fixed places, a line of sight would let a blind agent learn one design by heart.
_ROAMING_IN_SIGHT = {f"rician_{link}": 10 for link in LINKS} | {"bob_region_m": 1, "eve_region_m": 1}
_SMALL = [
    Task("small-sight", "Small, line of sight", _NARROWBAND | _WEAK_DIRECT_PATHS | _ROAMING_IN_SIGHT),
    Task("small-swipt", "Small, SWIPT", _NARROWBAND | _ROAMING_IN_SIGHT | _LOW_TARGET | {"receive_gain_db": 12}),
    Task("small-rayleigh", "Small, Rayleigh", _NARROWBAND | _WEAK_DIRECT_PATHS),
]
_SUITES = {"core": _CORE, "hard": _HARD, "small": _SMALL}

TASKS: Mapping[str, Task] = _Tasks(task for tasks in _SUITES.values() for task in tasks)
"""The named tasks, by name."""

SUITES: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {suite: tuple(task.name for task in tasks) for suite, tasks in _SUITES.items()}
)
"""The names of each suite's tasks. A benchmark runs ``"core"`` unless it is told otherwise."""


def suite_tasks(suite: str) -> tuple[str, ...]:
    """The names of a suite's tasks, or an error that lists the suites."""
    return SUITES[check_choice("suite", suite, SUITES)]

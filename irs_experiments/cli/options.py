"""The options that commands share, and their record in a run's scenario file. A field's docstring is its help."""

import dataclasses
import typing
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self, TypeVar

from tyro.conf import Suppress, arg

from baselines import METHODS
from irs_env.channel import fit_scenario
from irs_env.io import SCENARIO_FILE, Document, write_config
from irs_env.support import InputError, check_keywords
from irs_env.system import Channels, Scenario
from irs_experiments.cli.channel_flags import Source
from irs_experiments.reports import QUANTITIES, CaptionOptions

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

METHODS_HELP = (
    f"Solvers ({', '.join(METHODS)}), pretrained, pretrained-full, pretrained-ppo, search, or run folders. "
    "Options follow a colon, and a label leads: sdr=bcd:backend=cvxpy."
)
QUANTITY_HELP = f"On the figure's y axis: {', '.join(QUANTITIES)}. Learning curves have score and reward."


@dataclass(frozen=True)
class Setup:
    """Where the scenario starts from. Each of its fields is a flag, which overrides both."""

    preset: Literal["paper", "energy-limited", "high-gain"] | None = None
    """A named scenario. None: paper."""
    task: str | None = None
    """One of the benchmark's tasks, such as strong-eve, whose scenario takes the place of the preset."""
    config: Path | None = None
    """A TOML or JSON file of scenario fields, such as a run's scenario.json."""


@dataclass(frozen=True, kw_only=True)
class Command:
    """A command of the command line. A subclass's docstring is its help."""

    name: ClassVar[str]
    after_interrupt: ClassVar[str] = ""  # how to go on after Ctrl-C

    def run(self) -> None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ScenarioCommand(Command):
    """A command that has every field of the scenario as a flag."""

    setup: Setup = field(default_factory=Setup)
    scenario: Scenario = field(default_factory=Scenario)
    asked: Suppress[Document] = field(default_factory=dict)  # the fields that flags or the file set

    def as_stored(self) -> Self | None:
        """The command that began the run which this one resumes; None if there is none."""
        return None


@dataclass(frozen=True, kw_only=True)
class ReadsChannels(ScenarioCommand):
    source: Source = field(default_factory=Source)

    def load(self) -> tuple[Scenario, Channels | None]:
        """The scenario with the sizes of the user's channels, and those channels."""
        dataset = self.source.load()
        return fit_scenario(self.scenario, dataset, self.asked), dataset


@dataclass(frozen=True, kw_only=True)
class RunsSolvers(ReadsChannels):
    resolve_every: int | None = None
    """Where channels age, solvers run every so many steps. None: once."""


@dataclass(frozen=True, kw_only=True)
class TestsMethods(RunsSolvers):
    methods: Annotated[tuple[str, ...], arg(help=METHODS_HELP)] = ("zf", "bcd")
    draws: int | None = None
    """Test draws. None: 32, or all of a channel file's that no listed agent was trained on."""
    seed: int = 0
    """Chooses the test draws."""
    episode_length: int = 16
    """The steps of gradient ascent, and of every method where channels age."""
    store_designs: bool = False
    """Keep every design, as a file in the folder's designs/."""


@dataclass(frozen=True, kw_only=True)
class Parallel:
    workers: int | None = None
    """Local processes. None: one per core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to use its workers instead."""


@dataclass(frozen=True, kw_only=True)
class Viewed:
    quantity: Annotated[str | None, arg(help=QUANTITY_HELP)] = None
    against: str | None = None
    """Another quantity, for the x axis, as for a rate-energy region."""
    outage_rate: float | None = None
    """The rate below which a draw is in secrecy_outage, in bit/s/Hz."""


@dataclass(frozen=True, kw_only=True)
class Captioned:
    title: str = ""
    """The figure's title, in place of its own. A space removes that."""
    xlabel: str = ""
    """The label of the x axis, in place of the figure's own."""
    ylabel: str = ""
    """The label of the y axis, in place of the figure's own."""
    labels: tuple[str, ...] = ()
    """The figure's names for methods, as in: bcd=Proposed "zf=Low complexity"."""
    size: tuple[float, float] | None = None
    """The figure's width and height in inches. None: one column of a journal."""

    def captions(self) -> CaptionOptions:
        """The captions, as keywords for the function that draws."""
        labels = {}
        for word in self.labels:
            method, _, name = word.rpartition("=")
            if not method or not name:
                raise InputError(f"--labels takes METHOD=NAME, as in bcd=Proposed, not {word!r}.")
            labels[method] = name
        return CaptionOptions(
            xlabel=self.xlabel or None,
            ylabel=self.ylabel or None,
            title=self.title or None,
            labels=labels,
            size=self.size,
        )


def check_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a file unasked."""
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or overwrite it (--overwrite).")


CommandT = TypeVar("CommandT", bound=ScenarioCommand)
OptionsT = TypeVar("OptionsT", bound="DataclassInstance")

# A scenario file repeats what was computed. It never says where to write, how to draw or which machines to use.
_UNRECORDED = (
    *("scenario", "setup", "asked", "out", "overwrite", "resume", "workers", "scheduler", "tensorboard"),
    *("xlabel", "ylabel", "labels", "size", "quantity", "against", "outage_rate"),
)


def record(command: ScenarioCommand, folder: Path, scenario: Scenario) -> None:
    """Write the scenario file with this command's options in it. Those of a group stand beside the others."""
    options: Document = {"command": command.name}
    for name, value in dataclasses.asdict(command).items():
        if name not in _UNRECORDED:
            options |= value if isinstance(value, dict) else {name: value}
    write_config(folder / SCENARIO_FILE, scenario, options)


def _recorded_value(name: str, kind: object, value: object) -> object:
    """A recorded option's value. Lists and text are checked here, and numbers where they are used."""
    if name == "channels" and isinstance(value, str | None):  # one file, as release 1.0 recorded it
        return () if value is None else (value,)
    is_word_list = isinstance(value, list) and all(isinstance(word, str) for word in value)
    if typing.get_origin(kind) is typing.Annotated:
        kind, *_ = typing.get_args(kind)
    wants_word_list = typing.get_origin(kind) is tuple
    if wants_word_list != is_word_list or (kind is str and not isinstance(value, str)):
        raise InputError(f"The scenario file's run.{name} cannot be {value!r}. Correct it, or remove it.")
    return tuple(value) if isinstance(value, list) else value


def _take_recorded(options: OptionsT, recorded: Document) -> OptionsT:
    """Moves the values that ``options`` or the groups within it know out of ``recorded``."""
    changes: Document = {}
    for each in dataclasses.fields(options):
        if each.name in _UNRECORDED:
            continue
        if isinstance(each.type, type) and dataclasses.is_dataclass(each.type):
            changes[each.name] = _take_recorded(getattr(options, each.name), recorded)
        elif each.name in recorded:
            changes[each.name] = _recorded_value(each.name, each.type, recorded.pop(each.name))
    return dataclasses.replace(options, **changes)


def with_recorded(command: CommandT, run: Document) -> CommandT:
    """The command with a scenario file's recorded options as its defaults, if the same command wrote them."""
    recorded = dict(run)
    if recorded.pop("command", None) != command.name:
        return command
    command = _take_recorded(command, recorded)
    known = [each.name for each in dataclasses.fields(command) if each.name not in _UNRECORDED]
    check_keywords("option in the scenario file's run", recorded, known)
    return command

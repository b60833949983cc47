"""The options that commands share, and their record in a run's scenario file. A field's docstring is its help."""

import dataclasses
import os
import re
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Self, TypeVar

from tyro.conf import Suppress, arg

from baselines import METHODS
from irs_env import Channels, InputError, Scenario
from irs_env.channel.datasets import fit_scenario
from irs_env.io.loading import as_dataset, described
from irs_env.io.scenarios import SCENARIO_FILE, write_config
from irs_env.io.writing import Document
from irs_env.support.checks import check_keywords
from irs_env.system.records import LINKS
from irs_env.system.scenario import PRESETS
from irs_experiments.reports.canvas import CaptionOptions
from irs_experiments.reports.quantities import QUANTITIES
from irs_experiments.reports.tables import printable
from irs_experiments.runs.results import Results

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

ValueT = TypeVar("ValueT")

ReturnT = TypeVar("ReturnT")

METHODS_HELP = (
    f"Solvers ({', '.join(METHODS)}), run folders, or pretrained, pretrained-full, pretrained-ppo and search. "
    "Options follow a colon, and a label leads: sdr=bcd:backend=cvxpy."
)
QUANTITY_HELP = f"On the figure's y axis: {', '.join(QUANTITIES)}. Learning curves have score and reward."


def _link_values(flag: str, words: Sequence[str], example: str, read: Callable[[str], ValueT]) -> dict[str, ValueT]:
    """A value for each link, from words such as LINK=VALUE."""
    values = {}
    for word in words:
        link, equals, text = word.partition("=")
        if not equals or link in values:
            raise InputError(f"Cannot read {flag} {word}. Write each link once, as in {example}.")
        values[link] = read(text)
    return values


def _one_or_pair(text: str) -> str | list[str] | None:
    if text.lower() == "none":
        return None
    parts = re.split(r",(?![^[({]*[])}])", text)  # an index keeps its commas
    return parts if len(parts) > 1 and not os.path.exists(text) else text


def _decibels(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"Cannot read {text!r} in --gain-db. Write a number with a decimal point, such as -40.5."
        ) from None


def _with_common(flag: str, words: Sequence[str], example: str, read: Callable[[str], ValueT]) -> object:
    """A flag's value, where plain words hold for all links, and LINK=VALUE for one."""
    common = ",".join(word for word in words if "=" not in word)
    own = _link_values(flag, [word for word in words if "=" in word], example, read)
    if not own:
        return read(common)
    return (dict.fromkeys(LINKS, read(common)) if common else {}) | own


@dataclass(frozen=True)
class Source:
    """Your own channels. They set the sizes. irs-swipt inspect FILE lists what a file holds."""

    channels: tuple[str, ...] = ()
    """A NumPy, MATLAB, HDF5, torch or safetensors file; or one file, also text, for each link: alice_bob=Hd.csv ..."""
    names: tuple[str, ...] = ()
    """Each link's variable, with any index, as in: "alice_bob=chan.Hd[:, 0:2]" irs_bob=Hr_re,Hr_im alice_eve=none."""
    axes: tuple[str, ...] = ()
    """The file's order of axes, and that of any link which differs, as in: rx tx subcarrier draw alice_irs=rx,tx."""
    conjugate_transpose: tuple[str, ...] = ()
    """The links that are stored that way round, as in irs_bob."""
    transpose: tuple[str, ...] = ()
    """The links that are transposed and not conjugated."""
    gain_db: tuple[str, ...] = ()
    """A power gain to apply to all links or to some, in dB, as in: -50 irs_bob=-40."""

    def _files(self, absolute: bool) -> object:
        def place(text: str) -> str:
            return os.path.abspath(text) if absolute else text

        def places(text: str) -> str | list[str] | None:
            files = _one_or_pair(text)
            return list(map(place, files)) if isinstance(files, list) else files and place(files)

        first, *rest = self.channels
        if not rest and (os.path.exists(first) or first.partition("=")[0] not in LINKS):
            return place(first)
        return _link_values("--channels", self.channels, "alice_bob=Hd.csv alice_irs=G.csv", places)

    def description(self, absolute: bool = False) -> Document | None:
        """The files and how to read them, as the environment's ``channels`` argument takes them."""
        if self.channels in ((), ("None",)):
            if self.names or self.axes or self.conjugate_transpose or self.transpose or self.gain_db:
                raise InputError(
                    "--names, --axes, --conjugate-transpose, --transpose and --gain-db describe a file. "
                    "Add --channels FILE."
                )
            return None
        axes = _with_common("--axes", self.axes, "alice_irs=rx,tx", lambda text: text.split(","))
        return {
            "path": self._files(absolute),
            "names": _link_values(
                "--names", self.names, '"alice_bob=Hd[:, 0:2]", quoted if it has a blank', _one_or_pair
            ),
            "axes": axes if self.axes else None,
            "conjugate_transpose": self.conjugate_transpose,
            "transpose": self.transpose,
            "gain_db": _with_common("--gain-db", self.gain_db or ("0",), "irs_bob=-40", _decibels),
        }

    def load(self) -> Channels | None:
        """The draws, after one line that says what was read."""
        description = self.description()
        if description is None:
            return None
        dataset = as_dataset(description)
        print(printable(f"Read {' '.join(self.channels)}: {described(dataset)}."), flush=True)
        return dataset


@dataclass(frozen=True)
class Setup:
    """Where the scenario starts from. Each of its fields is a flag, which overrides both."""

    preset: Annotated[str | None, arg(help=f"A named scenario: {', '.join(PRESETS)}. None: paper.")] = None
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

    def bound(self, function: Callable[..., ReturnT], names: str) -> Callable[..., ReturnT]:
        """The function, with these options as its keywords of the same names."""
        return partial(function, **{name: getattr(self, name) for name in names.split()})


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
    """Where channels age, solvers plan every so many steps. None: at each."""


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


@dataclass(frozen=True, kw_only=True)
class TestsMethods(Parallel, Captioned, Viewed, RunsSolvers):
    methods: Annotated[tuple[str, ...], arg(help=METHODS_HELP)] = ("zf", "bcd")
    draws: int | None = None
    """Test draws. None: 32, or all of a channel file's that no listed agent was trained on."""
    seed: int = 0
    """Chooses the test draws."""
    episode_length: int = 16
    """The steps of gradient ascent, and of every method where channels age."""
    store_designs: bool = False
    """Keep every design, as a file in the folder's designs/."""
    out: Path | None = None

    def test(self, function: Callable[..., Results]) -> None:
        """Call ``compare`` or ``sweep`` with these options, print the table, and record the options in the folder."""
        scenario, dataset = self.load()
        names = (
            "methods draws seed episode_length resolve_every out workers scheduler store_designs against outage_rate"
        )
        run = partial(self.bound(function, names), scenario=scenario, channels=dataset, progress=True)
        print(run(quantity=self.quantity or "score", **self.captions()))
        if self.out is not None:
            write_config(self.out / SCENARIO_FILE, scenario, recorded(self))


CommandT = TypeVar("CommandT", bound=ScenarioCommand)
OptionsT = TypeVar("OptionsT", bound="DataclassInstance")

# A scenario file repeats what was computed. It never says where to write, how to draw or which machines to use.
_UNRECORDED = (
    *("scenario", "setup", "asked", "out", "overwrite", "resume", "workers", "scheduler", "tensorboard"),
    *("xlabel", "ylabel", "labels", "size", "quantity", "against", "outage_rate"),
)


def recorded(command: ScenarioCommand) -> Document:
    """The command's options, for the scenario file. Those of a group stand beside the others."""
    options: Document = {"command": command.name}
    for name, value in dataclasses.asdict(command).items():
        if name not in _UNRECORDED:
            options |= value if isinstance(value, dict) else {name: value}
    return options


def _recorded_value(name: str, kind: object, value: object) -> object:
    """A recorded option's value. Lists and text are checked here, and numbers where they are used."""
    is_word_list = isinstance(value, list) and all(isinstance(word, str) for word in value)
    if typing.get_origin(kind) is typing.Annotated:
        kind, *_ = typing.get_args(kind)
    wants_word_list = typing.get_origin(kind) is tuple
    if wants_word_list != is_word_list or (kind is str and not isinstance(value, str)):
        raise InputError(f"The scenario file's run.{name} cannot be {value!r}. Correct it, or remove it.")
    return tuple(value) if isinstance(value, list) else value


def _take_recorded(options: OptionsT, run: Document) -> OptionsT:
    """Moves the values that ``options`` or the groups within it know out of ``run``."""
    changes: Document = {}
    for each in dataclasses.fields(options):
        if each.name in _UNRECORDED:
            continue
        if isinstance(each.type, type) and dataclasses.is_dataclass(each.type):
            changes[each.name] = _take_recorded(getattr(options, each.name), run)
        elif each.name in run:
            changes[each.name] = _recorded_value(each.name, each.type, run.pop(each.name))
    return dataclasses.replace(options, **changes)


def with_recorded(command: CommandT, run: Document) -> CommandT:
    """The command with a scenario file's recorded options as its defaults, if the same command wrote them."""
    left = dict(run)
    if left.pop("command", None) != command.name:
        return command
    command = _take_recorded(command, left)
    known = [each.name for each in dataclasses.fields(command) if each.name not in _UNRECORDED]
    check_keywords("option in the scenario file's run", left, known)
    return command

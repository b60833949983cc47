"""The options that commands share. A field's docstring is its flag's help."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from tyro.conf import Suppress, arg

from baselines import METHODS
from irs_env.channel import fit_scenario
from irs_env.io import Document, as_dataset
from irs_env.support import InputError
from irs_env.system import Channels, Scenario

_METHODS_HELP = (
    f"Solvers ({', '.join(METHODS)}), pretrained, pretrained-full, or run folders. "
    "Options follow a colon, and a label leads: sdr=bcd:backend=cvxpy."
)


@dataclass(frozen=True)
class Setup:
    """Where the scenario starts from. Each of its fields is a flag, which overrides both."""

    preset: Literal["paper", "energy-limited", "high-gain"] | None = None
    """A named scenario. None: paper."""
    config: Path | None = None
    """A TOML or JSON file of scenario fields, such as a run's scenario.json."""


@dataclass(frozen=True)
class Source:
    """Your own channels. They set the sizes."""

    channels: str | None = None
    """An .npz, MATLAB or HDF5 file."""
    names: tuple[str, ...] = ()
    """The file's variable for each link, as in alice_bob=chan.Hd."""
    axes: tuple[str, ...] = ()
    """The file's order of axes, as in: rx tx subcarrier draw."""
    conjugate_transpose: tuple[str, ...] = ()
    """The links that are stored that way round, as in irs_bob."""

    def description(self) -> Document | None:
        """The file and how to read it, as the environment's ``channels`` argument takes them."""
        if self.channels is None:
            if self.names or self.axes or self.conjugate_transpose:
                raise InputError("--names, --axes and --conjugate-transpose describe a file. Add --channels FILE.")
            return None
        if wrong := [pair for pair in self.names if "=" not in pair]:
            raise InputError(f"Cannot read --names {wrong[0]}. Write LINK=VARIABLE, as in alice_bob=Hd.")
        pairs = (pair.split("=", 1) for pair in self.names)
        return {
            "path": self.channels,
            "names": {link: None if name.lower() == "none" else name for link, name in pairs},
            "axes": self.axes or None,
            "conjugate_transpose": self.conjugate_transpose,
        }

    def load(self) -> Channels | None:
        description = self.description()
        return None if description is None else as_dataset(description)


@dataclass(frozen=True, kw_only=True)
class Command:
    """A subclass's docstring is its help."""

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
class TestsMethods(ReadsChannels):
    methods: Annotated[tuple[str, ...], arg(help=_METHODS_HELP)] = ("zf", "bcd")
    draws: int | None = None
    """Test draws. None: 32, or all of a channel file's that no listed agent was trained on."""
    seed: int = 0
    """Chooses the test draws."""
    episode_length: int = 16
    """The steps of gradient ascent, and of every method where channels age."""
    resolve_every: int | None = None
    """Where channels age, solvers run every so many steps. None: once."""


def check_free(paths: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a file unasked."""
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or overwrite it (--overwrite).")

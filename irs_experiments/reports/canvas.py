"""What every figure shares: each method's name and look, the column width, the legend and the user's captions."""

import math
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from agents.learners.protocol import ALGORITHMS
from baselines.registry import SOLVERS
from irs_env import InputWarning
from irs_env.io.writing import replacing
from irs_env.support.checks import InputTypeError, check_keywords, check_number
from irs_experiments.methods.kinds import LongSearch
from irs_experiments.reports.quantities import Quantity
from irs_experiments.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Line: TypeAlias = str | tuple[int, tuple[int, ...]]
Marker: TypeAlias = str | tuple[int, int, int]

LINES: tuple[Line, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_STYLES: dict[str, tuple[str, Marker]] = {
    "bcd": ("#0072b2", "o"),
    "zf": ("#e69f00", "s"),
    "wmmse": ("#332288", (6, 2, 0)),
    "direct": ("#000000", "*"),
    "autograd": ("#117733", (5, 1, 180)),
    "robust": ("#cc3311", "P"),
    "search": ("#555555", "."),
    "BCD, no margin": ("#56b4e9", "v"),
    "Direct, no margin": ("#777777", "p"),
    "rate-max": ("#777777", "x"),
    "pretrained": ("#d55e00", "D"),
    "pretrained-full": ("#aa3377", "X"),
    "equivariant": ("#ee3377", (4, 1, 0)),
    "constant": ("#228833", "2"),
    "gradient": ("#009e73", "^"),
    "random": ("#999999", "+"),
    "bcd-no-an": ("#cc79a7", "1"),
    "bcd-fixed-split": ("#33bbee", "<"),
    "bcd-fixed-irs": ("#8c6d31", ">"),
    "ppo": ("#882255", "d"),
    "sac": ("#44aa99", "3"),
    "td3": ("#999933", "h"),
    "ddpg": ("#7744dd", (3, 0, 90)),
    "pretrained-ppo": ("#6699cc", "8"),
    "unrolled": ("#332288", "4"),
}
# Their numbers share no factor, so that two other labels rarely look the same.
_OTHER_COLOURS = ("#aa4499", "#117733", "#cc6677", "#6699cc", "#661100", "#ddaa33", "#555599")
_OTHER_MARKERS: tuple[Marker, ...] = (
    (3, 1, 0),
    (3, 1, 180),
    (4, 1, 45),
    (6, 1, 0),
    (5, 0, 180),
    (6, 2, 0),
    (5, 2, 0),
    (6, 0, 30),
    "|",
    "_",
)
_NAMES = {
    "pretrained": "Learned reflection",
    "pretrained-full": "Learned design",
    "pretrained-ppo": "Packaged PPO",
    LongSearch.name: LongSearch.label,
}

INCHES = (1.5, 40.0)  # the least and the most, for each side

COLUMN_INCHES = 3.5
LEGEND_ROW_INCHES = 0.15
LEGEND_CHARACTERS_PER_INCH = 18
LEGEND_HANDLE_CHARACTERS = 6
SYMBOL_CHARACTERS = 7  # the room that an axis label needs for its symbol, spaces and brackets
MARGIN_INCHES = 0.6  # the room for the title and the x axis
LONGEST_NAME = 40  # characters


class Look(NamedTuple):
    """How one curve is drawn."""

    colour: str
    marker: Marker
    line: Line

    def plot(self, axes: "Axes", x: ArrayLike, y: ArrayLike, mark_every: int | tuple[int, int] = 1) -> None:
        axes.plot(x, y, color=self.colour, marker=self.marker, linestyle=self.line, mfc="none", markevery=mark_every)


def look_of(method: str, line: Line = "-") -> Look:
    """How a method is drawn. That depends on the label alone, so that it looks the same in every figure."""
    if method in _STYLES:
        return Look(*_STYLES[method], line)
    code = zlib.crc32(method.encode(errors="replace"))
    return Look(_OTHER_COLOURS[code % len(_OTHER_COLOURS)], _OTHER_MARKERS[code % len(_OTHER_MARKERS)], line)


def paper_name(method: str) -> str:
    """A built-in method's name in a figure, with any options after it.

    Any other label was chosen by the user, and stays.
    """
    name, _, options = method.partition(":")
    if name in SOLVERS:
        return f"{SOLVERS[name].label} ({options})" if options else SOLVERS[name].label
    return ALGORITHMS[method].label if method in ALGORITHMS else _NAMES.get(method, method)


class CaptionOptions(TypedDict, total=False):
    """The fields of ``Captions``, as keywords."""

    xlabel: str | None
    ylabel: str | None
    title: str | None
    labels: Mapping[str, str]
    size: Sequence[float] | None


@dataclass(frozen=True)
class Captions:
    """The words and the size that a user chooses for a figure.

    None keeps the figure's own. Text is drawn as it is, never as mathematics.
    """

    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    """The figure's own name for a method's label in the table, or for any other entry of the legend."""
    size: Sequence[float] | None = None
    """Width and height in inches, with the legend."""

    def __post_init__(self) -> None:
        for name in ("xlabel", "ylabel", "title"):
            if not isinstance(getattr(self, name), str | None):
                raise InputTypeError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.labels, Mapping) or not all(isinstance(name, str) for name in self.labels.values()):
            raise InputTypeError(f'labels must be a dict such as {{"bcd": "Proposed"}}, not {self.labels!r}.')
        if self.size is None:
            return
        if not isinstance(self.size, list | tuple) or len(self.size) != 2:
            raise InputTypeError(f"size must be a width and a height in inches, such as (3.5, 2.5), not {self.size!r}.")
        for side in self.size:
            check_number("size, in inches,", side, *INCHES)

    @classmethod
    def of(cls, options: CaptionOptions) -> "Captions":
        """The captions among a function's further keywords."""
        check_keywords("argument", options, [each.name for each in fields(cls)])
        return cls(**options)


NO_CAPTIONS = Captions()


def short(label: str, most: int = LONGEST_NAME) -> str:
    """The end of a label that is too long."""
    ellipsis = "..."
    return printable(label if len(label) <= most else ellipsis + label[len(ellipsis) - most :])


class _Entry(NamedTuple):
    text: str
    look: Look
    is_math: bool = False


class Canvas:
    """Panels one above the other, on one x axis."""

    def __init__(self, figure: "Figure", heights: Sequence[float], captions: Captions, shares_x: bool) -> None:
        self.figure = figure
        grid = figure.subplots(len(heights), sharex=shares_x, squeeze=False, height_ratios=heights)
        self.panels: list[Axes] = list(grid[:, 0])
        self._first_panel_inches = figure.get_figheight() * heights[0] / sum(heights) - MARGIN_INCHES
        self._captions = captions
        self._legend: list[_Entry] = []
        self._named: list[str] = []

    def name_of(self, method: str) -> str:
        """A method's name in the figure: the user's, or its own."""
        self._named.append(method)
        labels = self._captions.labels
        return printable(labels[method]) if method in labels else short(paper_name(method))

    def list_method(self, method: str, line: Line = "-") -> None:
        """List a method in the legend."""
        self._legend.append(_Entry(self.name_of(method), look_of(method, line)))

    def list_line(self, text: str, line: Line, colour: str = "black") -> None:
        """List a line in the legend. The text is ours, and may hold mathematics."""
        self._named.append(text)
        chosen = self._captions.labels.get(text)
        self._legend.append(_Entry(printable(chosen or text), Look(colour, "", line), is_math=not chosen))

    def label(self, x: Quantity, y: Quantity, title: str = "") -> None:
        """Label the x axis and the first panel's y axis, and set the title, unless the user chose others."""
        captions = self._captions
        y_text = y.on_axis
        if len(y.name) + len(y.unit) + SYMBOL_CHARACTERS > LEGEND_CHARACTERS_PER_INCH * self._first_panel_inches:
            y_text = y_text.replace(f"{y.name} ", f"{y.name}\n", 1)  # one line would reach the panel below
        for put, chosen, own, text in (
            (self.panels[-1].set_xlabel, captions.xlabel, x, printable(x.on_axis)),
            (self.panels[0].set_ylabel, captions.ylabel, y, "\n".join(map(printable, y_text.split("\n")))),
        ):
            put(text if chosen is None else printable(chosen), parse_math=chosen is None and not own.is_users)
        self.panels[0].set_title(printable(title if captions.title is None else captions.title))

    def _add_legend(self) -> None:
        """Add the legend below the axes. Unless the user chose its size, the figure grows to hold it."""
        from matplotlib.lines import Line2D

        handles = [
            Line2D([], [], color=look.colour, marker=look.marker, linestyle=look.line, mfc="none")  # type: ignore[arg-type]
            for _, look, _ in self._legend
        ]
        widest = max(len(text.replace(r"\mathrm", "")) for text, _, _ in self._legend) + LEGEND_HANDLE_CHARACTERS
        columns = max(int(LEGEND_CHARACTERS_PER_INCH * self.figure.get_figwidth() / widest), 1)
        legend = self.figure.legend(
            handles, ["."] * len(handles), loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2
        )
        for text, entry in zip(legend.get_texts(), self._legend, strict=True):
            text.set(text=entry.text, parse_math=entry.is_math)  # it would hide one that starts with an underscore
        if self._captions.size is None:
            rows = math.ceil(len(handles) / columns)
            self.figure.set_figheight(self.figure.get_figheight() + LEGEND_ROW_INCHES * rows)

    def finish(self) -> None:
        """Add the legend, and warn of names that were given for nothing."""
        if self._legend:
            self._add_legend()
        self.figure.align_ylabels()
        if unused := [name for name in self._captions.labels if name not in self._named]:
            known = ", ".join(dict.fromkeys(self._named))
            warnings.warn(f"labels names {unused}, but the figure has only: {known}.", InputWarning, stacklevel=1)


@contextmanager
def drawing(
    inches: float, captions: Captions, heights: Sequence[float] = (1,), shares_x: bool = True
) -> Iterator[Canvas]:
    """A canvas so many inches high, with panels of these relative heights."""
    from irs_experiments.reports.paper_figure import PaperFigure, paper_settings

    with paper_settings():
        width, height = captions.size or (COLUMN_INCHES, inches)
        canvas = Canvas(PaperFigure(figsize=(width, height), layout="constrained"), heights, captions, shares_x)
        yield canvas
        canvas.finish()


def save_figure(figure: "Figure", stem: Path, suffixes: Sequence[str] = (".png", ".pdf")) -> None:
    """Save the figure once for each suffix."""
    for suffix in suffixes:
        with replacing(stem.with_name(stem.name + suffix)) as stream:
            figure.savefig(stream, format=suffix.removeprefix("."))

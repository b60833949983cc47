"""What every figure shares: IEEE column width, the legend, the user's captions, fonts for any script, and saving."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from irs_env.io import replacing
from irs_env.support import InputTypeError, InputWarning, check_keywords, check_number
from irs_experiments.reports.quantities import Quantity
from irs_experiments.reports.style import Line, Look, look_of, paper_name
from irs_experiments.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INCHES = (1.5, 40.0)  # the least and the most, for each side

COLUMN_INCHES = 3.5
LEGEND_ROW_INCHES = 0.15
LEGEND_CHARACTERS_PER_INCH = 18
LEGEND_HANDLE_CHARACTERS = 6
SYMBOL_CHARACTERS = 7  # the room that an axis label needs for its symbol, spaces and brackets
MARGIN_INCHES = 0.6  # the room for the title and the x axis
REMARK_POINTS = 6
LONGEST_NAME = 40  # characters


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


def _characters_of(font_file: str) -> set[str]:
    from matplotlib.font_manager import get_font

    try:
        return set(map(chr, get_font(font_file).get_charmap()))
    except (OSError, RuntimeError):  # a font that FreeType cannot open
        return set()


def cover_all_text(figure: "Figure") -> None:
    """Give the figure's text fallback fonts where it needs them, and warn of the labels that none can draw."""
    from matplotlib import font_manager
    from matplotlib.text import Text

    texts = figure.findobj(Text)
    wanted = {character for text in texts for character in text.get_text() if not character.isascii()}
    missing = wanted - _characters_of(font_manager.findfont(font_manager.FontProperties()))
    if not missing:
        return
    families = []
    for name in sorted(set(font_manager.get_font_names())):
        if "last resort" in name.lower() or "lastresort" in name.lower():  # it draws every character as a box
            continue
        if found := missing & _characters_of(font_manager.findfont(font_manager.FontProperties(family=[name]))):
            families.append(name)
            missing -= found
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if labels := sorted({text.get_text() for text in texts if missing & set(text.get_text())}):
        warnings.warn(
            f"No installed font can draw {', '.join(map(repr, labels))}, so the figure shows boxes there. The tables "
            f"are right. Change the label, or install a font such as Noto Sans and delete matplotlib's font cache.",
            InputWarning,
            stacklevel=1,
        )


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

    def remark(self, text: str) -> None:
        """Add a line of small print above the figure, which no caption replaces."""
        if text:
            self.figure.suptitle(text, fontsize=REMARK_POINTS, wrap=True)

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
        """Add the legend, and find a font for every label."""
        if self._legend:
            self._add_legend()
        self.figure.align_ylabels()
        if unused := [name for name in self._captions.labels if name not in self._named]:
            known = ", ".join(dict.fromkeys(self._named))
            warnings.warn(f"labels names {unused}, but the figure has only: {known}.", InputWarning, stacklevel=1)
        cover_all_text(self.figure)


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

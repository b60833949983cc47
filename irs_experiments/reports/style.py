"""How every figure looks: IEEE column width, and one style per method that also reads in greyscale."""

import math
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from agents.learners import ALGORITHMS
from baselines.registry import SOLVERS
from irs_env.io import replacing
from irs_experiments.reports.fonts import cover_all_text
from irs_experiments.reports.tables import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Line: TypeAlias = str | tuple[int, tuple[int, ...]]
Marker: TypeAlias = str | tuple[int, int, int]

DPI = 200
LEGEND_ROW_INCHES = 0.15
SHORT_LABEL = 16  # characters; three columns of such labels fit
COLUMN_INCHES = 3.5
RATE_LABEL = "Score, bit/s/Hz"
LINES: tuple[Line, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_STYLES = {
    "bcd": ("#0072b2", "o"),
    "zf": ("#e69f00", "s"),
    "direct": ("#000000", "*"),
    "robust": ("#cc3311", "P"),
    "BCD, tuned margin": ("#56b4e9", "v"),
    "Direct, tuned margin": ("#777777", "^"),
    "rate-max": ("#777777", "x"),
    "pretrained": ("#d55e00", "D"),
    "pretrained-full": ("#aa3377", "X"),
    "equivariant": ("#aa3377", "d"),
    "constant": ("#228833", "2"),
    "gradient": ("#009e73", "^"),
    "random": ("#999999", "+"),
    "bcd-no-an": ("#cc79a7", "1"),
    "bcd-fixed-split": ("#56b4e9", "<"),
    "bcd-fixed-irs": ("#8c6d31", ">"),
    "ppo": ("#882255", "v"),
    "sac": ("#44aa99", "p"),
    "td3": ("#999933", "h"),
    "unrolled": ("#332288", "P"),
}
_OTHER_COLOURS = ("#aa4499", "#117733", "#cc6677", "#6699cc", "#661100", "#ddaa33", "#555599")
_OTHER_MARKERS: tuple[Marker, ...] = ("X", "d", "H", "8", "2", "3", "4", (4, 1, 0), (6, 1, 0), (3, 1, 0), (8, 2, 0))
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # labels are users' text
    "text.usetex": False,
}


class Look(NamedTuple):
    """How one curve is drawn."""

    colour: str
    marker: Marker
    line: Line

    def plot(self, axes: "Axes", x: ArrayLike, y: ArrayLike, mark_every: int = 1) -> None:
        axes.plot(x, y, color=self.colour, marker=self.marker, linestyle=self.line, mfc="none", markevery=mark_every)


def look_of(method: str, line: Line = "-") -> Look:
    """It depends on the label alone, so that a method looks the same in every figure."""
    if method in _STYLES:
        return Look(*_STYLES[method], line)
    code = zlib.crc32(method.encode(errors="replace"))
    return Look(_OTHER_COLOURS[code % len(_OTHER_COLOURS)], _OTHER_MARKERS[code % len(_OTHER_MARKERS)], line)


def legend_label(method: str) -> str:
    """A solver's or a learner's own label. Any other name was chosen by the user, and stays."""
    if method in SOLVERS:
        return SOLVERS[method].label
    return ALGORITHMS[method].label if method in ALGORITHMS else method


def short(label: str, most: int = 26) -> str:
    """The end of a label that is too long."""
    ellipsis = "..."
    return printable(label if len(label) <= most else ellipsis + label[len(ellipsis) - most :])


def add_legend(figure: "Figure", entries: Sequence[tuple[str, Look]]) -> None:
    """Below the axes. The figure grows to hold it."""
    from matplotlib.lines import Line2D

    handles = [
        Line2D([], [], color=look.colour, marker=look.marker, linestyle=look.line, mfc="none")  # type: ignore[arg-type]
        for _, look in entries
    ]
    columns = 3 if max(len(label) for label, _ in entries) < SHORT_LABEL else 2
    legend = figure.legend(
        handles, ["."] * len(entries), loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(short(label))  # matplotlib would hide one that starts with an underscore
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW_INCHES * math.ceil(len(entries) / columns))


@contextmanager
def figure_at(stem: Path, height: float, suffixes: Sequence[str] = (".png", ".pdf")) -> Iterator["Figure"]:
    """A figure of this height in inches to draw on, which is then saved under each suffix."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # cover_all_text says it better
        figure = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
        yield figure
        cover_all_text(figure)
        for suffix in suffixes:
            with replacing(stem.with_name(stem.name + suffix)) as stream:
                figure.savefig(stream, format=suffix.removeprefix("."), dpi=DPI)

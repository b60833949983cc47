"""How every figure looks: IEEE column width, and one style per method that also reads in greyscale."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from irs_env._files.saving import replacing
from irs_experiments._fonts import cover_all_text
from irs_experiments._summary import printable

COLUMN_INCHES = 3.5
RATE_LABEL = "Score, bit/s/Hz"
LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_STYLES = {
    "bcd": ("#0072b2", "o"),
    "zf": ("#e69f00", "s"),
    "direct": ("#000000", "*"),
    "rate-max": ("#777777", "x"),
    "pretrained": ("#d55e00", "D"),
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
_OTHER_MARKERS = ("X", "d", "H", "8", "2", "3", "4", (4, 1, 0), (6, 1, 0), (3, 1, 0), (8, 2, 0))
_SETTINGS: dict[Any, Any] = {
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


def style(method: str) -> dict[str, Any]:
    """Depends on the label alone, so that a method looks the same in every figure."""
    code = zlib.crc32(method.encode(errors="replace"))
    other = _OTHER_COLOURS[code % len(_OTHER_COLOURS)], _OTHER_MARKERS[code % len(_OTHER_MARKERS)]
    colour, marker = _STYLES.get(method, other)
    return {"color": colour, "marker": marker, "markerfacecolor": "none"}


def short(label: str, most: int = 26) -> str:
    return printable(label if len(label) <= most else "..." + label[3 - most :])


def add_legend(figure: Any, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Below the axes, from labels and line properties."""
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **properties) for _, properties in entries]
    columns = 3 if max(len(label) for label, _ in entries) < 16 else 2
    legend = figure.legend(
        handles, ["."] * len(entries), loc="outside lower center", ncols=columns, frameon=False, columnspacing=1.2
    )
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(short(label))  # matplotlib would hide one that starts with an underscore
    figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(entries) // columns))


@contextmanager
def figure_at(stem: Path, height: float, suffixes: Sequence[str] = (".png", ".pdf")) -> Iterator[Any]:
    """A figure to draw on, which is then saved under each suffix."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # cover_all_text says it better
        figure = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
        yield figure
        cover_all_text(figure)
        for suffix in suffixes:
            with replacing(stem.with_name(stem.name + suffix)) as stream:
                figure.savefig(stream, format=suffix[1:], dpi=200)

"""How each method is named and drawn. Every one has a marker of its own, so that a figure also reads in grey."""

import zlib
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from agents.learners import ALGORITHMS
from baselines.registry import SOLVERS
from irs_experiments.evaluation import LongSearch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Line: TypeAlias = str | tuple[int, tuple[int, ...]]
Marker: TypeAlias = str | tuple[int, int, int]

LINES: tuple[Line, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_STYLES: dict[str, tuple[str, Marker]] = {
    "bcd": ("#0072b2", "o"),
    "zf": ("#e69f00", "s"),
    "direct": ("#000000", "*"),
    "autograd": ("#117733", (5, 1, 180)),
    "robust": ("#cc3311", "P"),
    "search": ("#555555", "."),
    "BCD, tuned margin": ("#56b4e9", "v"),
    "Direct, tuned margin": ("#777777", "p"),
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
    "ddpg": ("#997700", (3, 0, 90)),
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

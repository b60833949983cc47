"""The figure of score against time, in which each method's name is placed beside its marker."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from irs_experiments.evaluation import Summary
from irs_experiments.reports.canvas import NO_CAPTIONS, Captions, drawing
from irs_experiments.reports.quantities import SECRECY_RATE, Quantity
from irs_experiments.reports.style import look_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

LEADING = 0.9  # a method counts as a leader from this share of the best score
NAME_POINTS = 6.5  # the size of the font
MARKER_POINTS = 3.5  # the room that a marker keeps on each side
DISTANCES_POINTS = (5, 12, 20, 30, 42, 56, 72)  # between a marker and its name; all but the first get a line
DIRECTIONS_DEGREES = (0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240)
WAY_POINTS = 16  # the way from a marker to its name is checked for other markers at so many points
CROWDED_SPAN = 2.5  # on a time axis whose ends have a larger ratio, numbers such as 90 and 100 would touch
SPARSE_TICKS = (1.5, 2, 3, 5, 7)  # such an axis numbers only these multiples of each power of ten
TIME = Quantity("Time per draw", unit="ms")


class TimedScore(NamedTuple):
    """What the figure reads of a ``Summary``."""

    method: str
    score: float
    score_low: float
    score_high: float
    milliseconds: float


def _aim(name: "Annotation", distance: float, degrees: float) -> None:
    x = math.cos(math.radians(degrees))
    y = math.sin(math.radians(degrees))
    name.xyann = distance * x, distance * y
    name.set_horizontalalignment("center" if abs(x) < 0.1 else "left" if x > 0 else "right")
    name.set_verticalalignment("center" if abs(y) < 0.6 else "bottom" if y > 0 else "top")


def _place(name: "Annotation", axes: "Axes", taken: list["Bbox"]) -> None:
    """Put a name at the nearest place within the axes that covers nothing or, failing that, the least."""
    frame = axes.get_window_extent()
    centre = axes.transData.transform(name.xy)

    def clashes(place: tuple[float, float]) -> tuple[bool, int, int]:
        """What a place would cover, with the gravest kind first."""
        _aim(name, *place)
        box = name.get_window_extent()
        is_inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
        # Another marker between the name and its own would seem to be the one that is meant.
        on_the_way = np.linspace(centre, np.clip(centre, box.min, box.max), WAY_POINTS)
        crossed = sum(bool(other.count_contains(on_the_way)) for other in taken if not other.contains(*centre))
        return not is_inside, sum(box.overlaps(other) for other in taken), crossed

    is_crowded = sum(other.padded(other.height / 2).contains(*centre) for other in taken) > 1
    distances = DISTANCES_POINTS[1:] if is_crowded else DISTANCES_POINTS
    places = list(itertools.product(distances, DIRECTIONS_DEGREES))
    distance, degrees = next((each for each in places if not any(clashes(each))), None) or min(places, key=clashes)
    _aim(name, distance, degrees)
    taken.append(name.get_window_extent().padded(1))
    if distance > DISTANCES_POINTS[0]:
        line = {"arrowstyle": "-", "linewidth": 0.4, "color": name.get_color(), "shrinkA": 0, "shrinkB": MARKER_POINTS}
        axes.annotate("", name.xy, name.xyann, textcoords="offset points", arrowprops=line).set_in_layout(False)


def _place_all(axes: "Axes", summaries: Sequence[Summary | TimedScore]) -> None:
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

    centres = axes.transData.transform([(each.milliseconds, each.score) for each in summaries])
    taken = [Bbox([centre, centre]).padded(MARKER_POINTS * axes.figure.dpi / 72) for centre in centres]
    for name in list(axes.texts):
        if isinstance(name, Annotation):
            _place(name, axes, taken)


def _number_times(axes: "Axes") -> None:
    """Number the logarithmic time axis in plain digits, and between the powers of ten where it spans few of them."""
    from matplotlib.ticker import LogLocator

    low, high = axes.get_xlim()
    axes.xaxis.set_major_formatter("{x:g}")
    if high > 10 * low:
        axes.xaxis.set_minor_formatter("")
        return
    axes.xaxis.set_minor_formatter("{x:g}")
    if high > CROWDED_SPAN * low:
        axes.xaxis.set_minor_locator(LogLocator(subs=SPARSE_TICKS))


def plot_score_against_time(
    summaries: Sequence[Summary | TimedScore],
    captions: Captions = NO_CAPTIONS,
    quantity: Quantity = SECRECY_RATE,
    remark: str = "",
) -> "Figure":
    """Mean scores with their 95% intervals, against time.

    Where weak methods would crowd the leaders, these get a panel of their own.
    """
    from irs_experiments.reports.paper_figure import paper_settings

    best = max(each.score for each in summaries)
    leaders = [each for each in summaries if each.score >= LEADING * best]
    others = [each for each in summaries if each.score < LEADING * best]
    groups = [leaders, others] if len(leaders) > 1 and others else [list(summaries)]
    with drawing(1.7 + 0.9 * len(groups), captions, [5, 2][: len(groups)]) as canvas:
        for axes, group in zip(canvas.panels, groups, strict=True):
            for each in sorted(group, key=lambda each: -each.score):
                look = look_of(each.method)
                point = each.milliseconds, each.score
                axes.vlines(each.milliseconds, each.score_low, each.score_high, color=look.colour, alpha=0.4)
                look.plot(axes, *point)
                name = axes.annotate(canvas.name_of(each.method), point, (0, 0), textcoords="offset points")
                name.set(color=look.colour, fontsize=NAME_POINTS, in_layout=False)
            axes.set_xscale("log")
            axes.margins(x=0.2, y=0.15)
        _number_times(canvas.panels[-1])
        canvas.label(TIME, quantity)
        canvas.remark(remark)
    with paper_settings():
        canvas.figure.draw_without_rendering()
        for axes, group in zip(canvas.panels, groups, strict=True):
            _place_all(axes, group)
    return canvas.figure

"""The figures of a comparison, a sweep, a benchmark, a training run, BCD's convergence and a single solution."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from irs_env.support import RealArray
from irs_env.system import Metrics
from irs_experiments.evaluation import Summary
from irs_experiments.reports.canvas import NO_CAPTIONS, Canvas, Captions, drawing, short
from irs_experiments.reports.quantities import (
    EPISODE_REWARD,
    ESTIMATION_ERROR,
    FEASIBLE,
    ITERATION,
    SECRECY_RATE,
    Quantity,
    legend_text,
    quantity_of,
    tick_text,
)
from irs_experiments.reports.style import LINES, Line, look_of
from irs_experiments.reports.tables import SweepPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Annotation
    from matplotlib.transforms import Bbox

PANEL_INCHES = 2.5
MOST_TICKS = 8
LONGEST_TICK = 16  # characters
LEAST_TICK_GAP = 0.07  # of the axis; the labels of nearer ticks would touch
DECADES = 100  # values that span this ratio are spaced evenly
MARKERS_ON_A_CURVE = 10
THRESHOLDS = np.linspace(0, 1.25, 251)  # of a performance profile

_SURFACE_COLOURS = ("#0072b2", "#d55e00", "#000000")

LEADING = 0.9  # of the best score
NAME_POINTS = 6.5  # the size of the font
MARKER_POINTS = 3.5  # the room that a marker keeps on each side
DISTANCES_POINTS = (5, 12, 20, 30, 42, 56, 72)  # from a marker to its name; beyond the first, a line joins the two
DIRECTIONS_DEGREES = (0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240)
WAY_POINTS = 16
TIME = Quantity("Time per draw", unit="ms")


def plot_learning(
    curves: Mapping[str, RealArray],
    levels: Mapping[str, float],
    captions: Captions = NO_CAPTIONS,
    remark: str = "",
    quantity: Quantity = SECRECY_RATE,
) -> "Figure":
    """A quantity against the steps of training, with a dashed line at the level of each baseline.

    A row of a curve holds the steps, and a value for each seed. The band reaches from the worst seed to the best.
    """
    end = max(curve[-1, 0] for curve in curves.values())
    unit, unit_name = (1e6, "millions") if end >= 1e6 else (1e3, "thousands")
    with drawing(PANEL_INCHES, captions) as canvas:
        (axes,) = canvas.panels
        for name, curve in curves.items():
            steps = curve[:, 0] / unit
            values = curve[:, 1:]
            look = look_of(name)
            look.plot(axes, steps, values.mean(axis=1), max(len(steps) // MARKERS_ON_A_CURVE, 1))
            axes.fill_between(steps, values.min(axis=1), values.max(axis=1), color=look.colour, alpha=0.15, lw=0)
            canvas.list_method(name)
        for name, level in levels.items():
            look_of(name, "--").plot(axes, [0, end / unit], [level, level])
            canvas.list_method(name, "--")
        title = "During training, with exploration" if quantity == EPISODE_REWARD else "Mean over the validation draws"
        canvas.label(Quantity("Environment steps", unit=unit_name), quantity, title)
        canvas.remark(remark)
    return canvas.figure


def _places_on_axis(axes: "Axes", field: str, values: list[object]) -> dict[object, float]:
    """Where each value stands on the axis.

    Numbers stand at their value. Words, and numbers that span decades or would crowd, are spaced evenly.
    """
    numbers = sorted(value for value in values if isinstance(value, int | float) and not isinstance(value, bool))
    positive = [number for number in numbers if number > 0] or [1]
    has_ticks = len(numbers) <= MOST_TICKS
    is_crowded = has_ticks and len(numbers) > 1 and np.diff(numbers).min() < LEAST_TICK_GAP * np.ptp(numbers)
    if len(numbers) == len(values) and positive[-1] < DECADES * positive[0] and not is_crowded:
        if has_ticks:
            axes.set_xticks(numbers)
        return {number: number for number in numbers}
    ordered = [*numbers, *(value for value in values if value not in numbers)]
    axes.set_xticks(range(len(ordered)), [short(tick_text(field, value), LONGEST_TICK) for value in ordered])
    return {value: place for place, value in enumerate(ordered)}


def _list_curves(
    canvas: Canvas, fields: Sequence[str], methods: Sequence[str], lines: Mapping[SweepPoint, Line]
) -> None:
    """List each method's marker in the legend, and the line of each value of the second swept field."""
    for method in methods:
        canvas.list_method(method)
    for second, line in lines.items():
        if second:
            canvas.list_line(legend_text(fields[1], second[0]), line)


def plot_sweep(
    fields: Sequence[str],
    rows: Sequence[tuple[SweepPoint, Summary]],
    title: str,
    quantity: Quantity = SECRECY_RATE,
    captions: Captions = NO_CAPTIONS,
    remark: str = "",
) -> "Figure":
    """A sweep's figure, with one line per method and value of the second field.

    The feasible share gets a panel where it is not 1.
    """
    methods = list(dict.fromkeys(summary.method for _, summary in rows))
    lines = dict(zip(dict.fromkeys(point[1:] for point, _ in rows), itertools.cycle(LINES), strict=False))
    heights = [3, 1] if any(summary.feasible < 1 for _, summary in rows) else [3]
    with drawing(PANEL_INCHES + 0.7 * (len(heights) - 1), captions, heights) as canvas:
        score_axes, *feasible_axes = canvas.panels
        places = _places_on_axis(canvas.panels[-1], fields[0], list(dict.fromkeys(point[0] for point, _ in rows)))
        for method, (second, line) in itertools.product(methods, lines.items()):
            curve = {places[point[0]]: each for point, each in rows if each.method == method and point[1:] == second}
            x = sorted(curve)
            summaries = [curve[place] for place in x]
            look = look_of(method, line)
            look.plot(score_axes, x, [each.score for each in summaries])
            low = [each.score_low for each in summaries]
            high = [each.score_high for each in summaries]
            score_axes.fill_between(x, low, high, color=look.colour, alpha=0.15, linewidth=0)
            for axes in feasible_axes:
                look.plot(axes, x, [100 * each.feasible for each in summaries])
                axes.set(ylabel=FEASIBLE.on_axis, ymargin=0.15)
        _list_curves(canvas, fields, methods, lines)
        canvas.label(quantity_of(fields[0]), quantity, title)
        canvas.remark(remark)
    return canvas.figure


def plot_trade_off(
    fields: Sequence[str],
    across: tuple[Quantity, Sequence[tuple[SweepPoint, Summary]]],
    up: tuple[Quantity, Sequence[tuple[SweepPoint, Summary]]],
    title: str = "",
    captions: Captions = NO_CAPTIONS,
    remark: str = "",
) -> "Figure":
    """One quantity's means against another's, as for a rate-energy region.

    A line joins a method's points along the first swept field. There is one for each value of the second.
    """
    (x_quantity, x_rows), (y_quantity, y_rows) = across, up
    methods = list(dict.fromkeys(summary.method for _, summary in y_rows))
    lines = dict(zip(dict.fromkeys(point[1:] for point, _ in y_rows), itertools.cycle(LINES), strict=False))
    means = [(point, x.method, x.score, y.score) for (point, x), (_, y) in zip(x_rows, y_rows, strict=True)]
    if all(point and isinstance(point[0], int | float) for point, *_ in means):
        means.sort(key=lambda mean: cast(float, mean[0][0]))
    with drawing(PANEL_INCHES, captions) as canvas:
        (axes,) = canvas.panels
        for method, (second, line) in itertools.product(methods, lines.items()):
            curve = [(x, y) for point, label, x, y in means if label == method and point[1:] == second]
            look_of(method, line).plot(axes, [x for x, _ in curve], [y for _, y in curve])
        _list_curves(canvas, fields, methods, lines)
        canvas.label(x_quantity, y_quantity, title)
        canvas.remark(remark)
    return canvas.figure


def plot_profile(normalised_scores: Mapping[str, RealArray], captions: Captions = NO_CAPTIONS) -> "Figure":
    """For each method, the share of all tasks' draws whose normalised score is above each threshold."""
    with drawing(PANEL_INCHES, captions) as canvas:
        (axes,) = canvas.panels
        spacing = len(THRESHOLDS) // MARKERS_ON_A_CURVE
        for index, (method, scores) in enumerate(normalised_scores.items()):
            percents = 100 * (scores.reshape(-1, 1) > THRESHOLDS).mean(axis=0)
            first_marker = index * spacing // len(normalised_scores)  # so that the markers do not cover each other
            look_of(method).plot(axes, THRESHOLDS, percents, (first_marker, spacing))
            canvas.list_method(method)
        axes.set(xlim=(0, THRESHOLDS[-1]), ylim=(-3, 103))
        canvas.label(Quantity("Normalised score", r"\tau"), Quantity("Draws above", r"\tau", "%"))
    return canvas.figure


def plot_noise_share(
    curves: Mapping[tuple[str, str], Mapping[object, float]], title: str, captions: Captions = NO_CAPTIONS
) -> "Figure":
    """A curve, from errors to shares, for each method and name of the links that have the error."""
    lines = dict(zip(dict.fromkeys(links for _, links in curves), LINES, strict=False))
    with drawing(PANEL_INCHES, captions) as canvas:
        (axes,) = canvas.panels
        errors = list(dict.fromkeys(error for curve in curves.values() for error in curve))
        places = _places_on_axis(axes, "csi_error_eve", errors)
        for (method, links), curve in curves.items():
            percents = [100 * share for share in curve.values()]
            look_of(method, lines[links]).plot(axes, [places[error] for error in curve], percents)
        for method in dict.fromkeys(method for method, _ in curves):
            canvas.list_method(method)
        for links, line in lines.items():
            canvas.list_line(links, line)
        canvas.label(ESTIMATION_ERROR, Quantity("Artificial noise", r"P_\mathrm{AN} / P_\mathrm{A}", "%"), title)
    return canvas.figure


def plot_convergence(
    histories: Mapping[str, Sequence[RealArray]], title: str, captions: Captions = NO_CAPTIONS
) -> "Figure":
    """The rate at each iteration, for groups of runs that each have a label."""
    with drawing(PANEL_INCHES, captions) as canvas:
        (axes,) = canvas.panels
        for (label, runs), colour, line in zip(histories.items(), _SURFACE_COLOURS, LINES, strict=False):
            canvas.list_line(label, line, colour)
            for history in runs:
                axes.plot(history, color=colour, linestyle=line, linewidth=0.5, alpha=0.6)
        canvas.label(ITERATION, SECRECY_RATE, title)
    return canvas.figure


def plot_solution(method: str, history: RealArray, metrics: Metrics, score: Quantity = SECRECY_RATE) -> "Figure":
    """The objective at each iteration, and Bob's and Eve's rate on each subcarrier."""
    with drawing(4.6, NO_CAPTIONS, (1, 1), shares_x=False) as canvas:
        progress, rates = canvas.panels
        look_of(method).plot(progress, range(len(history)), history, max(len(history) // MARKERS_ON_A_CURVE, 1))
        progress.set_xlabel(ITERATION.on_axis, parse_math=True)
        subcarriers = np.arange(len(metrics.bob_rate))
        rates.bar(subcarriers - 0.2, metrics.bob_rate, width=0.4, color="#0072b2", label="Bob")
        rates.bar(subcarriers + 0.2, metrics.eve_rate, width=0.4, color="#e69f00", label="Eve")
        rates.set_ylabel(Quantity("Rate", "R_k", "bit/s/Hz").on_axis, parse_math=True)
        rates.margins(y=0.25)
        rates.legend(ncols=2, frameon=False, loc="upper right")
        canvas.label(Quantity("Subcarrier", "k"), score, canvas.name_of(method))
    return canvas.figure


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
        canvas.panels[-1].xaxis.set_major_formatter("{x:g}")
        low, high = canvas.panels[-1].get_xlim()
        canvas.panels[-1].xaxis.set_minor_formatter("" if high > 10 * low else "{x:g}")
        canvas.label(TIME, quantity)
        canvas.remark(remark)
    with paper_settings():
        canvas.figure.draw_without_rendering()
        for axes, group in zip(canvas.panels, groups, strict=True):
            _place_all(axes, group)
    return canvas.figure

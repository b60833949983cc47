"""The figures of a comparison, a sweep, a benchmark, a training run, BCD's convergence and a single solution."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from irs_env import Metrics
from irs_env.support.arrays import RealArray
from irs_experiments.reports.canvas import LINES, NO_CAPTIONS, Canvas, Captions, Line, drawing, look_of, short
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
from irs_experiments.reports.statistics import Summary
from irs_experiments.reports.tables import Rows, SweepPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANEL_INCHES = 2.5
MOST_TICKS = 8
LONGEST_TICK = 16  # characters
LEAST_TICK_GAP = 0.07  # the labels of ticks would touch if they were nearer than this share of the axis
DECADES = 100  # values that span this ratio are spaced evenly
MARKERS_ON_A_CURVE = 10
THRESHOLDS = np.linspace(0, 1.25, 251)  # the x axis of a performance profile

LEADING = 0.9  # a method counts as a leader from this share of the best score

_SURFACE_COLOURS = ("#0072b2", "#d55e00", "#000000")


def plot_learning(
    curves: Mapping[str, RealArray],
    levels: Mapping[str, float],
    captions: Captions = NO_CAPTIONS,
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
    rows: Rows,
    title: str,
    quantity: Quantity = SECRECY_RATE,
    captions: Captions = NO_CAPTIONS,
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
    return canvas.figure


def plot_trade_off(
    fields: Sequence[str],
    across: tuple[Quantity, Rows],
    up: tuple[Quantity, Rows],
    title: str = "",
    captions: Captions = NO_CAPTIONS,
) -> "Figure":
    """One quantity's means against another's, as for a rate-energy region.

    A line joins a method's points along the first swept field. There is one for each value of the second.
    """
    x_quantity, x_rows = across
    y_quantity, y_rows = up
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
    return canvas.figure


class TimedScore(NamedTuple):
    """What ``plot_score_against_time`` reads of a ``Summary``."""

    method: str
    score: float
    score_low: float
    score_high: float
    milliseconds: float


def plot_score_against_time(
    summaries: Sequence[Summary | TimedScore],
    captions: Captions = NO_CAPTIONS,
    quantity: Quantity = SECRECY_RATE,
) -> "Figure":
    """Mean scores with their 95% intervals, against time. Beside weak methods, the leaders get a panel."""
    from matplotlib.ticker import LogFormatter

    best_first = sorted(summaries, key=lambda each: -each.score)
    leaders = [each for each in best_first if each.score >= LEADING * best_first[0].score]
    groups = [leaders, best_first[len(leaders) :]] if 1 < len(leaders) < len(summaries) else [best_first]
    with drawing(1.7 + 0.9 * len(groups), captions, [5, 2][: len(groups)]) as canvas:
        for axes, group in zip(canvas.panels, groups, strict=True):
            for each in group:
                look = look_of(each.method)
                axes.vlines(each.milliseconds, each.score_low, each.score_high, color=look.colour, alpha=0.4)
                look.plot(axes, each.milliseconds, each.score)
                canvas.list_method(each.method, "none")
            axes.set(xscale="log", xmargin=0.1, ymargin=0.15)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(LogFormatter())
        canvas.label(Quantity("Time per draw", unit="ms"), quantity)
    return canvas.figure


def plot_profile(normalised_scores: Mapping[str, RealArray], captions: Captions = NO_CAPTIONS) -> "Figure":
    """The performance profile: each method's share of all draws whose normalised score is above a threshold."""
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

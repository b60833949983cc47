"""The figures of a comparison, a training run, a sweep, BCD's convergence and a single solution."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from irs_env.support import RealArray
from irs_env.system import Metrics
from irs_experiments.evaluation import Summary
from irs_experiments.reports.style import LINES, RATE_LABEL, Look, add_legend, figure_at, legend_label, look_of, short
from irs_experiments.reports.tables import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANEL_INCHES = 2.5
LEADING = 0.9  # of the best score
MOST_TICKS = 8
DECADES = 100  # values that span this ratio are spaced evenly
MARKERS_ON_A_CURVE = 10

_AXIS_LABELS = {
    "alice_power_dbm": "Alice's power, dBm",
    "irs_power_dbm": "Reflecting or compensated power, dBm",
    "harvest_target_dbm": "Harvest target, dBm",
    "exponent_alice_bob": "Alice-Bob path-loss exponent",
    "n_elements": "Elements of the surface, M",
    "n_eve": "Eve's antennas",
    "phase_bits": "Phase bits (None: any phase)",
    "csi_error_eve": "Normalised estimation error, Eve's links",
    "csi_error_bob+csi_error_eve": "Normalised estimation error, all links",
}
_SURFACE_COLOURS = ("#0072b2", "#d55e00", "#000000")


def plot_score_against_time(stem: Path, summaries: Sequence[Summary]) -> None:
    """Where weak methods would crowd the leaders together, these get a panel of their own above."""
    best = max(each.score for each in summaries)
    leaders = [each for each in summaries if each.score >= LEADING * best]
    has_two_panels = 1 < len(leaders) < len(summaries)
    groups = [leaders, summaries] if has_two_panels else [summaries]
    with figure_at(stem, 1.3 + 1.2 * len(groups)) as figure:
        panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=[2, 1][: len(groups)])[:, 0]
        for axes, group in zip(panels, groups, strict=True):
            for each in group:
                look = look_of(each.method)
                axes.vlines(each.milliseconds, each.score_low, each.score_high, color=look.colour)
                look.plot(axes, each.milliseconds, each.score)
            axes.margins(y=0.12)
            axes.set(ylabel=RATE_LABEL)
        panels[0].set(title="Mean with its 95% interval" + (": leaders, and all" if has_two_panels else ""))
        panels[-1].set(xscale="log", xlabel="Time per draw, ms")
        panels[-1].xaxis.set_major_formatter("{x:g}")
        panels[-1].tick_params(which="minor", labelbottom=False)
        add_legend(figure, [(legend_label(each.method), look_of(each.method, line="")) for each in summaries])


def plot_learning(stem: Path, curves: Mapping[str, RealArray], levels: Mapping[str, float]) -> None:
    """``curves`` hold rows of steps and score; ``levels`` are the baselines' scores on the same draws."""
    looks = {name: look_of(name) for name in curves} | {name: look_of(name, line="--") for name in levels}
    with figure_at(stem, PANEL_INCHES, [".png"]) as figure:
        axes = figure.subplots()
        end = 0.0
        for name, curve in curves.items():
            steps, scores = curve.T
            looks[name].plot(axes, steps / 1e3, scores)
            end = max(end, steps[-1] / 1e3)
        for name, level in levels.items():
            looks[name].plot(axes, [0, end], [level, level])
        axes.set(xlabel="Environment steps, thousands", ylabel=RATE_LABEL, title="Mean over the validation draws")
        add_legend(figure, [(legend_label(name), look) for name, look in looks.items()])


def _places_on_axis(axes: "Axes", values: list[object]) -> dict[object, float]:
    """Numbers stand at their value. Words, and numbers that span decades, are spaced evenly."""
    numbers = sorted(value for value in values if isinstance(value, int | float) and not isinstance(value, bool))
    positive = [number for number in numbers if number > 0] or [1]
    if len(numbers) == len(values) and positive[-1] < DECADES * positive[0]:
        if len(numbers) <= MOST_TICKS:
            axes.set_xticks(numbers)
        return {number: number for number in numbers}
    ordered = [*numbers, *(value for value in values if value not in numbers)]
    axes.set_xticks(range(len(ordered)), [short(str(value)) for value in ordered])
    return {value: place for place, value in enumerate(ordered)}


def plot_sweep(
    stem: Path, fields: Sequence[str], rows: Sequence[tuple[Point, Summary]], title: str, quantity: str = RATE_LABEL
) -> None:
    """One line per method and value of the second field. The feasible share gets a panel where it is not 1."""
    methods = list(dict.fromkeys(summary.method for _, summary in rows))
    lines = dict(zip(dict.fromkeys(point[1:] for point, _ in rows), itertools.cycle(LINES), strict=False))
    heights = [3, 1] if any(summary.feasible < 1 for _, summary in rows) else [3]
    with figure_at(stem, PANEL_INCHES + 0.7 * (len(heights) - 1)) as figure:
        panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        score_axes, *feasible_axes = panels
        places = _places_on_axis(panels[-1], list(dict.fromkeys(point[0] for point, _ in rows)))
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
                axes.set(ylabel="Feasible, %", ylim=(-10, 110))
        score_axes.set(ylabel=quantity, title=title)
        panels[-1].set(xlabel=_AXIS_LABELS.get(fields[0], fields[0]))
        entries = [(legend_label(method), look_of(method)) for method in methods]
        entries += [(f"{fields[1]} = {second[0]}", Look("black", "", line)) for second, line in lines.items() if second]
        add_legend(figure, entries)


def plot_noise_share(stem: Path, curves: Mapping[tuple[str, str], Mapping[object, float]], title: str) -> None:
    """A curve, from errors to shares, for each method and name of the links that have the error."""
    lines = dict(zip(dict.fromkeys(links for _, links in curves), LINES, strict=False))
    with figure_at(stem, PANEL_INCHES) as figure:
        axes = figure.subplots()
        places = _places_on_axis(axes, list(dict.fromkeys(error for curve in curves.values() for error in curve)))
        for (method, links), curve in curves.items():
            percents = [100 * share for share in curve.values()]
            look_of(method, lines[links]).plot(axes, [places[error] for error in curve], percents)
        axes.set(xlabel="Normalised estimation error", ylabel="Artificial noise, % of the power", title=title)
        entries = [(legend_label(method), look_of(method)) for method in dict.fromkeys(method for method, _ in curves)]
        add_legend(figure, entries + [(links, Look("black", "", line)) for links, line in lines.items()])


def plot_convergence(stem: Path, histories: Mapping[str, Sequence[RealArray]], title: str) -> None:
    """The rate at each iteration, for groups of runs that each have a label."""
    with figure_at(stem, PANEL_INCHES) as figure:
        axes = figure.subplots()
        entries = []
        for (label, runs), colour, line in zip(histories.items(), _SURFACE_COLOURS, LINES, strict=False):
            entries.append((label, Look(colour, "", line)))
            for history in runs:
                axes.plot(history, color=colour, linestyle=line, linewidth=0.5, alpha=0.6)
        axes.set(xlabel="BCD iteration", ylabel="Secrecy rate, bit/s/Hz", title=title)
        add_legend(figure, entries)


def plot_solution(stem: Path, method: str, history: RealArray, metrics: Metrics) -> None:
    """The rate at each iteration, and Bob's and Eve's on each subcarrier."""
    with figure_at(stem, 4.0, [".png"]) as figure:
        climb, rates = figure.subplots(2)
        look_of(method).plot(climb, range(len(history)), history, max(len(history) // MARKERS_ON_A_CURVE, 1))
        climb.set(xlabel="Iteration", ylabel="Secrecy rate, bit/s/Hz", title=short(legend_label(method), 50))
        subcarriers = np.arange(len(metrics.bob_rate))
        rates.bar(subcarriers - 0.2, metrics.bob_rate, width=0.4, color="#0072b2", label="Bob")
        rates.bar(subcarriers + 0.2, metrics.eve_rate, width=0.4, color="#e69f00", label="Eve")
        rates.set(xlabel="Subcarrier", ylabel="Rate, bit/s/Hz")
        rates.margins(y=0.25)
        rates.legend(ncols=2, frameon=False, loc="upper right")

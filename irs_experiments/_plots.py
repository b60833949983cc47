"""The figures of a comparison, a training run, a sweep and a single solution."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from irs_env import Metrics
from irs_experiments._style import LINES, RATE_LABEL, add_legend, figure_at, short, style
from irs_experiments._summary import Summary

_AXIS_LABELS = {
    "alice_power_dbm": "Alice's power, dBm",
    "irs_power_dbm": "Reflecting or compensated power, dBm",
    "harvest_target_dbm": "Harvest target, dBm",
    "exponent_alice_bob": "Alice-Bob path-loss exponent",
    "n_elements": "Elements of the surface, M",
    "n_eve": "Eve's antennas",
    "phase_bits": "Phase bits (None: any phase)",
    "csi_error_bob+csi_error_eve": "Normalised estimation error, all links",
}


def plot_score_against_time(stem: Path, summaries: Sequence[Summary]) -> None:
    """Where weak methods would crowd the leaders together, these get a panel of their own above."""
    best = max(each.score for each in summaries)
    leaders = [each for each in summaries if each.score >= 0.9 * best]
    groups = [leaders, summaries] if 1 < len(leaders) < len(summaries) else [summaries]
    with figure_at(stem, 1.3 + 1.2 * len(groups)) as figure:
        panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=[2, 1][: len(groups)])[:, 0]
        for axes, group in zip(panels, groups, strict=True):
            for each in group:
                axes.vlines(each.milliseconds, each.score_low, each.score_high, color=style(each.method)["color"])
                axes.plot(each.milliseconds, each.score, **style(each.method))
            axes.margins(y=0.12)
            axes.set(ylabel=RATE_LABEL)
        panels[0].set(title="Mean with its 95% interval" + ": leaders, and all" * (len(groups) - 1))
        axes.set(xscale="log", xlabel="Time per draw, ms")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False)
        add_legend(figure, [(each.method, style(each.method) | {"linestyle": ""}) for each in summaries])


def plot_learning(stem: Path, curves: Mapping[str, np.ndarray], levels: Mapping[str, float]) -> None:
    """``curves`` hold rows of steps and score; ``levels`` are the baselines' scores on the same draws."""
    with figure_at(stem, 2.5, [".png"]) as figure:
        axes, last = figure.subplots(), max(curve[-1, 0] for curve in curves.values()) / 1e3
        entries = [(name, style(name)) for name in curves] + [
            (name, style(name) | {"linestyle": "--"}) for name in levels
        ]
        for name, properties in entries:
            if name in curves:
                axes.plot(curves[name][:, 0] / 1e3, curves[name][:, 1], **properties)
            else:
                axes.plot([0, last], [levels[name]] * 2, **properties)
        axes.set(xlabel="Environment steps, thousands", ylabel=RATE_LABEL, title="Mean over the validation draws")
        add_legend(figure, entries)


def _positions(axes: Any, values: list[Any]) -> dict[Any, float]:
    """Numbers stand at their value. Words, and numbers that span decades, are spaced evenly."""
    numbers = sorted(value for value in values if isinstance(value, int | float) and not isinstance(value, bool))
    positive = [number for number in numbers if number > 0] or [1]
    if len(numbers) == len(values) and positive[-1] < 100 * positive[0]:
        if len(numbers) <= 8:
            axes.set_xticks(numbers)
        return {number: number for number in numbers}
    ordered = numbers + [value for value in values if value not in numbers]
    axes.set_xticks(range(len(ordered)), [short(str(value)) for value in ordered])
    return {value: place for place, value in enumerate(ordered)}


def plot_sweep(stem: Path, fields: Sequence[str], rows: Sequence[tuple[tuple[Any, ...], Summary]], title: str) -> None:
    """One line per method and value of the second field. The feasible share gets a panel where it is not 1."""
    partly = any(summary.feasible < 1 for _, summary in rows)
    methods = list(dict.fromkeys(summary.method for _, summary in rows))
    lines = dict(zip(dict.fromkeys(point[1:] for point, _ in rows), itertools.cycle(LINES), strict=False))
    with figure_at(stem, 3.2 if partly else 2.5) as figure:
        panels = figure.subplots(1 + partly, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + partly])[:, 0]
        places = _positions(panels[-1], list(dict.fromkeys(point[0] for point, _ in rows)))
        for method, (rest, line) in itertools.product(methods, lines.items()):
            chosen = [(places[point[0]], each) for point, each in rows if (each.method, point[1:]) == (method, rest)]
            table = sorted((x, each.score, each.score_low, each.score_high, each.feasible) for x, each in chosen)
            x, score, low, high, feasible = np.reshape(table, (-1, 5)).T
            panels[0].plot(x, score, linestyle=line, **style(method))
            panels[0].fill_between(x, low, high, color=style(method)["color"], alpha=0.15, linewidth=0)
            if partly:
                panels[1].plot(x, 100 * feasible, linestyle=line, **style(method))
                panels[1].set(ylabel="Feasible, %", ylim=(-10, 110))
        panels[0].set(ylabel=RATE_LABEL, title=title)
        panels[-1].set(xlabel=_AXIS_LABELS.get(fields[0], fields[0]))
        kinds = [
            (f"{fields[1]} = {rest[0]}", {"color": "black", "linestyle": line}) for rest, line in lines.items() if rest
        ]
        add_legend(figure, [(method, style(method)) for method in methods] + kinds)


def plot_solution(stem: Path, method: str, history: np.ndarray, metrics: Metrics) -> None:
    with figure_at(stem, 4.0, [".png"]) as figure:
        climb, rates = figure.subplots(2)
        climb.plot(history, markevery=max(len(history) // 10, 1), **style(method))
        climb.set(xlabel="Iteration", ylabel="Secrecy rate, bit/s/Hz", title=short(method, 50))
        subcarriers = np.arange(len(metrics.bob_rate))
        rates.bar(subcarriers - 0.2, metrics.bob_rate, 0.4, color="#0072b2", label="Bob")
        rates.bar(subcarriers + 0.2, metrics.eve_rate, 0.4, color="#e69f00", label="Eve")
        rates.set(xlabel="Subcarrier", ylabel="Rate, bit/s/Hz")
        rates.margins(y=0.25)
        rates.legend(ncols=2, frameon=False, loc="upper right")

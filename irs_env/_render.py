"""Pictures and text of an episode's state."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np

from irs_env._episodes import Episodes
from irs_env._hardware import TOLERANCE
from irs_env._records import Array, Metrics
from irs_env._scenario import Scenario, to_dbm

RENDER_MODES = ["rgb_array", "human", "ansi"]
RENDER_FPS = 4
_BOB, _EVE, _SURFACE, _GOOD, _BAD = "#0072b2", "#d55e00", "#555555", "#009e73", "#cc3311"
_LEVELS = " .:-=+*#"


class Gauge(NamedTuple):
    name: str
    ratio: float  # to the budget or the need
    holds: bool
    text: str


def gauges(scenario: Scenario, metrics: Metrics) -> list[Gauge]:
    """The three constraints of one draw."""
    watts = scenario.watts
    rows = [
        ("Alice's power", metrics.alice_power_w, watts.alice, metrics.alice_violation, "at most"),
        ("Surface power", metrics.irs_power_w, watts.irs * watts.active, metrics.irs_violation, "at most"),
        ("Harvester input", metrics.harvester_input_w, watts.need, metrics.harvest_violation, "at least"),
    ]
    return [
        Gauge(name, value / bound, violation <= TOLERANCE, f"{to_dbm(value):.2f} dBm, {side} {to_dbm(bound):.2f}")
        if bound
        else Gauge(name, 0.0, True, "does not apply")
        for name, value, bound, violation, side in rows
    ]


class _View(NamedTuple):
    title: str
    scenario: Scenario
    metrics: Metrics
    reflection: Array
    nodes: list[tuple[str, complex]]


def _text(view: _View) -> str:
    amplitude = np.abs(view.reflection)
    heights = np.ceil(amplitude / max(amplitude.max(), 1e-300) * (len(_LEVELS) - 1)).astype(int)
    eighths = np.rint(np.angle(view.reflection) * 4 / np.pi).astype(int) % 8
    lines = [
        view.title,
        "  ".join(f"{name} ({place.real:.3g}, {place.imag:.3g}) m" for name, place in view.nodes),
        "Bob's rates " + "".join(f"{rate:6.1f}" for rate in view.metrics.bob_rate),
        "Eve's rates " + "".join(f"{rate:6.1f}" for rate in view.metrics.eve_rate),
        f"Gains   |{''.join(_LEVELS[height] for height in heights)}| up to {amplitude.max():.3g}",
        f"Phases  |{''.join(map(str, eighths))}| in eighths of a turn",
    ]
    for gauge in gauges(view.scenario, view.metrics):
        bar = "#" * round(10 * min(gauge.ratio, 2))
        lines.append(f"{gauge.name:16}[{bar:20}] {gauge.text}{'' if gauge.holds else '  VIOLATED'}")
    return "\n".join(lines) + "\n"


def _draw_geometry(axes: Any, nodes: list[tuple[str, complex]]) -> None:
    for index, (name, place) in enumerate(nodes):
        colour = {"Bob": _BOB, "Eve": _EVE}.get(name, _SURFACE)
        for _, source in nodes[:index] if name == "IRS" else [n for n in nodes[:index] if n[0] in ("Alice", "IRS")]:
            axes.plot([source.real, place.real], [source.imag, place.imag], color=colour, linewidth=0.7, alpha=0.5)
        axes.plot(place.real, place.imag, "s" if name == "IRS" else "o", color=colour)
        axes.annotate(
            name, (place.real, place.imag), (0, 6 if name == "IRS" else -13), textcoords="offset points", ha="center"
        )
    axes.margins(0.15, 0.3)
    axes.set(title="Geometry, m")


def _draw(figure: Any, view: _View) -> None:
    figure.clear()
    grid = figure.add_gridspec(2, 2, left=0.07, right=0.97, top=0.85, bottom=0.07, hspace=0.45, wspace=0.2)
    figure.suptitle(view.title)
    _draw_geometry(figure.add_subplot(grid[0, 0]), view.nodes)

    rates, subcarriers = figure.add_subplot(grid[0, 1]), np.arange(view.scenario.n_subcarriers + 1) - 0.5
    rates.stairs(view.metrics.bob_rate, subcarriers, fill=True, color=_BOB, label="Bob")
    rates.stairs(view.metrics.eve_rate, subcarriers, fill=True, color=_EVE, label="Eve", alpha=0.85)
    highest = max(view.metrics.bob_rate.max(), view.metrics.eve_rate.max())
    rates.set(title="Rate per subcarrier, bit/s/Hz", ylim=(0, 30 * (1 + highest // 24)))
    rates.legend(loc="upper right", ncols=2, frameon=False, borderpad=0)

    elements = figure.add_subplot(grid[1, 0], projection="polar")
    elements.plot(np.angle(view.reflection), np.abs(view.reflection), ".", color=_SURFACE)
    elements.set(title="Elements: gain and phase", xticklabels=[], ylim=(0, 1.1 * np.abs(view.reflection).max() or 1))
    elements.set_yticks([round(np.abs(view.reflection).max() or 1, 1)])

    bars = figure.add_subplot(grid[1, 1])
    for row, gauge in enumerate(gauges(view.scenario, view.metrics)):
        bars.barh(-row, min(gauge.ratio, 2), 0.35, color=_GOOD if gauge.holds else _BAD)
        bars.plot([1, 1], [-row - 0.25, -row + 0.25], color="black")
        bars.text(0.02, 0.28 - row, f"{gauge.name}: {gauge.text}", fontsize=8)
    bars.set(title="Constraints, over their limits", xlim=(0, 2), ylim=(-2.4, 0.7), xticks=[0, 1, 2], yticks=[])


class Renderer:
    """Draws one copy of a batch of episodes. Matplotlib is imported on the first picture."""

    def __init__(self, episodes: Episodes, mode: str | None) -> None:
        self._episodes, self._mode = episodes, mode
        self._figure: Any = None

    def _view(self, copy: int) -> _View:
        episodes, scenario = self._episodes, self._episodes.scenario
        metrics, positions = episodes.metrics()[copy], episodes.process.positions
        bob, *eves = positions[copy % len(positions)]
        surface = [("IRS", complex(*scenario.irs_position_m))] * (scenario.irs != "none")
        nodes = [
            ("Alice", complex(*scenario.alice_position_m)),
            *surface,
            ("Bob", bob),
            *(("Eve", eve) for eve in eves),
        ]
        title = f"Step {episodes.steps} of {episodes.length}: secrecy rate {metrics.secrecy_rate:.1f} bit/s/Hz"
        title += "" if metrics.feasible else ", infeasible"
        return _View(title, scenario, metrics, episodes.control.design().reflection[copy], nodes)

    def render(self, copy: int) -> Array | str | None:
        if self._mode is None:
            gymnasium.logger.warn('Nothing to render: pass render_mode="rgb_array", "human" or "ansi" to gym.make.')
            return None
        if self._mode == "ansi":
            return _text(self._view(copy))
        if self._mode == "human":
            from matplotlib import pyplot

            self._figure = self._figure or pyplot.figure(figsize=(8, 4.8), dpi=80)
            _draw(self._figure, self._view(copy))
            if self._figure.canvas.required_interactive_framework:
                pyplot.pause(1 / RENDER_FPS)
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasAgg(Figure(figsize=(8, 4.8), dpi=80))
        _draw(canvas.figure, self._view(copy))
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def close(self) -> None:
        if self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
            self._figure = None

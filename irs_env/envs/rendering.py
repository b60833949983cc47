"""Pictures and text that show one draw: its geometry, rates, elements, users and constraints."""

from typing import TYPE_CHECKING, NamedTuple

import gymnasium
import numpy as np

from irs_env.envs.episodes import Episodes
from irs_env.support.arrays import TINY, ComplexArray, RealArray
from irs_env.system.hardware import TOLERANCE
from irs_env.system.objectives import score_name
from irs_env.system.powers import MILLIWATTS_PER_WATT, to_dbm
from irs_env.system.records import Metrics
from irs_env.system.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RENDER_MODES = ["rgb_array", "human", "ansi"]
RENDER_FPS = 4
FIGURE_INCHES = (8, 4.8)
FIGURE_DPI = 80
FULL_GAUGE = 2  # a full gauge shows this many times the limit
GAUGE_CHARACTERS = 20

_COLOURS = {"Alice": "#555555", "IRS": "#555555", "Bob": "#0072b2", "User": "#0072b2", "Eve": "#d55e00"}
_HOLDS = "#009e73"
_VIOLATED = "#cc3311"
_SHADES = " .:-=+*#"


class Gauge(NamedTuple):
    """One constraint, as a reader sees it."""

    name: str
    ratio: float  # the value over the budget or the need
    holds: bool
    text: str


def _gauge(name: str, value_w: RealArray, side: str, bound_w: float, violation: RealArray) -> Gauge:
    if not bound_w:
        return Gauge(name, 0.0, True, "does not apply")
    text = f"{to_dbm(float(value_w)):.2f} dBm, {side} {to_dbm(bound_w):.2f}"
    return Gauge(name, float(value_w) / bound_w, bool(violation <= TOLERANCE), text)


def gauges(scenario: Scenario, metrics: Metrics) -> list[Gauge]:
    """The gauges of C1, C2 and C5, and of any further constraints."""
    powers = scenario.watts
    irs_budget_w = powers.irs if powers.active else 0.0
    all_gauges = [
        _gauge("Alice's power", metrics.alice_power_w, "at most", powers.alice, metrics.alice_violation),
        _gauge("Surface power", metrics.irs_power_w, "at most", irs_budget_w, metrics.irs_violation),
        _gauge(
            "Harvester input" if scenario.n_harvesters == 1 else "Least input",
            metrics.harvester_input_w,
            "at least",
            powers.need,
            metrics.harvest_violation,
        ),
    ]
    if target := scenario.rate_target:
        text = f"{metrics.secrecy_rate:.2f} bit/s/Hz, at least {target:g}"
        holds = bool(metrics.secrecy_rate >= target * (1 - TOLERANCE))
        all_gauges.append(Gauge("Rate target", float(metrics.secrecy_rate) / target, holds, text))
    if any(targets := scenario.user_rate_targets):
        least = min(float(rate) / target for rate, target in zip(metrics.user_rates, targets, strict=True) if target)
        all_gauges.append(Gauge("Users' targets", least, least >= 1 - TOLERANCE, f"the least share is {least:.0%}"))
    if scenario.constraints:
        excess = float(metrics.constraint_violation)
        all_gauges.append(Gauge("Own constraints", 1 + excess, excess <= TOLERANCE, f"an excess of {excess:.2%}"))
    return all_gauges


def users_in_words(scenario: Scenario, metrics: Metrics) -> dict[str, str]:
    """Each user's secrecy rate and harvest on one draw, by the user's name. With one user it is empty."""
    parts: list[list[str]] = [[] for _ in range(scenario.n_users)]
    for own, rate in zip(parts, metrics.user_rates, strict=False):
        own.append(f"{rate:.2f} bit/s/Hz")
    harvests_w = scenario.harvester.output(metrics.harvester_inputs_w)
    for own, harvest_w in zip(parts[-scenario.n_harvesters :], harvests_w, strict=True):
        own.append(f"harvests {MILLIWATTS_PER_WATT * harvest_w:.4g} mW")
    return {f"User {user}": ", ".join(own) for user, own in enumerate(parts, start=1) if scenario.n_users > 1}


class _Node(NamedTuple):
    name: str
    position: complex


class _Frame(NamedTuple):
    """One copy of the environment at one step."""

    title: str
    scenario: Scenario
    metrics: Metrics
    reflection: ComplexArray
    nodes: list[_Node]


def _frame_of(episodes: Episodes, copy: int) -> _Frame:
    scenario = episodes.scenario
    metrics = episodes.metrics()[copy]
    positions = episodes.process.positions
    places = positions[copy % len(positions)]  # there is one row if nobody moves
    nodes = [_Node("Alice", complex(*scenario.alice_position_m))]
    if scenario.irs != "none":
        nodes.append(_Node("IRS", complex(*scenario.irs_position_m)))
    nodes += [_Node("Bob" if scenario.n_users == 1 else "User", place) for place in places[: scenario.n_users]]
    if scenario.eavesdropper:
        nodes += [_Node("Eve", eve) for eve in places[scenario.n_users :]]
    rate = "secrecy rate" if scenario.eavesdropper else "sum-rate"
    title = f"Step {episodes.steps} of {episodes.length}: {rate} {metrics.secrecy_rate:.1f} bit/s/Hz"
    if not scenario.has_rate_as_objective:
        label, unit = score_name(scenario)
        title += f", {label} {metrics.objective:.4g} {unit}".rstrip()
    if not metrics.feasible:
        title += ", infeasible"
    return _Frame(title, scenario, metrics, episodes.control.design().reflection[copy], nodes)


def _frame_text(frame: _Frame) -> str:
    amplitude = np.abs(frame.reflection)
    shades = np.ceil(amplitude / max(amplitude.max(), TINY) * (len(_SHADES) - 1)).astype(int)
    eighths = np.rint(np.angle(frame.reflection) * 4 / np.pi).astype(int) % 8
    lines = [
        frame.title,
        "  ".join(f"{name} ({place.real:.3g}, {place.imag:.3g}) m" for name, place in frame.nodes),
        "Bob's rates " + "".join(f"{rate:6.1f}" for rate in frame.metrics.bob_rate),
        "Eve's rates " + "".join(f"{rate:6.1f}" for rate in frame.metrics.eve_rate),
        f"Gains   |{''.join(_SHADES[shade] for shade in shades)}| up to {amplitude.max():.3g}",
        f"Phases  |{''.join(map(str, eighths))}| in eighths of a turn",
    ]
    lines += [f"{user:8}{words}" for user, words in users_in_words(frame.scenario, frame.metrics).items()]
    for gauge in gauges(frame.scenario, frame.metrics):
        bar = "#" * round(GAUGE_CHARACTERS * min(gauge.ratio / FULL_GAUGE, 1))
        verdict = "" if gauge.holds else "  VIOLATED"
        lines.append(f"{gauge.name:16}[{bar:{GAUGE_CHARACTERS}}] {gauge.text}{verdict}")
    return "\n".join(lines) + "\n"


def _draw_geometry(axes: "Axes", nodes: list[_Node]) -> None:
    for index, (name, place) in enumerate(nodes):
        colour = _COLOURS[name]
        for sender, source in nodes[:index]:
            if sender in ("Alice", "IRS"):
                axes.plot([source.real, place.real], [source.imag, place.imag], color=colour, linewidth=0.7, alpha=0.5)
        marker, label_offset = ("s", 6) if name == "IRS" else ("o", -13)
        axes.plot(place.real, place.imag, marker, color=colour)
        axes.annotate(name, (place.real, place.imag), (0, label_offset), textcoords="offset points", ha="center")
    axes.margins(0.15, 0.3)
    axes.set(title="Geometry, m")


def _draw_rates(axes: "Axes", metrics: Metrics) -> None:
    edges = np.arange(len(metrics.bob_rate) + 1) - 0.5
    axes.stairs(metrics.bob_rate, edges, fill=True, color=_COLOURS["Bob"], label="Bob")
    axes.stairs(metrics.eve_rate, edges, fill=True, color=_COLOURS["Eve"], label="Eve", alpha=0.85)
    highest = max(metrics.bob_rate.max(), metrics.eve_rate.max())
    top = 30 * (1 + highest // 24)  # it moves in large steps, so that a film is steady, and leaves room for the legend
    axes.set(title="Rate per subcarrier, bit/s/Hz", ylim=(0, top))
    axes.legend(loc="upper right", ncols=2, frameon=False, borderpad=0)


def _draw_users(axes: "Axes", frame: _Frame) -> None:
    """Draw a bar for each user's secrecy rate, and its harvest under its number."""
    scenario = frame.scenario
    axes.bar(range(scenario.n_decoders), frame.metrics.user_rates, color=_COLOURS["Bob"])
    harvests_mw = MILLIWATTS_PER_WATT * scenario.harvester.output(frame.metrics.harvester_inputs_w)
    harvests = [f"{harvest:.2g}" for harvest in harvests_mw]
    harvests = [""] * (scenario.n_users - len(harvests)) + harvests
    axes.set_xticks(range(scenario.n_users), [f"{user}\n{harvest}" for user, harvest in enumerate(harvests, start=1)])
    axes.tick_params("x", labelsize=7)
    axes.set(title="Users: bit/s/Hz, and mW harvested", xlim=(-0.6, scenario.n_users - 0.4))


def _draw_elements(axes: "Axes", reflection: ComplexArray) -> None:
    largest = np.abs(reflection).max() or 1
    axes.plot(np.angle(reflection), np.abs(reflection), ".", color=_COLOURS["IRS"])
    axes.set(title="Elements: gain and phase", xticklabels=[], ylim=(0, 1.1 * largest))
    axes.set_yticks([round(largest, 1)])


def _draw_constraints(axes: "Axes", frame: _Frame) -> None:
    shown = gauges(frame.scenario, frame.metrics)
    for row, gauge in enumerate(shown):
        axes.barh(-row, min(gauge.ratio, FULL_GAUGE), height=0.35, color=_HOLDS if gauge.holds else _VIOLATED)
        axes.plot([1, 1], [-row - 0.25, -row + 0.25], color="black")
        axes.text(0.02, 0.28 - row, f"{gauge.name}: {gauge.text}", fontsize=8)
    axes.set(
        title="Constraints, over their limits",
        xlim=(0, FULL_GAUGE),
        ylim=(0.6 - len(shown), 0.7),
        xticks=[0, 1, 2],
        yticks=[],
    )


def _draw(figure: "Figure", frame: _Frame) -> None:
    figure.clear()
    figure.suptitle(frame.title, parse_math=False, wrap=True)
    grid = figure.add_gridspec(2, 2, left=0.07, right=0.97, top=0.85, bottom=0.07, hspace=0.45, wspace=0.2)
    _draw_geometry(figure.add_subplot(grid[0, 0]), frame.nodes)
    if frame.scenario.n_users == 1:
        _draw_rates(figure.add_subplot(grid[0, 1]), frame.metrics)
    else:
        _draw_users(figure.add_subplot(grid[0, 1]), frame)
    _draw_elements(figure.add_subplot(grid[1, 0], projection="polar"), frame.reflection)
    _draw_constraints(figure.add_subplot(grid[1, 1]), frame)


def _picture(frame: _Frame) -> np.ndarray:
    """The frame as a picture, in bytes of shape (height, width, RGB)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(figsize=FIGURE_INCHES, dpi=FIGURE_DPI))
    _draw(canvas.figure, frame)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


class Renderer:
    """Draws one copy of a batch of episodes. Matplotlib is imported on the first picture."""

    def __init__(self, episodes: Episodes, mode: str | None) -> None:
        self._episodes = episodes
        self._mode = mode
        self._window: Figure | None = None

    def _show(self, frame: _Frame) -> None:
        from matplotlib import pyplot

        self._window = self._window or pyplot.figure(figsize=FIGURE_INCHES, dpi=FIGURE_DPI)
        _draw(self._window, frame)
        if self._window.canvas.required_interactive_framework:
            pyplot.pause(1 / RENDER_FPS)

    def render(self, copy: int) -> np.ndarray | str | None:
        """A picture, text, or None where the mode is a window."""
        if self._mode is None:
            gymnasium.logger.warn('Nothing to render: pass render_mode="rgb_array", "human" or "ansi" to gym.make.')
            return None
        frame = _frame_of(self._episodes, copy)
        if self._mode == "human":
            self._show(frame)
            return None
        return _frame_text(frame) if self._mode == "ansi" else _picture(frame)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

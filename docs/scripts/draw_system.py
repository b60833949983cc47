"""Draw the picture of the system: ``make picture``."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon, Rectangle

Point = tuple[float, float]
INK = "#222222"
BLUE = "#0072b2"
RED = "#cc3311"
GREEN = "#117733"
AMBER = "#e69f00"


def box(axes: Axes, centre: Point, width: float, height: float, text: str, colour: str) -> None:
    corner = centre[0] - width / 2, centre[1] - height / 2
    axes.add_patch(FancyBboxPatch(corner, width, height, "round,pad=0.02", facecolor=f"{colour}18", edgecolor=colour))
    axes.text(*centre, text, ha="center", va="center", color=INK, linespacing=1.4)


def antennas(axes: Axes, first_foot: Point, count: int) -> None:
    for index in range(count):
        x = first_foot[0] + 0.36 * index
        y = first_foot[1]
        axes.plot([x, x], [y, y + 0.22], color=INK, linewidth=1)
        axes.add_patch(Polygon([(x, y + 0.22), (x - 0.12, y + 0.42), (x + 0.12, y + 0.42)], fill=False, edgecolor=INK))


def link(axes: Axes, start: Point, end: Point, colour: str, text: str, at: Point, line: str = "-") -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.3, "linestyle": line, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow)
    axes.text(*at, text, color=colour, ha="center", va="center")


def surface(axes: Axes, corner: Point) -> None:
    axes.add_patch(Rectangle(corner, 2.5, 1.0, facecolor="#f2f2f2", edgecolor=INK))
    for row in range(3):
        for column in range(8):
            cell = corner[0] + 0.09 + 0.3 * column, corner[1] + 0.09 + 0.3 * row
            axes.add_patch(Rectangle(cell, 0.22, 0.22, facecolor=AMBER, edgecolor="none"))


def main() -> None:
    figure = Figure(figsize=(9, 3.5))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 13.5), ylim=(0, 5.25), aspect="equal")
    axes.set_axis_off()

    box(axes, (1.35, 2.0), 2.3, 1.25, "Alice\ninformation $B_k$\nartificial noise $A_k$", INK)
    antennas(axes, (0.8, 2.65), 4)
    surface(axes, (3.9, 3.7))
    axes.text(5.15, 4.93, r"Active IRS: amplifies and turns, $\Phi$", ha="center", va="center", color=INK)
    box(axes, (6.3, 0.55), 2.2, 0.6, "Eve listens", RED)
    antennas(axes, (6.12, 0.87), 2)

    axes.add_patch(FancyBboxPatch((8.3, 0.85), 5.0, 2.75, "round,pad=0.02", fill=False, edgecolor=BLUE, linestyle=":"))
    axes.text(10.8, 3.85, "Bob", ha="center", va="center", color=BLUE)
    box(axes, (9.25, 2.2), 1.4, 0.85, "Power\nsplitter", BLUE)
    antennas(axes, (9.07, 2.65), 2)
    box(axes, (12.05, 2.9), 2.1, 0.85, "Decoder:\nsecrecy rate", BLUE)
    box(axes, (12.05, 1.5), 2.1, 0.85, "Harvester:\nat least $E_{th}$", GREEN)

    link(axes, (2.25, 3.1), (3.8, 4.05), BLUE, "$T_k$", (2.85, 3.8))
    link(axes, (6.5, 4.05), (8.8, 3.1), BLUE, "$R_k$", (7.6, 3.9))
    link(axes, (2.65, 2.85), (8.8, 2.85), BLUE, "$H_k$", (4.2, 3.07))
    link(axes, (2.65, 2.6), (5.85, 1.25), RED, "$H'_k$", (4.0, 1.7), "--")
    link(axes, (5.3, 3.6), (6.25, 1.42), RED, "$R'_k$", (6.35, 2.1), "--")
    link(axes, (10.0, 2.35), (10.95, 2.9), BLUE, "$d$", (10.35, 2.85))
    link(axes, (10.0, 2.05), (10.95, 1.5), GREEN, "$1 - d$", (10.25, 1.5))
    figure.savefig(Path(__file__).parents[1] / "figures/system.png", dpi=160)


if __name__ == "__main__":
    main()

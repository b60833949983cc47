"""The paper's figures for the manual, and their numbers as one CSV file: ``make figures``. Its sweeps resume."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import scores

from irs_experiments.runs.figures import FigureSettings, make_figures

FOLDER = Path("runs/figures")
DRAWS = 32
SWEEPS = ("alice-power", "irs-power", "irs-power-active", "exponent", "ablations", "noise-from-random-starts")


def points() -> Iterator[dict[str, str]]:
    """A sweep's ``low`` and ``high`` are its 95% interval. For convergence they are the worst and the best start."""
    for line in scores.kept("convergence", FOLDER):
        place = {"figure": "convergence", "x": line["iterations"], "curve": line["irs"], "method": "bcd"}
        yield place | {"score": line["mean"], "low": line["lowest"], "high": line["highest"]}
    for figure in SWEEPS:
        for line in scores.kept(figure, FOLDER):
            x, curve, *_ = line.values()
            place = {"figure": figure, "x": x, "curve": curve, "method": line["method"]}
            yield place | {"score": line["score"], "low": line["score_low"], "high": line["score_high"]}


def main() -> None:
    settings = FigureSettings(
        preset=None, fields={}, quick=False, draws=DRAWS, seed=0, workers=None, scheduler=None, captions={}
    )
    for picture in make_figures(FOLDER, ["convergence", *SWEEPS], settings):
        shutil.copy(picture, scores.FIGURES)
    scores.keep("paper", "figures", list(points()))


if __name__ == "__main__":
    main()

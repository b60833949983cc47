"""The share of Alice's power that goes into artificial noise, against the estimation error."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from irs_env.io import check_kind, locked, write_csv
from irs_experiments.reports import Captions, plot_noise_share, save_figure
from irs_experiments.runs.journal import Journal


def draw_noise_share(
    folder: Path, sweeps: Mapping[str, Path], methods: Sequence[str], title: str, captions: Captions
) -> None:
    """From finished sweeps over an error, each under the name of the links that it concerns."""
    curves: dict[tuple[str, str], dict[object, float]] = {}
    for links, sweep_folder in sweeps.items():
        for (error,), outcomes in Journal.read(sweep_folder, "sweep").by_point().items():
            for method in methods:
                shares = [details.noise_share for result, details in outcomes if result.method == method and details]
                curves.setdefault((method, links), {})[error] = float(np.mean(shares))
    rows = [(*key, error, round(share, 4)) for key, curve in curves.items() for error, share in curve.items()]
    check_kind(folder, "figure")
    with locked(folder):
        write_csv(folder / "summary.csv", ["method", "links", "error", "noise_share"], rows)
        save_figure(plot_noise_share(curves, title, captions), folder / "figure")

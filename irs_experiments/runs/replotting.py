"""Tables and figures from saved results."""

import os
from pathlib import Path

from irs_env.io import locked
from irs_env.support import InputError
from irs_experiments.runs.comparing import SETTINGS_FILE as COMPARISON_FILE
from irs_experiments.runs.comparing import Comparison, replot_comparison
from irs_experiments.runs.journal import SETTINGS_FILE as SWEEP_FILE
from irs_experiments.runs.sweep_results import Sweep, report_sweep


def replot(folder: str | os.PathLike[str]) -> Sweep | Comparison:
    """Write the tables and figure of a sweep or a comparison again from what it has saved. Nothing is solved."""
    path = Path(folder)
    is_sweep = (path / SWEEP_FILE).is_file()
    if not (is_sweep or (path / COMPARISON_FILE).is_file()):
        raise InputError(
            f"{path} has no {SWEEP_FILE} and no {COMPARISON_FILE}. "
            "Give a folder made by `irs-swipt sweep`, `compare` or `train`."
        )
    with locked(path):
        return report_sweep(path) if is_sweep else replot_comparison(path)

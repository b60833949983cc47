"""Tables and figures from saved results."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, Unpack

from irs_env.io import locked
from irs_env.support import InputError, InputTypeError
from irs_experiments.reports import CaptionOptions, Captions
from irs_experiments.runs.comparing import Comparison, read_comparison, report_comparison
from irs_experiments.runs.leaderboard import Leaderboard, report_benchmark
from irs_experiments.runs.plan import kinds_in
from irs_experiments.runs.sweep_results import Sweep, report_sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Results: TypeAlias = Sweep | Comparison | Leaderboard


class _Kind(NamedTuple):
    read: Callable[[Path], Results]
    report: Callable[[Path, Captions], Results]


_KINDS = {
    "sweep": _Kind(Sweep, report_sweep),
    "comparison": _Kind(read_comparison, report_comparison),
    "benchmark": _Kind(Leaderboard, report_benchmark),
}


def _kind_of(folder: Path) -> _Kind:
    if not (kinds := kinds_in(folder)):
        raise InputError(
            f"{folder} has no {'.json, no '.join(_KINDS)}.json. "
            "Give a folder made by `irs-swipt sweep`, `compare`, `train` or `benchmark`."
        )
    return _KINDS[kinds[0]]


def replot(folder: str | os.PathLike[str], **captions: Unpack[CaptionOptions]) -> Results:
    """Write a folder's tables and figure again from what it has saved. Nothing is solved. See ``plot``."""
    wording = Captions.of(captions)
    path = Path(folder)
    report = _kind_of(path).report
    with locked(path):
        return report(path, wording)


def plot(results: Results | str | os.PathLike[str], **captions: Unpack[CaptionOptions]) -> "Figure":
    """The matplotlib figure of a comparison, a sweep or a benchmark, or of its folder. Nothing is written.

    Keyword Args:
        xlabel (str): in place of the figure's own. So are ``ylabel`` and ``title``, and ``""`` removes one.
        labels (dict): from a method's label in the table to its name in the figure.
        size (tuple): width and height in inches, with the legend.
    """
    wording = Captions.of(captions)
    if isinstance(results, str | os.PathLike):
        results = _kind_of(Path(results)).read(Path(results))
    if not isinstance(results, Results):
        raise InputTypeError(f"plot takes what compare, sweep or benchmark returns, or its folder, not {results!r}.")
    return results.figure(wording)

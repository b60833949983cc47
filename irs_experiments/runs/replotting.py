"""Tables and figures from saved results."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, Unpack, cast

from irs_env.io import locked
from irs_env.support import InputError, InputTypeError
from irs_experiments.evaluation import MethodList
from irs_experiments.reports import CaptionOptions, Captions, save_figure
from irs_experiments.runs.comparing import Comparison, read_comparison, report_comparison
from irs_experiments.runs.leaderboard import Leaderboard, report_benchmark
from irs_experiments.runs.learning import FIGURE_NAMES, CurveQuantity, Folder, Folders, LearningCurves, seed_folders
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


def _learning_curves(given: object, quantity: CurveQuantity | None, baselines: MethodList) -> LearningCurves | None:
    """The curves, if the call asks for them: by several folders, by its options, or by a run that has no test."""
    if isinstance(given, LearningCurves):
        return given
    if isinstance(given, list | tuple | Mapping):
        return LearningCurves(given, baselines)
    asks_for_curves = bool(quantity or baselines)
    if isinstance(given, str | os.PathLike):
        is_untested_run = seed_folders(Path(given)) and not kinds_in(Path(given))
        return LearningCurves([given], baselines) if asks_for_curves or is_untested_run else None
    if asks_for_curves:
        raise InputError("quantity and baselines are for learning curves. Give the folders of training runs.")
    return None


def replot(
    folder: Folder | Folders,
    *,
    quantity: CurveQuantity | None = None,
    baselines: MethodList = (),
    out: Folder | None = None,
    **captions: Unpack[CaptionOptions],
) -> Results | LearningCurves:
    """Write a folder's tables and figure again from what it has saved, or the learning curves of training runs.

    It takes what ``plot`` takes. ``out`` is the path of the learning curves' figure, which is written as PNG and PDF.
    By default that is ``learning_curve`` or ``episode_reward`` in the run's folder. Several runs need it.
    """
    wording = Captions.of(captions)
    if curves := _learning_curves(folder, quantity or ("score" if out else None), baselines):
        first, *others = curves.runs.values()
        if others and out is None:
            raise InputError("The curves of several runs belong to none of their folders. Give a path as out (--out).")
        stem = first.folder / FIGURE_NAMES[quantity or "score"] if out is None else Path(out)
        figure = curves.figure(wording, quantity or "score")
        save_figure(figure, stem.with_suffix("") if stem.suffix in (".png", ".pdf") else stem)
        return curves
    path = Path(cast(Folder, folder))
    report = _kind_of(path).report
    with locked(path):
        return report(path, wording)


def plot(
    results: Results | LearningCurves | Folder | Folders,
    *,
    quantity: CurveQuantity | None = None,
    baselines: MethodList = (),
    **captions: Unpack[CaptionOptions],
) -> "Figure":
    """The matplotlib figure of a comparison, a sweep or a benchmark, or of its folder. Nothing is written.

    A list of training runs' folders, or a dict of them by label, gives their learning curves in one figure. So does one
    folder from ``agents.train``, or any run's folder with a ``quantity``.

    Arguments:
        quantity: of learning curves. It is the validation ``"score"`` (the default), or the mean episode ``"reward"``.
        baselines: methods to run on the validation draws, for lines beside learning curves. By default there are lines
            for those that ``irs-swipt train`` compared with.

    Keyword Args:
        xlabel (str): in place of the figure's own. So are ``ylabel`` and ``title``, and ``""`` removes one.
        labels (dict): from a method's label in the table to its name in the figure.
        size (tuple): width and height in inches, with the legend.
    """
    wording = Captions.of(captions)
    if curves := _learning_curves(results, quantity, baselines):
        return curves.figure(wording, quantity or "score")
    if isinstance(results, str | os.PathLike):
        results = _kind_of(Path(results)).read(Path(results))
    if not isinstance(results, Results):
        raise InputTypeError(f"plot takes what compare, sweep or benchmark returns, or its folder, not {results!r}.")
    return results.figure(wording)

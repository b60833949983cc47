"""Tables and figures from saved results."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, Unpack, cast

from irs_env.io import locked
from irs_env.support import InputError, InputTypeError
from irs_experiments.evaluation import MethodList
from irs_experiments.reports import USUAL_AXES, CaptionOptions, Captions, FigureAxes, save_figure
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
    report: Callable[[Path, Captions, FigureAxes], Results]


_KINDS = {
    "sweep": _Kind(Sweep, report_sweep),
    "comparison": _Kind(read_comparison, report_comparison),
    "benchmark": _Kind(Leaderboard, lambda folder, captions, view: report_benchmark(folder, captions)),
}


def _kind_of(folder: Path) -> _Kind:
    if not (kinds := kinds_in(folder)):
        raise InputError(
            f"{folder} has no {'.json, no '.join(_KINDS)}.json. "
            "Give a folder made by `irs-swipt sweep`, `compare`, `train` or `benchmark`."
        )
    return _KINDS[kinds[0]]


def _learning_curves(
    given: object, view: FigureAxes, asks_for_curves: bool, baselines: MethodList
) -> LearningCurves | None:
    """The curves, if the call asks for them: by several folders, by its options, or by a run that has no test."""
    if isinstance(given, str | os.PathLike) and seed_folders(Path(given)):
        is_untested = not kinds_in(Path(given))
        given = [given] if is_untested or baselines or (asks_for_curves and view == USUAL_AXES) else given
    if not isinstance(given, LearningCurves | list | tuple | Mapping):
        return None
    if view != USUAL_AXES:
        raise InputError('Learning curves show the quantity "score" or "reward" against the steps, and nothing else.')
    return given if isinstance(given, LearningCurves) else LearningCurves(given, baselines)


class _FigureRequest(NamedTuple):
    """What ``plot`` or ``replot`` is asked to draw."""

    curves: LearningCurves | None
    curve_quantity: CurveQuantity
    view: FigureAxes

    @classmethod
    def of(
        cls, given: object, quantity: str | None, against: str | None, outage_rate: float | None, baselines: MethodList
    ) -> "_FigureRequest":
        is_reward = quantity == "reward"
        view = FigureAxes("score" if is_reward or quantity is None else quantity, against, outage_rate)
        curves = _learning_curves(given, view, quantity is not None, baselines)
        if not curves and (is_reward or baselines):
            raise InputError("The reward and baselines are for learning curves. Give the folders of training runs.")
        return cls(curves, "reward" if is_reward else "score", view)


def _figure_of(results: Results, captions: Captions, view: FigureAxes) -> "Figure":
    if not isinstance(results, Leaderboard):
        return results.figure(captions, view)
    if view != USUAL_AXES:
        raise InputError("A benchmark's figure shows the normalised score alone. For another quantity, use compare.")
    return results.figure(captions)


def _save_as(figure: "Figure", path: Path) -> None:
    save_figure(figure, path.with_suffix("") if path.suffix in (".png", ".pdf") else path)


def replot(
    folder: Folder | Folders,
    *,
    quantity: str | None = None,
    against: str | None = None,
    outage_rate: float | None = None,
    baselines: MethodList = (),
    out: Folder | None = None,
    **captions: Unpack[CaptionOptions],
) -> Results | LearningCurves:
    """Write a folder's tables and figure again from what it has saved, or the learning curves of training runs.

    It takes what ``plot`` takes. With ``out``, it writes only the figure, as PNG and PDF at that path. Several runs
    need it. One run's curves are by default ``learning_curve`` or ``episode_reward`` in its folder.
    """
    wording = Captions.of(captions)
    curves, curve_quantity, view = _FigureRequest.of(
        folder, quantity or ("score" if out else None), against, outage_rate, baselines
    )
    if curves:
        first, *others = curves.runs.values()
        if others and out is None:
            raise InputError("The curves of several runs belong to none of their folders. Give a path as out (--out).")
        _save_as(curves.figure(wording, curve_quantity), Path(out or first.folder / FIGURE_NAMES[curve_quantity]))
        return curves
    path = Path(cast(Folder, folder))
    kind = _kind_of(path)
    if out is not None or view != USUAL_AXES:
        results = kind.read(path)
        figure = _figure_of(results, wording, view)  # it refuses a view that the results cannot give
        if out is not None:
            _save_as(figure, Path(out))
            return results
    with locked(path):
        return kind.report(path, wording, view)


def plot(
    results: Results | LearningCurves | Folder | Folders,
    *,
    quantity: str | None = None,
    against: str | None = None,
    outage_rate: float | None = None,
    baselines: MethodList = (),
    **captions: Unpack[CaptionOptions],
) -> "Figure":
    """The matplotlib figure of a comparison, a sweep or a benchmark, or of its folder. Nothing is written.

    A list of training runs' folders, or a dict of them by label, gives their learning curves in one figure. So does one
    folder from ``agents.train``, or any run's folder with the quantity ``"score"`` or ``"reward"``.

    Arguments:
        quantity: on the y axis. Learning curves have the validation ``"score"`` (the default) and the mean episode
            ``"reward"``. A comparison and a sweep have ``"score"``, ``"secrecy_rate"``, ``"energy_efficiency"``,
            ``"harvested_power_w"``, ``"alice_power_w"``, ``"irs_power_w"``, ``"consumed_power_w"`` and
            ``"secrecy_outage"``. An infeasible design's rate, efficiency and harvest count as 0.
        against: another of these, on the x axis, as for a rate-energy region.
        outage_rate: in bit/s/Hz. A draw with a lower secrecy rate, or an infeasible design, is in secrecy outage.
        baselines: methods to run on the validation draws, for lines beside learning curves. By default there are lines
            for those that ``irs-swipt train`` compared with.

    Keyword Args:
        xlabel (str): in place of the figure's own. So are ``ylabel`` and ``title``, and ``""`` removes one.
        labels (dict): from a method's label in the table to its name in the figure.
        size (tuple): width and height in inches, with the legend.
    """
    wording = Captions.of(captions)
    curves, curve_quantity, view = _FigureRequest.of(results, quantity, against, outage_rate, baselines)
    if curves:
        return curves.figure(wording, curve_quantity)
    if isinstance(results, str | os.PathLike):
        results = _kind_of(Path(results)).read(Path(results))
    if not isinstance(results, Results):
        raise InputTypeError(f"plot takes what compare, sweep or benchmark returns, or its folder, not {results!r}.")
    return _figure_of(results, wording, view)

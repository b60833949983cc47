"""Tables and figures from saved results."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack, cast

from irs_env import InputError
from irs_env.io.writing import locked
from irs_env.support.checks import InputTypeError
from irs_experiments.methods.naming import MethodList
from irs_experiments.reports.canvas import CaptionOptions, Captions, save_figure
from irs_experiments.reports.quantities import USUAL_AXES, FigureAxes
from irs_experiments.runs.journal import kinds_in
from irs_experiments.runs.leaderboard import Leaderboard
from irs_experiments.runs.learning import FIGURE_NAMES, Folder, Folders, LearningCurves, seed_folders
from irs_experiments.runs.results import Comparison, Results, Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawable: TypeAlias = Results | LearningCurves | Folder | Folders

_KINDS = {kind.kind: kind for kind in (Sweep, Comparison, Leaderboard)}


def _opened(
    given: Drawable, quantity: str | None, against: str | None, outage_rate: float | None, baselines: MethodList
) -> Results | LearningCurves:
    """What ``plot`` or ``replot`` is to draw, set to the quantities that are asked for."""
    is_reward = quantity == "reward"
    view = FigureAxes("score" if is_reward or quantity is None else quantity, against, outage_rate)
    if isinstance(given, str | os.PathLike):
        folder = Path(given)
        kinds = kinds_in(folder)
        asks_for_curves = baselines or (quantity is not None and view == USUAL_AXES)
        if seed_folders(folder) and (asks_for_curves or not kinds):
            given = [folder]
        elif kinds:
            given = _KINDS[kinds[0]](folder)
        else:
            raise InputError(
                f"{folder} has no {'.json, no '.join(_KINDS)}.json. "
                "Give a folder made by `irs-swipt sweep`, `compare`, `train` or `benchmark`."
            )
    if isinstance(given, Results):
        if is_reward or baselines:
            raise InputError("The reward and baselines are for learning curves. Give the folders of training runs.")
        results = copy.copy(given)
        results.view = view
        return results
    if not isinstance(given, LearningCurves | list | tuple | Mapping):
        raise InputTypeError(f"plot takes what compare, sweep or benchmark returns, or its folder, not {given!r}.")
    if view != USUAL_AXES:
        raise InputError('Learning curves show the quantity "score" or "reward" against the steps, and nothing else.')
    curves = copy.copy(given) if isinstance(given, LearningCurves) else LearningCurves(given, baselines)
    curves.quantity = "reward" if is_reward else "score"
    return curves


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
    opened = _opened(folder, quantity or ("score" if out else None), against, outage_rate, baselines)
    if isinstance(opened, LearningCurves) and out is None:
        first, *others = opened.runs.values()
        if others:
            raise InputError("The curves of several runs belong to none of their folders. Give a path as out (--out).")
        out = first.folder / FIGURE_NAMES[opened.quantity]
    if out is not None:
        path = Path(out)
        save_figure(opened.figure(wording), path.with_suffix("") if path.suffix in (".png", ".pdf") else path)
    elif isinstance(opened, Results):
        with locked(path := Path(cast(Folder, folder))):
            opened.write(path, wording)
    return opened


def plot(
    results: Drawable,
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
    return _opened(results, quantity, against, outage_rate, baselines).figure(wording)

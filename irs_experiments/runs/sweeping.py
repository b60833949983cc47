"""Methods against one or two fields of the scenario, on paired draws, resumably."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from irs_env.channel import FADING_FIELDS, fit_scenario, has_surface, warn_of_ignored_fields
from irs_env.io import SCENARIO_FILE, ChannelSource, save_scenario
from irs_env.support import InputError, InputTypeError, check_flag, check_keywords
from irs_env.system import FIELDS, Channels, Scenario, ScenarioLike, as_scenario
from irs_experiments.evaluation import MethodList, Procedure, as_methods, draws_to_test
from irs_experiments.reports import Captions, Point, View
from irs_experiments.runs.grid import Grid, Rules, run_grid
from irs_experiments.runs.journal import Journal
from irs_experiments.runs.plan import Plan, kinds_in
from irs_experiments.runs.sweep_results import Sweep, report_sweep
from irs_experiments.runs.workers import Workers

MOST_POINTS = 100_000
SIGNIFICANT_DIGITS = 12  # values that agree in so many are one
MOST_DRAWS_IN_ALL = 10_000_000  # points times draws

Axes: TypeAlias = Mapping[str, Iterable[object]]


def _is_list(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)


def _swept_fields(vary: Axes) -> list[str]:
    if not isinstance(vary, Mapping) or not all(map(_is_list, vary.values())):
        raise InputTypeError(f'vary must map fields to lists, such as {{"n_elements": [16, 40]}}, not {vary!r}.')
    names = [name for key in vary for name in str(key).split("+")]
    check_keywords("Scenario field", names, FIELDS)
    if len(vary) not in (1, 2) or len(set(names)) < len(names):
        raise InputError(f"A sweep varies one field or two different ones, not {list(vary)}.")
    return names


def _without_rounding(point: Point) -> Point:
    """Equal for 0.3 and 0.1 + 0.2."""
    return tuple(float(f"{value:.{SIGNIFICANT_DIGITS}g}") if isinstance(value, float) else value for value in point)


def _stored_points(folder: Path, vary: Axes) -> list[Point]:
    """Those of the folder's sweep, if it has one over the same fields."""
    if "sweep" not in kinds_in(folder):
        return []
    earlier = Plan.read(folder, "sweep")
    return earlier.points if earlier.settings["vary"] == list(vary) else []


def _scenarios(base: Scenario, vary: Axes, stored: Sequence[Point]) -> dict[Point, Scenario]:
    """Each point's scenario. Its values are read back from there, so that 30 and 30.0 are one point.

    A value that differs from an earlier or a ``stored`` one only by rounding is taken to be that one.
    """
    axes = [key.split("+") for key in vary]
    lists = [list(itertools.islice(values, MOST_POINTS + 1)) for values in vary.values()]
    if not all(lists):
        raise InputError(f"A sweep needs at least one value of each field in {list(vary)}.")
    if math.prod(map(len, lists)) > MOST_POINTS:
        raise InputError(f"A sweep has a limit of {MOST_POINTS:,} points, and this has more. Take coarser steps.")

    def scenario_at(values: Iterable[object]) -> Scenario:
        return base.replace(**{name: value for axis, value in zip(axes, values, strict=True) for name in axis})

    first_spellings = {_without_rounding(point): point for point in reversed(stored)}
    scenarios = {}
    for values in itertools.product(*lists):
        scenario = scenario_at(values)
        asked = tuple(getattr(scenario, axis[0]) for axis in axes)
        point = first_spellings.setdefault(_without_rounding(asked), asked)
        scenarios[point] = scenario if point == asked else scenario_at(point)
    return scenarios


def _check_acts_on(dataset: Channels, swept: list[str], scenarios: Iterable[Scenario]) -> None:
    for name in swept:
        if name in dataset.sizes or name in FADING_FIELDS or (name == "irs" and not has_surface(dataset)):
            raise InputError(f"{name} cannot vary, because the given channels fix it. Vary another field.")
    for scenario in scenarios:
        warn_of_ignored_fields(scenario)


def sweep(
    vary: Axes,
    methods: MethodList,
    out: str | os.PathLike[str],
    scenario: ScenarioLike = "paper",
    *,
    draws: int | None = None,
    seed: int = 0,
    channels: ChannelSource | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    energy_efficiency: bool = False,
    title: str | None = "",
    xlabel: str | None = None,
    ylabel: str | None = None,
    labels: Mapping[str, str] | None = None,
    size: Sequence[float] | None = None,
    store_designs: bool = False,
    quantity: str = "score",
    against: str | None = None,
    outage_rate: float | None = None,
) -> Sweep:
    """Run what the folder ``out`` still lacks, then write its tables and figure. See ``compare`` for the rest.

    Arguments:
        vary: one or two fields and their values. A key such as ``"csi_error_bob+csi_error_eve"`` moves several
            fields together.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
        energy_efficiency: also put the secrecy energy efficiency in the tables, and draw it.
        title: of the figure. The folder remembers it. The captions after it are those of ``plot``.
        store_designs: keep every design, in ``designs`` of the result and of the folder.
        quantity: of the figure. It and the two after it are as in ``plot``.
    """
    captions = Captions(xlabel, ylabel, title or None, labels or {}, size)
    view = View(quantity, against, outage_rate)
    chosen = as_methods(methods)
    procedure = Procedure(seed, episode_length, resolve_every)
    tests = draws_to_test(channels, draws, chosen)
    base = fit_scenario(as_scenario(scenario), tests.dataset)
    swept = _swept_fields(vary)
    folder = Path(out)
    scenarios = _scenarios(base, vary, _stored_points(folder, vary))
    if tests.dataset is not None:
        _check_acts_on(tests.dataset, swept, scenarios.values())
    if len(scenarios) * len(tests.indices) > MOST_DRAWS_IN_ALL:
        raise InputError(
            f"{len(scenarios):,} points of {len(tests.indices):,} draws pass the limit of {MOST_DRAWS_IN_ALL:,} draws "
            "in one sweep. Take fewer of either."
        )
    for method, each in itertools.product(chosen.values(), scenarios.values()):
        method.check_sizes(each)

    grid = Grid(scenarios, dict.fromkeys(scenarios, chosen), tests, Rules(procedure), lambda point: chosen)
    plan = dataclasses.replace(
        grid.plan("sweep", base, swept, vary=list(vary)),
        title=title or "",
        energy_efficiency=check_flag("energy_efficiency", energy_efficiency),
        stores_designs=check_flag("store_designs", store_designs),
    )

    def report(journal: Journal) -> Sweep:
        save_scenario(folder / SCENARIO_FILE, base)
        return report_sweep(folder, captions, view)

    pool = Workers(workers, scheduler, folder.name if progress else None)
    return run_grid(grid, folder, pool, report, lambda: Journal(plan.added_to(folder), folder))

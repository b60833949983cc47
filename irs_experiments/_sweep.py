"""Methods against one or two fields of the scenario, on paired draws, resumably."""

import dataclasses
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from irs_env import Channels, InputError, Scenario
from irs_env._checks import InputTypeError, check_keywords
from irs_env._dataset import FADING_FIELDS, fingerprint, fit_scenario, warn_of_ignored_fields
from irs_env._files.documents import locked
from irs_env._files.scenarios import SCENARIO_FILE, save_scenario
from irs_env._scenario import as_scenario
from irs_experiments._compare import SETTINGS_FILE as COMPARISON_FILE
from irs_experiments._compare import Comparison, replot_comparison
from irs_experiments._journal import SETTINGS_FILE, Point, Sweep, open_sweep
from irs_experiments._methods import Method, as_methods
from irs_experiments._testing import Protocol, Result, caveats, draws_to_test, run_method
from irs_experiments._workers import WorkerError, run_tasks

MOST_POINTS = 100_000
MOST_DRAWS_IN_ALL = 10_000_000  # points times draws


def _run_draw(
    methods: Mapping[str, Method],
    point: Point,
    scenario: Scenario,
    protocol: Protocol,
    index: int,
    given: Channels | None,
) -> tuple[Point, list[Result]]:
    problem, truth = protocol.problem(scenario, index, given)
    results = []
    for label, method in methods.items():
        try:
            results.append(run_method(label, method, problem, truth))
        except Exception as error:  # one draw must not stop the rest
            results.append(Result(label, index, 0.0, 0.0, False, 0.0, f"{type(error).__name__}: {error}"))
    return point, results


def _grid(base: Scenario, vary: Mapping[str, Iterable[Any]], dataset: Channels | None) -> dict[Point, Scenario]:
    """Each point's scenario. Its values are read back from there, so that 30 and 30.0 are one point."""
    if not isinstance(vary, Mapping) or any(
        isinstance(each, str) or not isinstance(each, Iterable) for each in vary.values()
    ):
        raise InputTypeError(f'vary must map fields to lists, such as {{"n_elements": [16, 40]}}, not {vary!r}.')
    axes = [str(key).split("+") for key in vary]
    names = [name for axis in axes for name in axis]
    check_keywords("Scenario field", names, Scenario.__dataclass_fields__)
    lists = [list(itertools.islice(values, MOST_POINTS + 1)) for values in vary.values()]
    if math.prod(map(len, lists)) > MOST_POINTS:
        raise InputError(f"A sweep has a limit of {MOST_POINTS:,} points, and this has more. Take coarser steps.")
    grid = {}
    for values in itertools.product(*lists):
        fields = {name: value for axis, value in zip(axes, values, strict=True) for name in axis}
        scenario = base.replace(**fields)
        grid[tuple(getattr(scenario, axis[0]) for axis in axes)] = scenario
    if len(axes) not in (1, 2) or len(set(names)) < len(names) or not grid:
        raise InputError(
            f"A sweep varies one field or two different ones, each over at least one value, not {list(vary)}."
        )
    if dataset is not None and (moot := [name for name in names if name in dataset.sizes or name in FADING_FIELDS]):
        raise InputError(f"{moot[0]} cannot vary, because the given channels fix it. Vary another field.")
    for scenario in grid.values() if dataset is not None else ():
        warn_of_ignored_fields(scenario)
    return grid


def sweep(
    vary: Mapping[str, Iterable[Any]],
    methods: Iterable[Any] | Mapping[str, Any],
    out: str | os.PathLike[str],
    scenario: Scenario | str | Mapping[str, Any] = "paper",
    *,
    draws: int | None = None,
    seed: int = 0,
    channels: Channels | str | os.PathLike[str] | None = None,
    episode_length: int = 16,
    resolve_every: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    title: str = "",
    progress: bool = False,
) -> Sweep:
    """Run what the folder ``out`` still lacks, then write its tables and figure. See ``compare`` for the rest.

    Arguments:
        vary: one or two fields and their values. A key such as ``"csi_error_bob+csi_error_eve"`` moves several
            fields together.
        workers: local processes; None takes every core.
        scheduler: the address of a Dask scheduler to use instead.
    """
    chosen, protocol, base = (as_methods(methods), Protocol(seed, episode_length, resolve_every), as_scenario(scenario))
    tests = draws_to_test(channels, draws, chosen)
    dataset = tests.dataset
    if dataset is not None:
        base = fit_scenario(base, dataset, {})
    grid, folder = _grid(base, vary, dataset), Path(out)
    if len(grid) * len(tests.indices) > MOST_DRAWS_IN_ALL:
        raise InputError(
            f"{len(grid):,} points of {len(tests.indices):,} draws pass the limit of {MOST_DRAWS_IN_ALL:,} draws in "
            "one sweep. Take fewer of either."
        )
    for method, each in itertools.product(chosen.values(), grid.values()):
        method.check_sizes(each)
    swept = "+".join(vary).split("+")
    settings = dataclasses.asdict(protocol) | {
        "vary": list(vary),
        "channels": None if dataset is None else fingerprint(dataset),
        "scenario": {name: value for name, value in base.to_dict().items() if name not in swept},
    }
    with locked(folder):
        identities = {label: each.identity() for label, each in chosen.items()}
        store = open_sweep(folder, settings, list(grid), identities, title, caveats(chosen, base, dataset, swept))
        save_scenario(folder / SCENARIO_FILE, base)

        def tasks() -> Iterator[tuple[object, ...]]:
            for index, point in itertools.product(tests.indices, grid):
                if missing := {label: each for label, each in chosen.items() if not store._has(point, label, index)}:
                    yield missing, point, grid[point], protocol, index, tests.given(index)

        count = sum(1 for _ in tasks())
        label = folder.name if progress else None
        try:
            for point, results in run_tasks(_run_draw, tasks(), count, workers, scheduler, label):
                store._add(point, results)
        except WorkerError as error:
            if store.results:
                store._report()
            raise WorkerError(f"{error} Finished draws are kept in {folder}; the same sweep goes on there.") from error
        store._report()
    return store


def replot(folder: str | os.PathLike[str]) -> Sweep | Comparison:
    """Write the tables and figure of a sweep or a comparison again from what it has saved. Nothing is solved."""
    path = Path(folder)
    if not any((path / name).is_file() for name in (SETTINGS_FILE, COMPARISON_FILE)):
        raise InputError(
            f"{path} has no {SETTINGS_FILE} and no {COMPARISON_FILE}. "
            "Give a folder made by `irs-swipt sweep`, `compare` or `train`."
        )
    with locked(path):
        if not (path / SETTINGS_FILE).is_file():
            return replot_comparison(path)
        store = Sweep(path)
        store._report()
    return store

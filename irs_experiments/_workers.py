"""Run tasks through joblib: in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from irs_env import InputError
from irs_env._checks import check_integer, import_extra


def run_tasks(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    count: int,
    workers: int | None,
    scheduler: str | None,
    label: str | None,
) -> Iterator[Any]:
    """Each task's result as it arrives. ``workers=None`` takes every core, and a ``label`` shows progress."""
    from joblib import Parallel, cpu_count, delayed, parallel_config
    from tqdm import tqdm

    jobs = min(cpu_count() if workers is None else check_integer("workers", workers, 1, 1024), count)
    if not count:
        return
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(parallel_config("loky", n_jobs=jobs, inner_max_num_threads=1))
        else:
            distributed = import_extra("distributed", "dask")
            try:
                stack.enter_context(distributed.Client(scheduler, timeout=10))
            except (OSError, ValueError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Start one with `dask scheduler`, "
                    "and give its address as tcp://HOST:PORT."
                ) from error
            stack.enter_context(parallel_config("dask", n_jobs=-1, wait_for_workers_timeout=60))
        results = Parallel(return_as="generator_unordered", batch_size=1)(delayed(function)(*task) for task in tasks)
        yield from tqdm(results, total=count, desc=label, unit="draw", smoothing=0.05, disable=label is None)

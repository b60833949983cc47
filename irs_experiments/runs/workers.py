"""Run jobs in local processes, or on a Dask cluster."""

import itertools
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from irs_env import InputError
from irs_env.support.checks import check_integer, import_extra

if TYPE_CHECKING:
    from distributed import Client, Future

MOST_WORKERS = 1024
CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60  # how long a cluster may be without any worker
POLL_S = 1
QUEUED_PER_THREAD = 4
# Without this in its environment, JAX reserves three quarters of the GPU's memory in each worker.
SHARE_THE_GPU = ("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

_T = TypeVar("_T")


class WorkerError(RuntimeError):
    """A worker or the cluster was lost. Every result that arrived before has been handed on."""


def _unsendable(cause: BaseException) -> InputError:
    return InputError(
        f"A method cannot be sent to another process ({cause}). It probably holds an open file, a lock or an "
        "environment. Remove that from it, or run with workers=1 and no scheduler."
    )


def _share_the_gpu() -> None:
    os.environ.setdefault(*SHARE_THE_GPU)


def _locally(jobs: Iterable[Callable[[], _T]], workers: int) -> Iterator[_T]:
    """Run the jobs in local processes. With one worker, joblib runs them in this process."""
    from joblib import Parallel, delayed, parallel_config

    try:
        with parallel_config("loky", n_jobs=workers, inner_max_num_threads=1, initializer=_share_the_gpu):
            yield from Parallel(return_as="generator_unordered", batch_size=1)(delayed(job)() for job in jobs)
    except pickle.PicklingError as error:
        raise _unsendable(error) from error
    except BrokenExecutor as error:
        raise WorkerError(
            "A worker process died: it ran out of memory, was killed, or a method crashed it. "
            "Try fewer workers; one shows a method's own error."
        ) from error


def _connect(scheduler: str) -> "Client":
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Start one with `dask scheduler`, "
            "and give its address as tcp://HOST:PORT."
        ) from error


def _submit(client: "Client", job: Callable[[], _T]) -> "Future":
    import cloudpickle

    def open_and_run(pickled_job: bytes) -> object:
        os.environ.setdefault(*SHARE_THE_GPU)
        return pickle.loads(pickled_job)()

    try:
        pickled = cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError) as error:
        raise _unsendable(error) from error
    # As bytes, the job is opened inside the task, so the scheduler needs none of the modules that it refers to.
    return client.submit(open_and_run, pickled, pure=False)


def _threads(client: "Client") -> int:
    """The threads of all the cluster's workers, once it has any."""
    deadline = time.monotonic() + WORKER_TIMEOUT_S
    while True:
        if client.status != "running":
            raise WorkerError("The Dask scheduler went away. Start it again.")
        if threads := sum(client.nthreads().values()):
            return threads
        if time.monotonic() > deadline:
            raise WorkerError(
                f"The Dask cluster has had no worker for {WORKER_TIMEOUT_S} s. Start some with `dask worker`. "
                "If there were some, they died: look in their logs for a crash or a lack of memory."
            )
        time.sleep(POLL_S)


def _finished(client: "Client", running: "set[Future]") -> "list[Future]":
    """Wait for at least one job, as long as the cluster has workers. Successes come first."""
    from distributed import wait

    while not (done := [future for future in running if future.done()]):
        try:
            with client.as_current():
                wait(running, timeout=POLL_S, return_when="FIRST_COMPLETED")
        except TimeoutError:
            _threads(client)
    return sorted(done, key=lambda future: future.status != "finished")


def _on_cluster(jobs: Iterable[Callable[[], _T]], scheduler: str) -> Iterator[_T]:
    """Run the jobs on a cluster. joblib's own Dask back end may run them in the client, or wait forever."""
    jobs = iter(jobs)
    running: set[Future] = set()
    with _connect(scheduler) as client:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            while True:
                room = max(QUEUED_PER_THREAD * _threads(client) - len(running), 0)
                running |= {_submit(client, job) for job in itertools.islice(jobs, room)}
                if not running:
                    return
                for future in _finished(client, running):
                    try:
                        result = future.result(timeout=WORKER_TIMEOUT_S)
                    except TimeoutError:
                        if future.status == "error":  # it is the job's own
                            raise
                        continue  # its worker died while holding the result, so it runs again
                    running.remove(future)
                    yield result
        except KilledWorker as error:
            raise WorkerError(
                "A draw killed every Dask worker that ran it: it ran out of memory, or a method crashed. "
                "Look in the workers' logs, or run without the scheduler and with one worker."
            ) from error
        except (CancelledError, CommClosedError) as error:
            raise WorkerError("The Dask scheduler went away. Start it again.") from error


class Workers(NamedTuple):
    """Who runs the jobs."""

    processes: int | None = 1  # None: one for each core
    scheduler: str | None = None  # the address of a Dask scheduler, to use instead
    label: str | None = None  # the progress bar's label; None shows no bar

    def run(self, jobs: Iterable[Callable[[], _T]], count: int, unit: str = "draw") -> Iterator[_T]:
        """Each job's result as it arrives."""
        from joblib import cpu_count
        from tqdm import tqdm

        processes = cpu_count() if self.processes is None else check_integer("workers", self.processes, 1, MOST_WORKERS)
        if not count:
            return
        results = _locally(jobs, min(processes, count)) if self.scheduler is None else _on_cluster(jobs, self.scheduler)
        yield from tqdm(results, total=count, desc=self.label, unit=unit, smoothing=0.05, disable=self.label is None)

"""The clock that times methods. It stands still while a library or a kernel is loaded or compiled."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Pauses(threading.local):
    seconds = 0.0


_pauses = _Pauses()


@contextmanager
def loading() -> Iterator[None]:
    """Stop this thread's clock."""
    started = working_seconds()
    try:
        yield
    finally:
        _pauses.seconds = time.perf_counter() - started


def working_seconds() -> float:
    """The seconds of ``time.perf_counter``, less the time that this thread has waited for kernels."""
    return time.perf_counter() - _pauses.seconds

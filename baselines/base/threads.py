"""Linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.optimize  # noqa: F401  (SciPy's own BLAS must be loaded to be limited)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Within it, times compare and results do not depend on the cores.

    It is also quicker where calls go to NumPy and SciPy in turn. Each has its own threads, which would fight.
    """
    return _thread_pools().limit(limits=1)

"""How many threads a call of the core has, unless it is told.

The core's threads are its own, but they obey what controls OpenMP's: its variables, which joblib
and Dask set in their workers, and threadpoolctl. As in OpenMP, each thread has its own limit.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import threadpoolctl

from .._version import __version__
from ._resources import allowed_processors


class _Limit(threading.local):
    count: int | None = None


_LIMIT = _Limit()


def _variable(name: str) -> int | None:
    """Its positive number, or the first of a list, which is for the outermost loops."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return (int(first) or None) if first.isdecimal() else None


def default_threads() -> int:
    """The count for a solve that this thread starts now."""
    if asked := _variable("OMP_NUM_THREADS"):  # its user knows better than the processors' count
        count = _LIMIT.count or asked
    else:
        processors = allowed_processors()
        count = min(_LIMIT.count or processors, processors)
    return min(count, _variable("OMP_THREAD_LIMIT") or count)


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Limit every call of the core from this thread, such as those of one fold among several."""
    before = _LIMIT.count
    _LIMIT.count = max(count, 1)
    try:
        yield
    finally:
        _LIMIT.count = before


class _Controller(threadpoolctl.LibController):
    user_api = "openmp"
    internal_api = "arcs"
    filename_prefixes = ("_core.",)
    check_symbols = ("arcs_has_threads",)

    def get_num_threads(self) -> int:
        return default_threads()

    def set_num_threads(self, num_threads: int) -> None:
        # threadpoolctl lifts a limit by setting the count that it found, which must not stick.
        _LIMIT.count = None
        if num_threads != default_threads():
            _LIMIT.count = max(int(num_threads), 1)

    def get_version(self) -> str:
        return __version__


threadpoolctl.register(_Controller)

"""Holds BLAS at one thread, for solves that alternate between it and the core's own threads.

Each pool spins while it waits for work, and so takes the cores from the other. On two cores that
makes sparse completion up to six times slower.

OpenBLAS has one limit for the whole process, so solves that overlap share one hold of it.
"""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass
class _Pool:
    get: Callable[[], int]
    set: Callable[[int], None]


@functools.cache
def _pools() -> list[_Pool]:
    """Those of the OpenBLAS that the core calls. One that runs on OpenMP has no pool of its own.

    threadpoolctl only finds them. It may let one thread own a limit, and ignore all the others.
    """
    from threadpoolctl import ThreadpoolController

    numpys_own = str(Path(np.__file__).resolve().parent)  # and numpy.libs beside it
    libraries = ThreadpoolController().select(threading_layer="pthreads").lib_controllers
    return [
        _Pool(library.get_num_threads, getattr(library.dynlib, name))
        for library in libraries
        if not library.filepath.startswith(numpys_own)
        for prefix in ("", "scipy_")
        for suffix in ("", "64_", "_64")
        if hasattr(library.dynlib, name := f"{prefix}openblas_set_num_threads{suffix}")
    ]


class _Hold:
    """The first solve to come takes it, and the last to leave gives it back."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._solves: set[object] = set()
        self._taken: list[tuple[_Pool, int]] = []

    def join(self, solve: object) -> None:
        with self._lock:
            if not self._solves:
                self._taken = [(pool, count) for pool in _pools() if (count := pool.get()) > 1]
                for pool, _ in self._taken:
                    pool.set(1)
            self._solves.add(solve)

    def leave(self, solve: object) -> None:
        with self._lock:
            self._solves.discard(solve)
            while self._taken and not self._solves:
                pool, count = self._taken.pop()
                if pool.get() == 1:  # or else another thread has chosen a limit since
                    pool.set(count)

    def end_in_child(self) -> None:
        """A fork copies the limit, but not the threads that would lift it."""
        self._lock, self._solves = threading.RLock(), set()
        self.leave(None)


_HOLD = _Hold()
os.register_at_fork(after_in_child=_HOLD.end_in_child)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold the limit for one solve."""
    solve = object()
    try:
        _HOLD.join(solve)
        yield
    finally:
        _HOLD.leave(solve)

"""Holds BLAS at one thread, for solves that alternate between it and the core's own threads.

Each pool spins while it waits for work, and so takes the cores from the other. On two cores that
makes sparse completion up to six times slower.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_holder = threading.Lock()


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Does nothing while another solve holds the limit, since each would restore the other's."""
    if not _holder.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _holder.release()

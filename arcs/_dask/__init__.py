"""Linear models on Dask arrays and frames. Importing this module does not import Dask."""

from __future__ import annotations

import contextlib
from typing import Any


def is_dask(value: Any) -> bool:
    """Whether this is a Dask collection that can be taken apart into blocks."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "to_delayed")


def is_distributed(value: Any) -> bool:
    """Whether this is a `DistributedData`: a Dask collection whose column statistics are known."""
    return hasattr(type(value), "stand_ins")


def gather(client: Any, futures: Any, timeout: float | None = None) -> Any:
    """The results, or None if they take over `timeout` seconds.

    A task that waits for others must give up its worker's thread meanwhile.
    """
    from distributed import TimeoutError, get_worker, rejoin, secede, wait

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):  # outside a task
            get_worker()
            secede()
            stack.callback(rejoin)
        if timeout is not None:
            try:
                with client.as_current():
                    wait(futures, timeout)
            except TimeoutError:
                return None
        return client.gather(futures)

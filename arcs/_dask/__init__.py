"""Linear models on Dask arrays and frames. Importing this module does not import Dask."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def is_dask(value: Any) -> bool:
    """Whether this is a Dask collection that can be taken apart into blocks."""
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "to_delayed")


def is_distributed(value: Any) -> bool:
    """Whether this is a `DistributedData`: a Dask collection whose column statistics are known."""
    return hasattr(type(value), "stand_ins")


def check_local_order(**vectors: Any) -> None:
    """For a local X, refuse a Dask y or weights whose rows may come in another order."""
    for name, value in vectors.items():
        if is_dask(value):
            from ._table import check_unmoved

            check_unmoved(value, name)


def lazy_on_dask(method: Method) -> Method:
    """Make an estimator's prediction a lazy Dask array if X is a Dask collection."""

    @functools.wraps(method)
    def predict(self: Any, X: Any) -> Any:
        if not is_dask(X):
            return method(self, X)
        from .._estimators._on_dask import predict_lazily

        return predict_lazily(self, method.__name__, X)

    return cast(Method, predict)


def summed_on_dask(method: Method) -> Method:
    """Make an estimator's ``score`` add up its blocks on the workers if X is a Dask collection."""

    @functools.wraps(method)
    def score(self: Any, X: Any, y: Any, sample_weight: Any = None) -> Any:
        if not is_dask(X):
            check_local_order(y=y, sample_weight=sample_weight)
            return method(self, X, y, sample_weight=sample_weight)
        from .._estimators._on_dask import score_blocks

        return score_blocks(self, X, y, sample_weight)

    return cast(Method, score)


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

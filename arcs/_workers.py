"""Runs a black box's calls elsewhere: in processes, on a Dask cluster, or through a user's map."""

from __future__ import annotations

import contextlib
import copy
import functools
import numbers
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ._dask import gather

Call = tuple[Any, ...]  # (x,) or (x, i)
Functions = tuple[Any, Any]  # (fun, jac)
# Takes whether jac is wanted rather than fun, and the calls; gives the answers in their order.
Mapper = Callable[[bool, list[Call]], tuple[Any, ...]]

# More than one share for each worker evens out calls that take unequal times.
_SHARES_PER_WORKER = 2


def open_workers(
    workers: Any, functions: Functions, args: tuple[Any, ...]
) -> contextlib.AbstractContextManager[Mapper | None]:
    """Hold what `workers` asks for. None stands for calls in this process."""
    if workers is None:
        return contextlib.nullcontext()
    # Whoever has a client has imported Dask, so it need not be imported to look for one.
    client = getattr(sys.modules.get("distributed"), "Client", ())
    owner = getattr(workers, "__self__", workers)
    if isinstance(owner, client):
        return _cluster(owner, functions, args)
    if callable(workers):
        return contextlib.nullcontext(functools.partial(_through_map, workers, functions, args))
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(
            "workers must be a number of processes, a map-like callable such as pool.map, or a "
            f"dask.distributed.Client, not {workers!r}"
        )
    count = int(workers)
    if count < 1 and count != -1:
        raise ValueError(f"workers must be at least 1, or -1 for every core, but it is {count}")
    return contextlib.nullcontext() if count == 1 else _processes(count, functions, args)


def _answer(function: Callable[..., Any], args: tuple[Any, ...], call: Call) -> Any:
    try:
        return copy.deepcopy(function(*call, *args))  # the function may reuse its output array
    except StopIteration as error:  # a lazy map would take it for its own end
        raise RuntimeError("the function raised StopIteration") from error


def _through_map(
    map_like: Callable[..., Any],
    functions: Functions,
    args: tuple[Any, ...],
    wants_jac: bool,
    calls: list[Call],
) -> tuple[Any, ...]:
    answers = tuple(map_like(functools.partial(_answer, functions[wants_jac], args), calls))
    if len(answers) != len(calls):
        raise ValueError(f"workers returned {len(answers)} answers to {len(calls)} calls")
    return answers


def _shares(calls: list[Call], workers: int) -> list[list[Call]]:
    count = min(len(calls), _SHARES_PER_WORKER * max(workers, 1))
    return [calls[start::count] for start in range(count)]


def _merge(shares: Sequence[list[Any]]) -> tuple[Any, ...]:
    answers: list[Any] = [None] * sum(map(len, shares))
    for start, share in enumerate(shares):
        answers[start :: len(shares)] = share
    return tuple(answers)


def _runner(functions: Functions, args: tuple[Any, ...]) -> Callable[..., list[Any]]:
    """A closure, because that is pickled by value: a worker need not import arcs, or have it."""

    def run(wants_jac: bool, calls: list[Call]) -> list[Any]:
        return [copy.deepcopy(functions[wants_jac](*call, *args)) for call in calls]

    return run


def _pickled(run: Callable[..., Any]) -> bytes:
    from joblib.externals.loky.backend.reduction import dumps

    try:
        return bytes(dumps(run))
    except Exception as error:
        raise TypeError(
            f"with workers, fun, jac and args go to other processes, but cannot be pickled: {error}"
        ) from error


@contextlib.contextmanager
def _processes(count: int, functions: Functions, args: tuple[Any, ...]) -> Iterator[Mapper]:
    import pickle

    from joblib import cpu_count
    from joblib.externals.loky import ProcessPoolExecutor

    # The functions may hold much data, so each process receives them once. It unpickles them in
    # its first task, from which an error reaches the user.
    def install(pickled: bytes) -> None:
        vars(sys)["_arcs_runner"] = functools.cache(lambda: pickle.loads(pickled))

    def run(wants_jac: bool, calls: list[Call]) -> Any:
        return vars(sys)["_arcs_runner"]()(wants_jac, calls)

    def mapper(wants_jac: bool, calls: list[Call]) -> tuple[Any, ...]:
        futures = [pool.submit(run, wants_jac, share) for share in _shares(calls, count)]
        return _merge([future.result() for future in futures])

    count = cpu_count() if count == -1 else count
    pool = ProcessPoolExecutor(
        count, initializer=install, initargs=(_pickled(_runner(functions, args)),)
    )
    try:
        yield mapper
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


@contextlib.contextmanager
def _cluster(client: Any, functions: Functions, args: tuple[Any, ...]) -> Iterator[Mapper]:
    def mapper(wants_jac: bool, calls: list[Call]) -> tuple[Any, ...]:
        futures = client.map(
            lambda share, run: run(wants_jac, share),
            _shares(calls, threads),
            run=runner,
            pure=False,
        )
        try:
            return _merge(gather(client, futures))
        except BaseException:
            client.cancel(futures)
            raise

    # As a task's result the functions are sent once, and are made again if a worker is lost.
    local = _runner(functions, args)
    runner = client.submit(lambda: local, pure=False)
    threads = max(sum(client.nthreads().values()), 8)  # an adaptive cluster may start empty
    try:
        yield mapper
    finally:
        runner.release()

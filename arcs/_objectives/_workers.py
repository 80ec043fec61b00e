"""Runs a black box's calls elsewhere: in processes, on a Dask cluster, or through a user's map."""

from __future__ import annotations

import contextlib
import copy
import functools
import math
import numbers
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._dask import gather
from .._machine._resources import usable_processors
from .._machine._waiting import ends_by

Call = tuple[Any, ...]  # (x,) or (x, i)
Functions = tuple[Any, Any]  # (fun, jac)
Answers = tuple[Any, ...] | None  # in the order of the calls; None if time ran out
# Takes whether jac is wanted rather than fun, and the calls.
Mapper = Callable[[bool, list[Call]], Answers]

# More than one share for each worker evens out calls that take unequal times.
_SHARES_PER_WORKER = 2
_PR_SET_PDEATHSIG = 1  # of Linux's prctl


def open_workers(
    workers: Any, functions: Functions, args: tuple[Any, ...], max_time: float | None
) -> contextlib.AbstractContextManager[Mapper | None]:
    """Hold what `workers` asks for. None stands for calls in this process."""
    if workers is None:
        return contextlib.nullcontext()
    deadline = math.inf if max_time is None else time.monotonic() + max_time
    # Whoever has a client has imported Dask, so it need not be imported to look for one.
    client = getattr(sys.modules.get("distributed"), "Client", ())
    owner = getattr(workers, "__self__", workers)
    if isinstance(owner, client):
        return _cluster(owner, functions, args, deadline)
    if callable(workers):
        mapper = functools.partial(_through_map, workers, functions, args, deadline)
        return contextlib.nullcontext(mapper)
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(
            "workers must be a number of processes, a map-like callable such as pool.map, or a "
            f"dask.distributed.Client, not {workers!r}"
        )
    count = int(workers)
    if count < 1 and count != -1:
        raise ValueError(f"workers must be at least 1, or -1 for every core, but it is {count}")
    if count == 1 or _is_daemonic():
        return contextlib.nullcontext()
    return _processes(usable_processors() if count == -1 else count, functions, args, deadline)


def _is_daemonic() -> bool:
    """Whether this process may not start others, in which case it warns."""
    import multiprocessing

    daemonic = multiprocessing.current_process().daemon
    if daemonic:
        warnings.warn(
            "workers is ignored: this is a daemonic process, such as a worker of "
            "multiprocessing.Pool or of Dask, and those may not start processes. The calls run "
            "here instead, with the same result",
            RuntimeWarning,
            stacklevel=6,
        )
    return daemonic


def _end_of(calls: list[Call], deadline: float) -> float:
    """When to give these calls up. A single one is finished, as it is in this process."""
    return deadline if len(calls) > 1 else math.inf


def _patience(deadline: float, calls: list[Call]) -> float | None:
    """The seconds to wait for these calls."""
    seconds = max(_end_of(calls, deadline) - time.monotonic(), 0.0)
    return seconds if seconds < threading.TIMEOUT_MAX else None


def _answer(function: Callable[..., Any], args: tuple[Any, ...], call: Call) -> Any:
    try:
        return copy.deepcopy(function(*call, *args))  # the function may reuse its output array
    except StopIteration as error:  # a lazy map would take it for its own end
        raise RuntimeError("the function raised StopIteration") from error


def _through_map(
    map_like: Callable[..., Any],
    functions: Functions,
    args: tuple[Any, ...],
    deadline: float,
    wants_jac: bool,
    calls: list[Call],
) -> Answers:
    answers = []
    for answer in map_like(functools.partial(_answer, functions[wants_jac], args), calls):
        answers.append(answer)
        if len(answers) < len(calls) and time.monotonic() > deadline:
            return None
    if len(answers) != len(calls):
        raise ValueError(f"workers returned {len(answers)} answers to {len(calls)} calls")
    return tuple(answers)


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


def _initialiser() -> Callable[[bytes], None]:
    """What a new process runs first. It is a closure for the same reason as the runner."""
    parent = os.getpid()

    def watch() -> None:
        if sys.platform == "win32":  # where an orphan keeps its parent's number
            import _winapi

            with contextlib.suppress(OSError):  # it has ended already
                handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
                _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    def initialise(pickled: bytes) -> None:
        import ctypes
        import pickle
        import signal

        # The process ends with its parent, however that ends. Linux sees to it even if a call
        # never lets the watching thread run.
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        threading.Thread(target=watch, daemon=True).start()
        signal.signal(signal.SIGINT, lambda *_: None)  # a terminal's Ctrl-C is for the parent
        # The functions may hold much data, so each process receives them once. It unpickles them
        # in its first task, from which an error reaches the user.
        vars(sys)["_arcs_runner"] = functools.cache(lambda: pickle.loads(pickled))

    return initialise


@contextlib.contextmanager
def _processes(
    count: int, functions: Functions, args: tuple[Any, ...], deadline: float
) -> Iterator[Mapper]:
    from joblib.externals.loky import ProcessPoolExecutor

    idle = True

    def run(wants_jac: bool, calls: list[Call]) -> Any:
        return vars(sys)["_arcs_runner"]()(wants_jac, calls)

    def mapper(wants_jac: bool, calls: list[Call]) -> Answers:
        nonlocal idle
        idle = False
        futures = [pool.submit(run, wants_jac, share) for share in _shares(calls, count)]
        shares = []
        for future in futures:
            if not ends_by(future, _end_of(calls, deadline)):
                return None
            shares.append(future.result())
        idle = True
        return _merge(shares)

    pickled = _pickled(_runner(functions, args))
    pool = ProcessPoolExecutor(count, initializer=_initialiser(), initargs=(pickled,))
    try:
        yield mapper
    except BaseException:
        idle = False
        raise
    finally:
        pool.shutdown(kill_workers=not idle)


@contextlib.contextmanager
def _cluster(
    client: Any, functions: Functions, args: tuple[Any, ...], deadline: float
) -> Iterator[Mapper]:
    def mapper(wants_jac: bool, calls: list[Call]) -> Answers:
        futures = client.map(
            lambda share, run: run(wants_jac, share),
            _shares(calls, threads),
            run=runner,
            pure=False,
        )
        shares = None
        try:
            shares = gather(client, futures, _patience(deadline, calls))
        finally:
            if shares is None:
                client.cancel(futures)
        return None if shares is None else _merge(shares)

    # As a task's result the functions are sent once, and are made again if a worker is lost.
    local = _runner(functions, args)
    runner = client.submit(lambda: local, pure=False)
    threads = max(sum(client.nthreads().values()), 8)  # an adaptive cluster may start empty
    try:
        yield mapper
    finally:
        runner.release()

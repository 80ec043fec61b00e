"""Calls that run elsewhere give the same bits, within the same budgets."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.black_box_cases import BOX, LogisticTerms, bowl

import arcs

X0 = np.zeros(3)


def assert_same(a, b):
    assert (a.status, a.fun, a.gap, a.nfev, a.njev) == (b.status, b.fun, b.gap, b.nfev, b.njev)
    assert np.array_equal(a.x, b.x)


def closure():
    centre = np.array([0.2, 2.0, -0.4])
    return lambda x, floor: np.cosh(x - centre).sum() + floor


def test_processes_run_a_lambda_and_end_with_the_solve():
    fun, here = closure(), os.getpid()
    children = set(multiprocessing.active_children())
    res = arcs.minimize(
        lambda x, floor: fun(x, floor) / (os.getpid() != here),
        X0,
        constraint=BOX,
        args=1.0,
        workers=2,
    )
    assert res.success
    assert_same(res, arcs.minimize(fun, X0, constraint=BOX, args=1.0))
    assert set(multiprocessing.active_children()) <= children


def test_an_exception_in_a_process_carries_the_best_result():
    def fun(x):
        if x[0] > 0.1:
            raise KeyError("too far")
        return 1 + (x[0] - 1) ** 2

    with pytest.raises(KeyError, match="too far") as caught:
        arcs.minimize(fun, X0, constraint=BOX, workers=2)
    best = caught.value.arcs_result
    assert best.fun == fun(best.x) <= 2


@pytest.mark.parametrize("budget", [None, 130, 3000])
@pytest.mark.parametrize("order", [0, 1])
def test_a_map_changes_nothing(order, budget):
    terms = LogisticTerms(120, 3)
    buffer = np.empty(3)

    def jac(x, i):
        buffer[:] = terms.gradients(x, i)
        return buffer

    total = arcs.FiniteSum(terms.values, terms.n, jac=jac)
    arguments = {"constraint": BOX, "order": order, "max_nfev": budget, "tol": 1e-3}
    assert_same(
        arcs.minimize(total, X0, workers=map, **arguments), arcs.minimize(total, X0, **arguments)
    )


def test_a_thread_pool_serves_as_a_map():
    with ThreadPoolExecutor(3) as pool:
        res = arcs.minimize(bowl, np.zeros(5), constraint=BOX, workers=pool.map)
    assert_same(res, arcs.minimize(bowl, np.zeros(5), constraint=BOX))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"workers": 0}, ValueError, "at least 1"),
        ({"workers": "two"}, TypeError, "map-like"),
        ({"workers": lambda f, calls: []}, ValueError, "0 answers to 1 calls"),
        ({"workers": 2, "vectorized": True}, ValueError, "not both"),
        ({"workers": 2, "args": threading.Lock()}, TypeError, "cannot be pickled"),
    ],
)
def test_bad_workers_are_described(arguments, error, words):
    with pytest.raises(error, match=words):
        arcs.minimize(np.sum, X0, constraint=BOX, **arguments)


PARENT = """
import ctypes, os, sys, time, arcs
def fun(x):
    if x.any():
        os.write(1, b"%d\\n" % os.getpid())
        # Only on Linux does a worker end even while a call holds the GIL.
        (ctypes.PyDLL(None) if sys.platform == "linux" else time).sleep(600)
    return 1.0
arcs.minimize(fun, [0.0] * 4, constraint=arcs.Box(-1, 1), workers=2)
"""


def test_no_worker_outlives_a_killed_parent():
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
        try:
            parent.communicate(timeout=60)  # the pipe stays open while any worker lives
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGTERM)
            raise


def test_a_daemonic_process_makes_the_calls_itself(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with pytest.warns(RuntimeWarning, match="daemonic") as caught:
        res = arcs.minimize(bowl, np.zeros(5), constraint=BOX, workers=2)
    assert caught[0].filename == __file__
    assert_same(res, arcs.minimize(bowl, np.zeros(5), constraint=BOX))


@pytest.mark.parametrize("workers", [2, map])
def test_max_time_ends_a_round_of_calls_that_would_take_minutes(workers):
    def fun(x):
        time.sleep(0.2)
        return np.cosh(x - 0.5).sum()

    began = time.monotonic()
    res = arcs.minimize(fun, np.zeros(1000), constraint=BOX, workers=workers, max_time=1.0)
    assert res.status == arcs.Status.MAX_TIME
    assert time.monotonic() - began < 20


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.mark.parametrize("as_map", [False, True])
def test_a_dask_client_changes_nothing(client, as_map):
    from distributed import get_worker

    fun = closure()
    arguments = {"constraint": BOX, "args": 1.0, "max_iter": 1}
    res = arcs.minimize(
        lambda x, floor: get_worker() and fun(x, floor),
        X0,
        workers=client.map if as_map else client,
        **arguments,
    )
    assert_same(res, arcs.minimize(fun, X0, **arguments))


def test_an_interrupt_cancels_the_calls_on_a_dask_cluster(client, monkeypatch):
    pending = []

    def interrupt(futures):
        pending.extend(futures)
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "gather", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        arcs.minimize(closure(), X0, constraint=BOX, args=1.0, workers=client)
    assert caught.value.arcs_result.status == arcs.Status.INTERRUPTED
    assert pending
    assert all(future.cancelled() for future in pending)


def test_max_time_ends_a_round_of_calls_on_a_dask_cluster(client):
    from distributed import Event

    def fun(x):
        Event("go on").wait(0.2)  # Dask cannot stop a task that has begun, so they must be let go
        return np.cosh(x - 0.5).sum()

    began = time.monotonic()
    res = arcs.minimize(fun, np.zeros(300), constraint=BOX, workers=client, max_time=1.0)
    Event("go on", client).set()
    assert res.status == arcs.Status.MAX_TIME
    assert time.monotonic() - began < 20

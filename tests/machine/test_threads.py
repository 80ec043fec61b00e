"""What controls the number of the core's threads, and that none outlives its solve."""

import os
import subprocess
import sys
import sysconfig
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import threadpoolctl
from support.linear_problems import make

import arcs
from arcs import _core
from arcs._machine._config import machine_settings
from arcs._machine._threads import thread_limit


@pytest.fixture(autouse=True)
def _four_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")  # so that the processors do not cap it
    monkeypatch.delenv("OMP_THREAD_LIMIT", raising=False)


def threads(asked=None):
    return _core.configuration(machine_settings(asked))["threads"]


@pytest.mark.parametrize(("text", "count"), [("3", 3), (" 5, 2", 5), ("1000", 64)])
def test_the_variable_sets_the_default(text, count, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert (threads(), threads(2)) == (count, 2)
    monkeypatch.setenv("OMP_THREAD_LIMIT", "2")
    assert threads() == 2


@pytest.mark.parametrize("text", ["", "0", "-2", "many"])
def test_a_variable_that_is_no_count_is_ignored(text, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    unset = threads()
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert threads() == unset


@pytest.mark.parametrize("api", ["openmp", None])
def test_threadpoolctl_limits_the_default_while_its_block_lasts(api, monkeypatch):
    with threadpoolctl.threadpool_limits(3, user_api=api):
        with threadpoolctl.threadpool_limits(1, user_api=api):
            assert (threads(), threads(2)) == (1, 2)
        assert threads() == 3
    assert threads() == 4
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert threads() == 5


def test_threadpoolctl_and_show_config_report_the_count(capsys):
    ours = [pool for pool in threadpoolctl.threadpool_info() if pool["internal_api"] == "arcs"]
    assert [pool["num_threads"] for pool in ours] == [4]
    arcs.show_config()
    assert " threads: 4\n" in capsys.readouterr().out


def test_a_limit_belongs_to_the_thread_that_set_it():
    with thread_limit(2), ThreadPoolExecutor(1) as pool:
        assert (threads(), pool.submit(threads).result()) == (2, 4)
    assert threads() == 4


def test_joblibs_workers_have_their_share():
    with joblib.parallel_config("loky", inner_max_num_threads=3):
        settings = joblib.Parallel(2)([joblib.delayed(machine_settings)()])
    assert _core.configuration(settings[0])["threads"] == 3


@pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")
def test_a_solve_starts_its_workers_and_they_end_with_it():
    P = make((20000, 60, None))
    P.solve(n_threads=1)  # after a fork, OpenBLAS starts its own threads again when it is next used
    before, during = set(os.listdir("/proc/self/task")), set()

    def new_threads():
        return set(os.listdir("/proc/self/task")) - before

    P.solve(n_threads=2, callback=lambda _: during.update(new_threads()))
    assert len(during) == 1
    deadline = time.monotonic() + 60
    while new_threads() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not new_threads()


def test_large_calls_of_blas_give_the_same_bits_whatever_the_limits():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 600))
    y = X @ rng.normal(size=600)
    answers = []
    for limit in (1, 3):
        with threadpoolctl.threadpool_limits(limit):
            loss = arcs.LeastSquares(X, y)
            answers.append(arcs.minimize(loss, constraint=arcs.L1Ball(400.0), tol=1e-10).x)
    np.testing.assert_array_equal(*answers)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_importing_arcs_leaves_the_gil_off(monkeypatch):
    monkeypatch.delenv("PYTHON_GIL", raising=False)
    program = "import sys, arcs; arcs.ARCSClassifier; sys.exit(sys._is_gil_enabled())"
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", program], check=True)


def test_solves_of_every_kind_keep_their_bits_in_threads_that_share_all_their_input():
    rng = np.random.default_rng(0)
    target = rng.normal(size=8)
    Y = np.where(rng.random((20, 15)) < 0.6, rng.normal(size=(20, 15)), np.nan)
    ball, cube = arcs.L1Ball(1.0), arcs.LinearOracle(lambda slope: 1.0 * (slope < 0))

    def distance(x):
        return np.sum((x - target) ** 2)

    def problems():
        return [
            (make((4000, 60, None)).objective(), None, ball),
            (make("tall sparse", intercept=True).objective(), None, ball),
            (arcs.MatrixCompletion(Y), None, arcs.NuclearBall(8.0)),
            (distance, np.zeros(8), ball),
            (distance, np.zeros(8), cube),
        ]

    def solve(problems):
        found = [
            arcs.minimize(f, x0, constraint=c, callback=lambda _: None, rng=0)
            for f, x0, c in problems
        ]
        assert all(result.success for result in found)
        return [(result.fun, result.gap, result.nlo) for result in found]

    shared, start = problems(), threading.Barrier(4)

    def solve_often(_):
        start.wait(60)
        return [solve(shared) for _ in range(3)]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve_often, range(4)))
    assert together == [[solve(problems())] * 3] * 4

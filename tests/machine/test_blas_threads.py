"""The core holds BLAS at one thread during its own calls, and always gives the threads back."""

import contextlib
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
from support.completion_problems import planted, stored

import arcs
from arcs._machine._blas import find_controls

MATRIX = np.random.default_rng(0).normal(size=(200, 200))


@pytest.fixture
def blas():
    """The one that the core calls, with two threads."""
    found = threadpoolctl.ThreadpoolController().select(threading_layer="pthreads")
    if arcs._core.BLAS == "SciPy":
        own = [each for each in found.lib_controllers if "scipy.libs" in each.filepath]
    else:
        own = [each for each in found.lib_controllers if ".libs" not in each.filepath]
    with threadpoolctl.threadpool_limits(2, "blas"):
        if not own or own[0].num_threads != 2:
            pytest.skip("the threads of this BLAS cannot be set, or it was not found")
        yield own[0]


@contextlib.contextmanager
def decompositions(count=1):
    """Other threads, which are inside LAPACK for most of the time."""
    done = threading.Event()

    def decompose():
        while not done.is_set():
            arcs.NuclearBall(1.0).lmo(MATRIX)

    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(decompose) for _ in range(count)]
        try:
            yield
        finally:
            done.set()
    for future in futures:
        future.result()


def wait_for_hold(blas):
    deadline = time.monotonic() + 60
    while blas.num_threads != 1:
        assert time.monotonic() < deadline


@pytest.mark.parametrize("form", [np.asarray, stored])
def test_a_callback_has_the_threads(form, blas):
    seen = set()
    objective = arcs.MatrixCompletion(form(planted(30, 20)[0]))
    ball = arcs.NuclearBall(20.0)
    arcs.minimize(objective, constraint=ball, callback=lambda _: seen.add(blas.num_threads))
    assert seen == {2} == {blas.num_threads}


def test_a_users_function_has_the_threads(blas):
    seen = set()

    def distance(x):
        seen.add(blas.num_threads)
        return np.sum((x - MATRIX[:9, :9]) ** 2), 2 * (x - MATRIX[:9, :9])

    assert arcs.minimize(distance, np.zeros((9, 9)), jac=True, constraint=arcs.NuclearBall(1.0)).nlo
    assert seen == {2}


def test_the_last_of_overlapping_calls_gives_the_threads_back(blas):
    with decompositions(3):
        for _ in range(5):
            wait_for_hold(blas)
            time.sleep(0.01)
    assert blas.num_threads == 2


def test_a_limit_of_one_stays(blas):
    with threadpoolctl.threadpool_limits(1, "blas"):
        arcs.NuclearBall(1.0).lmo(MATRIX)
        assert blas.num_threads == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_call_has_its_threads(blas):
    """Nor does it inherit the lock under which a change of the limit starts BLAS's threads."""
    with decompositions():
        for _ in range(20):
            wait_for_hold(blas)
            child = os.fork()
            if child == 0:
                os._exit(blas.num_threads)
            watchdog = threading.Timer(20, os.kill, (child, signal.SIGKILL))
            watchdog.start()
            status = os.waitpid(child, 0)[1]
            watchdog.cancel()
            assert os.waitstatus_to_exitcode(status) == 2


@pytest.mark.parametrize(
    ("names", "setter", "shared"),
    [
        ({"scipy_openblas_get_parallel64_": 1}, "scipy_openblas_set_num_threads64_", True),
        ({"openblas_get_parallel": 1, "omp_set_num_threads": 0}, "openblas_set_num_threads", True),
        ({"openblas_get_parallel": 2, "omp_set_num_threads": 0}, "omp_set_num_threads", False),
        ({"MKL_Set_Num_Threads_Local": 0}, "MKL_Set_Num_Threads_Local", False),
    ],
)
def test_each_library_is_held_by_its_own_control(names, setter, shared):
    library = SimpleNamespace(**{name: lambda n=n: n for name, n in names.items()})
    assert find_controls(library)[1:] == (setter, shared)


def test_an_unknown_library_is_left_alone():
    assert find_controls(SimpleNamespace(dgemm_=None)) is None

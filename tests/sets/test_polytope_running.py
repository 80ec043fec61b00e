"""Deadlines, Ctrl-C, threads and forks around a polytope's linear programs."""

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
from scipy import sparse

import arcs

N = 6000
# One linear program over these rows takes far longer than this.
PROMPTLY = 2.0


def hard_rows():
    rng = np.random.default_rng(0)
    places = rng.integers(N // 2, size=60_000), rng.integers(N, size=60_000)
    A = sparse.csr_array((rng.random(60_000), places), shape=(N // 2, N))
    return A, A @ np.full(N, 0.3)


def approach_ones(constraint, x0, **arguments):
    def distance(x):
        return np.sum((x - 1) ** 2), 2 * (x - 1)

    return arcs.minimize(distance, x0, jac=True, constraint=constraint, **arguments)


def interrupted(work):
    timer = threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    began = time.perf_counter()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            work()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.perf_counter() - began < 0.4 + PROMPTLY
    return caught.value


@pytest.mark.filterwarnings("ignore:x0 is outside")
@pytest.mark.parametrize("start", [0.1, 0.9])
def test_time_ends_inside_a_linear_program(start):
    A, b = hard_rows()
    polytope = arcs.Polytope(A, b, bounds=(0, 1))
    began = time.perf_counter()
    res = approach_ones(polytope, np.full(N, start), max_time=0.2)
    assert time.perf_counter() - began < PROMPTLY
    assert (res.status, res.success) == (arcs.Status.MAX_TIME, False)
    assert (A @ res.x <= b * (1 + 1e-9)).all()
    if start < 0.3:
        assert res.fun == pytest.approx(np.sum((res.x - 1) ** 2))
    assert ("search for a start" in res.message) == (start > 0.3)


@pytest.mark.filterwarnings("ignore:x0 is outside")
@pytest.mark.parametrize("start", [0.1, 0.9])
def test_ctrl_c_leaves_a_point_and_a_usable_polytope(start):
    A, b = hard_rows()
    polytope = arcs.Polytope(A, b, bounds=(0, 1))
    error = interrupted(lambda: approach_ones(polytope, np.full(N, start)))
    assert (A @ error.arcs_result.x <= b * (1 + 1e-9)).all()
    assert np.flatnonzero(polytope.lmo(np.r_[-1.0, np.ones(N - 1)])).tolist() == [0]


def test_ctrl_c_reaches_the_constructor():
    A, b = hard_rows()
    interrupted(lambda: arcs.Polytope(A_eq=A, b_eq=b, bounds=(0, 1)))


def small_polytope():
    rng = np.random.default_rng(0)
    return arcs.Polytope(rng.integers(-1, 3, size=(60, 50)), np.ones(60), bounds=(-1, 1))


def project(polytope, seed):
    target = np.random.default_rng(seed).integers(-2, 3, size=50)
    return arcs.minimize(arcs.LeastSquares(np.eye(50), target), constraint=polytope).x.tobytes()


def test_neither_earlier_use_nor_other_threads_change_a_bit():
    alone = [project(small_polytope(), seed) for seed in range(4)]
    shared = small_polytope()
    assert [project(shared, seed) for seed in (3, 2, 1, 0)] == alone[::-1]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(project, [shared] * 4, range(4))) == alone


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_with_its_parents_polytope():
    polytope = small_polytope()
    expected = project(polytope, 0)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(project(polytope, 0) != expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_highspy_is_imported_late_and_stays_usable_with_other_thread_counts():
    script = """
import sys, arcs
assert "highspy" not in sys.modules
triangle = arcs.Polytope([[1.0, 2.0]], [2.0])
import highspy
own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.addVar(0, 1)
assert own.run() == highspy.HighsStatus.kOk
assert triangle.lmo([-1.0, -1.0]).tolist() == [2.0, 0.0]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_costs_that_tie_at_the_answer_do_not_hold_up_the_simplex_method():
    rng = np.random.default_rng(0)
    A = sparse.csr_array(rng.random((300, 600)) * (rng.random((300, 600)) < 0.02))
    polytope = arcs.Polytope(A, A @ np.full(600, 0.3), bounds=(0, 1))

    def bowl(x):
        return np.sum((x - 1) ** 2 + np.cosh(x)), 2 * (x - 1) + np.sinh(x)

    res = arcs.minimize(bowl, np.zeros(600), jac=True, constraint=polytope, max_time=60)
    assert res.status == arcs.Status.CONVERGED

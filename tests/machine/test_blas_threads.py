"""Sparse completion holds BLAS at one thread, and always gives the threads back."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from support.completion_problems import planted, stored

import arcs


def blas_threads(package=""):
    """Those of every BLAS, or of the one in a package's wheel."""
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    return {pool["num_threads"] for pool in pools if package in pool["filepath"]}


@pytest.fixture(autouse=True)
def two_blas_threads():
    with threadpoolctl.threadpool_limits(2, "blas"):
        if blas_threads() != {2} or not blas_threads("scipy.libs"):
            pytest.skip("the threads of this BLAS cannot be set, or it is not SciPy's own")
        yield


def solve(form, callback):
    objective = arcs.MatrixCompletion(form(planted(30, 20)[0]))
    return arcs.minimize(objective, constraint=arcs.NuclearBall(20.0), callback=callback)


@pytest.mark.parametrize(("form", "threads"), [(np.asarray, 2), (stored, 1)])
def test_only_sparse_products_hold_the_limit_and_an_exception_ends_it(form, threads):
    def look(result):
        raise KeyError(blas_threads("scipy.libs"), blas_threads("numpy.libs"))

    with pytest.raises(KeyError) as caught:
        solve(form, look)
    assert caught.value.args == ({threads}, {2})
    assert blas_threads() == {2}


def test_the_last_of_overlapping_solves_gives_the_threads_back():
    first_in, second_in, first_done = (threading.Event() for _ in range(3))

    def hold(result):
        first_in.set()
        assert second_in.wait(60)

    def outlast(result):
        second_in.set()
        assert first_done.wait(60)
        assert blas_threads("scipy.libs") == {1}

    def second():
        assert first_in.wait(60)
        return solve(stored, outlast)

    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        assert solve(stored, hold).success
        first_done.set()
        assert later.result().success
    assert blas_threads() == {2}


@pytest.mark.parametrize("theirs", [1, 3])
def test_a_limit_that_its_owner_lifts_during_the_solve_stays_lifted(theirs):
    limit = threadpoolctl.threadpool_limits(theirs, "blas")
    assert solve(stored, lambda _: limit.restore_original_limits()).success
    assert blas_threads() == {2}


def test_a_limit_that_is_set_during_the_solve_is_kept():
    assert solve(stored, lambda _: threadpoolctl.threadpool_limits(3, "blas")).success
    assert blas_threads() == {3}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_a_solve_has_its_threads():
    def fork(_):
        child = os.fork()
        if child == 0:
            os._exit(min(blas_threads()))
        raise KeyError(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))

    with pytest.raises(KeyError, match="2"):
        solve(stored, fork)

"""Sparse completion holds BLAS at one thread, and always gives the threads back."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from completion_problems import planted, stored

import arcs


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_blas_threads():
    with threadpoolctl.threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("the threads of this BLAS cannot be set")
        yield


def solve(form, callback):
    objective = arcs.MatrixCompletion(form(planted(30, 20)[0]))
    return arcs.minimize(objective, constraint=arcs.NuclearBall(20.0), callback=callback)


@pytest.mark.parametrize(("form", "threads"), [(np.asarray, 2), (stored, 1)])
def test_only_sparse_products_hold_the_limit_and_an_exception_ends_it(form, threads):
    def look(result):
        raise KeyError(blas_threads())

    with pytest.raises(KeyError) as caught:
        solve(form, look)
    assert caught.value.args == ({threads},)
    assert blas_threads() == {2}


def test_a_solve_that_outlasts_an_earlier_one_does_not_restore_its_limit():
    first_in, second_in, first_done = (threading.Event() for _ in range(3))

    def hold(result):
        first_in.set()
        assert second_in.wait(60)

    def outlast(result):
        second_in.set()
        assert first_done.wait(60)

    def second():
        assert first_in.wait(60)
        return solve(stored, outlast)

    with ThreadPoolExecutor(1) as pool:
        later = pool.submit(second)
        assert solve(stored, hold).success
        first_done.set()
        assert later.result().success
    assert blas_threads() == {2}

"""Instruction sets, threads and processes change the speed, and not the answer."""

import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import (
    assert_identical,
    either_intercept,
    every_loss,
    every_shape,
    make,
)

import arcs
from arcs import _core
from arcs._machine._config import INSTRUCTION_SETS, machine_settings


@pytest.fixture(params=INSTRUCTION_SETS[1:])
def vector_isa(request, monkeypatch):
    monkeypatch.setenv("ARCS_ISA", request.param)
    if INSTRUCTION_SETS[_core.configuration(machine_settings())["isa"]] != request.param:
        pytest.skip(f"this processor has no {request.param}")


@every_shape
@every_loss
@either_intercept
@pytest.mark.usefixtures("vector_isa")
def test_vector_paths_agree_with_the_baseline(shape, loss, intercept, monkeypatch):
    P = make(shape, loss, weighted=intercept, intercept=intercept)
    single = P.but(X=P.X.astype(np.float32))
    results = [P.solve(tol=1e-10), single.solve(tol=1e-10)]
    gradient = P.objective().gradient(results[0].x)
    monkeypatch.setenv("ARCS_ISA", "baseline")
    assert _core.configuration(machine_settings())["isa"] == 0
    baseline = P.solve(tol=1e-10)
    for result in (baseline, *results):
        P.certify(result, tol=1e-10)
        assert result.fun == pytest.approx(baseline.fun, rel=1e-10)
    np.testing.assert_allclose(P.objective().gradient(results[0].x), gradient, rtol=0, atol=1e-13)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, np.float32, sparse.csr_array])
@pytest.mark.usefixtures("vector_isa")
def test_vector_paths_handle_every_remainder(layout):
    for size in range(1, 36):
        P = make((size + 3, size, None), "LeastSquares")
        x = np.cos(np.arange(size))
        gradient = P.but(X=layout(P.X)).objective().gradient(x)
        np.testing.assert_allclose(gradient, P.evaluate(x)[1], rtol=0, atol=1e-13)


def test_an_unknown_instruction_set_is_an_error(monkeypatch):
    monkeypatch.setenv("ARCS_ISA", "sse9")
    with pytest.raises(ValueError, match="ARCS_ISA must be one of"):
        make().solve()


@functools.cache
def large(kind, loss):
    """A pass over this much is cut into several chunks."""
    shape = (400, 5000) if "wide" in kind else (20000, 60)
    P = make((*shape, 0.4 if "sparse" in kind or "flags" in kind else None), loss, weighted=True)
    if "flags" in kind:
        P.X.data[:] = 1.0
    return P.but(X=np.asfortranarray(P.X)) if "columns" in kind else P


@either_intercept
@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
@pytest.mark.parametrize("kind", ["tall", "columns", "sparse", "flags", "wide", "wide sparse"])
def test_the_number_of_threads_changes_no_bit(kind, loss, intercept):
    P = large(kind, loss).but(intercept=intercept)
    alone = P.solve(n_threads=1)
    P.certify(alone)
    for threads in (2, 3):
        assert_identical(P.solve(n_threads=threads), alone)


@every_shape
def test_fits_that_share_an_objective_across_threads_keep_their_bits(shape):
    def fit(objective, seed):
        return arcs.minimize(objective, constraint=arcs.L1Ball(1.0 + seed), rng=seed)

    P = make(shape, intercept=True)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(functools.partial(fit, P.objective()), range(8)))
    for seed, result in enumerate(together):
        assert_identical(result, fit(P.objective(), seed))


FORK = """
import multiprocessing, os, signal, numpy as np, arcs
X = np.random.default_rng(0).normal(size=(20000, 40))
def fit(callback=None):
    loss = arcs.Logistic(X, X[:, 0] > X[:, 1])
    return arcs.minimize(loss, constraint=arcs.L1Ball(2.0), callback=callback).x
def threads():
    return arcs._core.configuration(arcs._machine._config.machine_settings())["threads"]
def check(expected):
    signal.alarm(120)
    assert threads() == 2
    assert np.array_equal(fit(), expected) or expected is None
def in_child(method, expected):
    child = multiprocessing.get_context(method).Process(target=check, args=(expected,))
    child.start()
    child.join()
    assert child.exitcode == 0
if __name__ == "__main__":
    in_child("fork", None)
    before = fit()
    in_child("fork", before)
    multiprocessing.set_forkserver_preload(["arcs"])
    in_child("forkserver", before)
    check(before)
    children = []
    def fork(_):  # both processes finish the solve, and one has lost its workers
        if not children:
            children.append(os.fork())
            signal.alarm(120)
    assert np.array_equal(fit(fork), before)
    assert children == [0] or os.waitpid(children[0], 0)[1] == 0
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_forked_children_have_their_threads_and_get_the_same_answer(tmp_path):
    (tmp_path / "forks.py").write_text(FORK)
    root = os.path.dirname(arcs.__path__[0])
    variables = {"OMP_NUM_THREADS": "2", "PYTHONPATH": root}
    command = [sys.executable, tmp_path / "forks.py"]
    subprocess.run(command, env={**os.environ, **variables}, check=True, timeout=300)

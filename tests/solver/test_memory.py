"""The core holds little memory, and gives it all back however it ends."""

import contextlib
import ctypes
import gc
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import either_intercept, make

import arcs
from arcs import _core
from arcs._methods import METHODS


@pytest.fixture
def heap():
    """A function that gives the bytes which malloc has handed out and not got back."""
    library = ctypes.CDLL(None)
    if count := getattr(library, "__sanitizer_get_current_allocated_bytes", None):
        count.restype = ctypes.c_size_t
        return lambda: (gc.collect(), count())[1]
    if not hasattr(library, "mallinfo2"):
        pytest.skip("this C library does not count its allocations")

    class Counts(ctypes.Structure):
        _fields_ = (("of", ctypes.c_size_t * 10),)

    library.mallinfo2.restype = Counts

    def in_use():
        gc.collect()
        counts = library.mallinfo2().of
        return counts[4] + counts[7]  # hblkhd and uordblks

    return in_use


def peak_bytes(monkeypatch, run):
    """The most that Python and NumPy held during `run`, plus the most that the core held."""
    peaks, solve = [], _core.solve

    def watched(objective, region, settings, receive):
        def note(fields):
            peaks.append(fields["peak_bytes"])
            receive(fields)

        solve(objective, region, settings, note)

    monkeypatch.setattr(_core, "solve", watched)
    tracemalloc.start()
    try:
        assert run().success
        return tracemalloc.get_traced_memory()[1] + max(peaks)
    finally:
        tracemalloc.stop()


@either_intercept
@pytest.mark.parametrize("ball", [arcs.L1Ball(5.0), arcs.L2Ball(0.5)], ids=["l1", "l2"])
@pytest.mark.parametrize(
    ("shape", "layout", "copies"),
    [
        ((8000, 200, None), np.array, 0.4),
        ((8000, 200, None), np.float32, 0.7),
        ((8000, 200, None), np.asfortranarray, 0.4),
        ((300, 5000, None), np.array, 0.4),
        ((8000, 200, 0.4), sparse.csr_array, 0.4),
        ((8000, 200, 0.4), sparse.csc_array, 1.4),
        ((20000, 80, 0.9), sparse.csc_array, 1.0),
        ((600, 5000, 0.2), sparse.csc_array, 1.0),
        ((600, 5000, 0.2), sparse.csr_array, 1.0),
    ],
)
def test_memory_is_vectors_the_metric_and_one_copy_at_most(
    shape, layout, copies, ball, intercept, monkeypatch
):
    P = make(shape, intercept=intercept, weighted=True)
    P = P.but(X=layout(P.X))
    data = P.X.data.nbytes + P.X.indices.nbytes if sparse.issparse(P.X) else P.X.nbytes
    vectors, metric = 8 * (12 * shape[0] + 40 * shape[1]), 8 * 3 * 200**2
    assert (
        peak_bytes(monkeypatch, lambda: P.solve(ball)) <= vectors + metric + min(copies, 1) * data
    )


TARGET = np.array([0.7, 0.5, -0.4, 0.1])


def distance(x, i=0):
    return 1 + i + (x - TARGET) @ (x - TARGET)


def slope(x, i=0):
    return 2 * (x - TARGET)


def corner(direction):
    return 1.0 * (direction < 0)


def of_model(*arguments, constraint=8.0, solve=None, **settings):
    def prepare():
        P = make(*arguments, **settings)
        return lambda: P.solve(constraint, **{"max_iter": 3, **(solve or {})})

    return prepare


def of_callable(fun, constraint, **settings):
    return lambda: lambda: arcs.minimize(fun, np.full(4, 0.25), constraint=constraint, **settings)


def of_completion(layout, **settings):
    def prepare():
        Y = np.cos(np.arange(600.0) ** 2).reshape(30, 20)
        Y = layout(np.where(np.sin(np.arange(600.0) ** 3).reshape(30, 20) > 0, Y, 0.0))
        ball = arcs.NuclearBall(8.0)
        return lambda: arcs.minimize(
            arcs.MatrixCompletion(Y), constraint=ball, max_iter=4, **settings
        )

    return prepare


NINE = (60, 9, None)
SETS = {
    "l2": arcs.L2Ball(1.0),
    "lp": arcs.LpBall(3.0, 1.0),
    "box": arcs.Box(-0.1, 0.2),
    "simplex": arcs.Simplex(),
    "k-sparse": arcs.KSparsePolytope(2, 0.3),
    "groups": arcs.GroupBall(np.arange(9) // 3, 1.0),
    "birkhoff": arcs.Birkhoff(),
    "hull": arcs.ConvexHull(np.eye(9)),
    "polytope": arcs.Polytope(np.ones((1, 9)), [1.0], bounds=(0, 1)),
    "oracle": arcs.LinearOracle(corner),
}
SOLVES = {
    "tall": of_model("tall"),
    "tall sparse": of_model("tall sparse", weighted=True, intercept=True),
    "tall flags": of_model("tall flags"),
    "wide": of_model("wide", "LeastSquares", intercept=True),
    "working columns": of_model("wide", intercept=True, constraint=0.3),
    "wide l2": of_model("wide", constraint=arcs.L2Ball(1.0)),
    "wide sparse": of_model("wide sparse", "Huber", intercept=True),
    "multinomial": of_model("small", "Multinomial", intercept=True),
    "wide multinomial": of_model("wide", "Multinomial", intercept=True),
    "nuclear": of_model("small", "Multinomial", constraint=arcs.NuclearBall(1.0)),
    "values of a model": of_model(solve={"order": 0}),
    **{name: of_model(NINE, constraint=region) for name, region in SETS.items()},
    **{name: of_model(solve={"method": name, "max_iter": 2}) for name in METHODS[1:]},
    "values": of_callable(distance, arcs.Simplex()),
    "gradients": of_callable(distance, arcs.LinearOracle(corner), jac=slope),
    "sum": of_callable(arcs.FiniteSum(distance, 5, jac=slope), arcs.L2Ball(0.6)),
    "completion": of_completion(lambda Y: np.where(Y == 0, np.nan, Y)),
    "sparse completion": of_completion(sparse.csr_array),
    "published completion": of_completion(sparse.csr_array, method="fw"),
}


@contextlib.contextmanager
def failing_allocation(position):
    """Makes every call of the core refuse its allocation at this position."""

    def failing(entry, index):
        def call(*arguments):
            settings = {**arguments[index], "allocations": position}
            return entry(*arguments[:index], settings, *arguments[index + 1 :])

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name, index in {"solve": 2, "column_statistics": 1, "evaluate": 1, "lmo": 1}.items():
            patch.setattr(_core, name, failing(getattr(_core, name), index))
        yield


def fail_each_allocation(run):
    """The number of allocations, and the result once none fails."""
    position = 0
    while True:
        try:
            with failing_allocation(position):
                return position, run()
        except MemoryError as error:
            succeeded = getattr(error, "arcs_result", {}).get("success")
            if "out of memory" not in str(error) or succeeded:
                raise
        position += 1


@pytest.mark.parametrize("kind", SOLVES)
def test_each_failed_allocation_is_a_memory_error_that_leaks_nothing(kind, heap):
    run = SOLVES[kind]()
    expected = run()
    before = heap()
    count, result = fail_each_allocation(run)
    assert count >= 10
    assert (result.fun, result.nlo) == (expected.fun, expected.nlo)
    del result
    if heap() - before > 50 * count:  # a block takes 96 bytes or more, but caches fill at first
        before = heap()
        fail_each_allocation(run)
        assert heap() - before <= 50 * count + 4096


def test_ten_thousand_solves_leave_no_memory_and_no_references(heap):
    def fail(x):
        raise ArithmeticError

    def stop(x):
        raise StopIteration

    P = make((30, 4, 0.7), weighted=True, intercept=True)
    model, ball, start = P.objective(), arcs.L1Ball(1.0), np.full(4, 0.25)
    cube, kept = arcs.LinearOracle(corner), np.ones(3)
    arguments = (7.5,)
    endings = [
        (None, lambda: P.solve(ball)),
        (None, lambda: arcs.minimize(model, constraint=cube, callback=stop)),
        (None, lambda: arcs.minimize(model, start, constraint=ball, method="cgs", max_iter=1)),
        (None, lambda: arcs.minimize(distance, start, jac=slope, args=arguments, constraint=ball)),
        (None, lambda: arcs.minimize(distance, start, constraint=ball, max_nfev=12)),
        (ArithmeticError, lambda: arcs.minimize(model, constraint=ball, callback=fail)),
        (ArithmeticError, lambda: arcs.minimize(model, constraint=arcs.LinearOracle(fail))),
        (ArithmeticError, lambda: arcs.minimize(distance, start, jac=fail, constraint=ball)),
        (ValueError, lambda: arcs.minimize(lambda x: kept, start, constraint=ball)),
        (ValueError, lambda: arcs.minimize(model, constraint=arcs.LinearOracle(lambda g: kept))),
    ]
    watched = [fail, stop, corner, distance, slope, kept, start, *arguments, np.dtype(float)]
    watched += [P.X.data, P.X.indices, P.X.indptr, model._targets, model._weights]

    def after(rounds):
        for error, run in endings * rounds:
            with pytest.raises(error) if error else contextlib.nullcontext():
                run()
        return heap(), sys.getallocatedblocks(), [sys.getrefcount(each) for each in watched]

    before, between, later = after(50), after(500), after(500)
    assert later[2] == before[2]
    assert later[1] - before[1] < 500  # each ending is met 1000 times
    # A leak shows in both halves, but Python's table of names may grow once, by a megabyte.
    assert min(between[0] - before[0], later[0] - between[0]) < 25_000

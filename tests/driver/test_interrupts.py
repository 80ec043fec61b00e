"""Ctrl-C and max_time reach into every kind of long solve.

Python runs a signal's handler only when the core polls. So a timer rings all through a solve, and
the longest wait for its handler is the longest that Ctrl-C would have waited. Waits are measured in
the thread's processor time, which other work on the machine does not stretch.
"""

import functools
import os
import signal
import time
import warnings

import numpy as np
import pytest
from scipy import sparse

import arcs
from arcs import _core
from arcs._matrices import _low_rank

# Seconds of a solve to watch, and the longest wait allowed: 0.2 s, a BLAS call, and some margin.
WATCHED = 0.25
LONGEST_WAIT = 5.0 if "asan" in os.environ.get("LD_PRELOAD", "") else 0.6


class Keyboard:
    """Presses Ctrl-C once the core has been at work for a while."""

    def __init__(self):
        self.solve = _core.solve
        self.worked = self.longest = 0.0
        self.last = time.thread_time()
        self.rings = self.entered = None

    def watch(self, *arguments):
        self.entered = self.entered or time.monotonic()
        self.rings = 0
        try:
            return self.solve(*arguments)
        finally:
            self.rings = None

    def note(self):
        now = time.thread_time()
        self.longest, self.last = max(self.longest, now - self.last), now

    def ring(self, *_):
        self.note()
        if self.rings is not None:
            self.rings += 1
            if self.rings > 1 and time.monotonic() - self.entered > WATCHED:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.raise_signal(signal.SIGINT)


def interrupt(run, monkeypatch):
    """The KeyboardInterrupt that ends `run`, which must come promptly."""
    keyboard = Keyboard()
    monkeypatch.setattr(_core, "solve", keyboard.watch)
    alarm = signal.signal(signal.SIGALRM, keyboard.ring)
    control_c = signal.signal(signal.SIGINT, signal.default_int_handler)  # a runner may ignore it
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            run()
        keyboard.note()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, alarm)
        signal.signal(signal.SIGINT, control_c)
    assert keyboard.longest < LONGEST_WAIT
    return caught.value


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


@functools.cache
def table(rows, columns, classes=2, density=None):
    """Correlated columns and random labels, which nothing solves quickly."""
    rng = np.random.default_rng(0)
    if density is None:
        X = np.cumsum(normal(rows, columns), axis=1) / np.sqrt(columns)
    else:
        cells = rng.integers([[rows], [columns]], size=(2, int(density * rows * columns)))
        X = sparse.csr_array((rng.random(cells.shape[1]), tuple(cells)), shape=(rows, columns))
    return X, rng.integers(classes, size=rows)


def solving(objective, constraint, x0=None, **arguments):
    arguments = {"tol": 0.0, "max_iter": 10**9, **arguments}
    return functools.partial(arcs.minimize, objective, x0, constraint=constraint, **arguments)


def linear(shape, constraint, loss=arcs.Logistic, **arguments):
    return solving(loss(*table(*shape), intercept=True), constraint, **arguments)


def holes(side, share):
    return arcs.datasets.hide_pixels(normal(side, side), 1 - share, rng=1)


def completion(side, share, constraint, stored=False, **arguments):
    Y = holes(side, share)
    Y = sparse.coo_array(np.nan_to_num(Y)) if stored else Y
    return solving(arcs.MatrixCompletion(Y), constraint, **arguments)


def distance(shape, constraint, x0=None, coupled=False, **arguments):
    """To a point near the set, in very uneven units."""
    target = normal(*shape) / shape[0]
    weights = np.geomspace(1, 1e6, target.size).reshape(shape)

    def fun(x):
        sums = np.cumsum(x - target).reshape(shape) if coupled else x - target
        pulls = 2 * weights * sums
        return np.sum(pulls * sums) / 2, np.cumsum(pulls[::-1])[::-1] if coupled else pulls

    x0 = constraint.lmo(target) if x0 is None else x0
    return solving(fun, constraint, x0, jac=True, **arguments)


def slow(x, *_):
    time.sleep(0.01)
    return np.cosh(x - 0.5).sum()


def on_dask():
    X, y = table(2000, 100)
    blocks = pytest.importorskip("dask.array").from_array(X, (200, -1))
    return solving(arcs.Logistic(blocks, y), arcs.L2Ball(100.0), method="fw")


BALL = arcs.L1Ball(1e3)
SOLVES = {
    "a matrix as the metric": lambda: linear((4000, 1000), arcs.Box(-3, 3)),
    "a working set": lambda: linear((1500, 4000), arcs.L1Ball(3e3)),
    "products as the metric": lambda: linear((20000, 20000, 2, 0.002), arcs.L2Ball(1e4)),
    "sparse rows": lambda: linear((20000, 10000, 2, 0.003), arcs.L1Ball(1e4), arcs.SquaredHinge),
    "groups": lambda: linear((1500, 4000), arcs.GroupBall(np.arange(4000) // 4, 1e3)),
    "an Lp ball": lambda: linear((1500, 4000), arcs.LpBall(1.3, 1e3)),
    "multinomial": lambda: linear((4000, 100, 20), BALL, arcs.Multinomial),
    "wide multinomial": lambda: linear((1500, 1000, 20), arcs.L2Ball(1e3), arcs.Multinomial),
    "order 0": lambda: linear((4000, 1000), BALL, order=0),
    "dense completion": lambda: completion(600, 0.5, arcs.NuclearBall(8e3)),
    "sparse completion": lambda: completion(1000, 0.05, arcs.NuclearBall(4e3), True),
    "completion on a spectraplex": lambda: completion(300, 0.3, arcs.Spectraplex(3e3), True),
    "completion by Frank-Wolfe": lambda: completion(
        500, 0.1, arcs.NuclearBall(2e3), True, method="fw"
    ),
    "a gradient": lambda: distance((20000,), arcs.L2Ball(0.005), coupled=True),
    "values alone": lambda: solving(slow, BALL, np.zeros(500)),
    "a finite sum": lambda: solving(arcs.FiniteSum(slow, 500), BALL, np.zeros(5)),
    "workers": lambda: solving(slow, BALL, np.zeros(1000), workers=2),
    **{
        method: lambda method=method: linear((2000, 100), BALL, method=method)
        for method in arcs._methods.METHODS
        if method != "arcs"
    },
    "a published method on values": lambda: linear(
        (2000, 100), BALL, method="arcs-theory", order=0
    ),
    "Birkhoff": lambda: distance((300, 300), arcs.Birkhoff()),
    "the oracle of Birkhoff": lambda: distance((500, 500), arcs.Birkhoff(), method="bpcg"),
    "a nuclear ball": lambda: distance((300, 300), arcs.NuclearBall(10.0)),
    "a spectraplex": lambda: distance((300, 300), arcs.Spectraplex(5.0)),
    "a convex hull": lambda: distance((400,), arcs.ConvexHull(normal(3000, 400) + 0.1)),
    "a user's oracle": lambda: distance(
        (1000,), arcs.LinearOracle(lambda g: -np.sign(g) * 1e-3), method="cgs"
    ),
    "the search for a start in a hull": lambda: distance(
        (800,), arcs.ConvexHull(normal(3000, 800)), np.full(800, 0.1)
    ),
    "the search for a start in Birkhoff": lambda: distance(
        (700, 700), arcs.Birkhoff(), 100 * normal(700, 700)
    ),
    "Dask": on_dask,
}


def fitting(estimator, *data):
    return functools.partial(estimator.fit, *data)


FITS = {
    "classifier": lambda: fitting(arcs.ARCSClassifier(3e3, tol=0), *table(1500, 4000)),
    "regressor": lambda: fitting(arcs.ARCSRegressor(1e3, tol=0), *table(1500, 4000)),
    "classifier CV": lambda: fitting(arcs.ARCSClassifierCV(radii=[3e3, 4e3]), *table(1500, 4000)),
    "regressor CV": lambda: fitting(arcs.ARCSRegressorCV(radii=[1e3, 2e3]), *table(1500, 4000)),
    "imputer": lambda: fitting(arcs.LowRankImputer(8e3, tol=0), holes(600, 0.5)),
}

pytestmark = pytest.mark.filterwarnings("ignore:x0 is outside")


@pytest.mark.parametrize("kind", SOLVES)
def test_ctrl_c_ends_a_solve_with_its_best_point(kind, monkeypatch):
    error = interrupt(SOLVES[kind](), monkeypatch)
    if not kind.startswith("the search"):
        assert error.arcs_result.status == arcs.Status.INTERRUPTED
        assert np.isfinite(np.asarray(error.arcs_result.x)).all()


@pytest.mark.parametrize("kind", [kind for kind in SOLVES if kind != "workers"])
def test_max_time_ends_a_solve(kind):
    run = SOLVES[kind]()
    began = time.thread_time()
    assert run(max_time=0.05).status == arcs.Status.MAX_TIME
    assert time.thread_time() - began < 0.05 + LONGEST_WAIT


@pytest.mark.parametrize("constraint", [arcs.Birkhoff(), arcs.Spectraplex(), arcs.NuclearBall(1.0)])
def test_a_start_is_in_the_set_even_with_no_time_to_project_it(constraint):
    res = distance((40, 40), constraint, 100 * normal(40, 40))(max_time=0.0)
    assert res.status == arcs.Status.MAX_TIME
    assert constraint.contains(res.x)


def test_a_large_hull_warns_of_a_far_start_but_not_of_its_own_point():
    points = normal(2000, 500)
    hull = arcs.ConvexHull(points)
    with pytest.warns(UserWarning, match="outside"):
        distance((500,), hull, np.full(500, 3.0))(max_time=0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = distance((500,), hull, points[7])(max_iter=0)
    np.testing.assert_allclose(res.x, points[7], atol=1e-12)


@pytest.mark.parametrize("kind", FITS)
def test_ctrl_c_ends_a_fit(kind, monkeypatch):
    assert interrupt(FITS[kind](), monkeypatch).arcs_result.status == arcs.Status.INTERRUPTED


def test_ctrl_c_ends_a_path_with_the_radii_that_were_finished(monkeypatch):
    loss = arcs.Logistic(*table(1500, 4000))
    error = interrupt(lambda: arcs.radius_path(loss, [0.0, 3e3, 4e3], tol=0.0), monkeypatch)
    assert all(res.success for res in error.arcs_path)


def test_a_dense_point_is_decomposed_only_when_its_factors_are_used(monkeypatch):
    shapes, factorise = [], _low_rank.factorise
    monkeypatch.setattr(_low_rank, "factorise", lambda x: shapes.append(x.shape) or factorise(x))
    ball = arcs.NuclearBall(50.0)
    res = interrupt(completion(40, 0.3, ball, True, method="fw"), monkeypatch).arcs_result
    assert (res.x.shape, shapes) == ((40, 40), [])
    assert res.x.s.sum() <= 50 * (1 + 1e-9)
    np.testing.assert_allclose(res.x.U.T @ res.x.U, np.eye(res.x.rank), atol=1e-12)
    assert shapes == [(40, 40)]

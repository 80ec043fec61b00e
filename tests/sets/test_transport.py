"""`Transport` and `Birkhoff`, against SciPy and against answers that are known by construction."""

import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy
from support.transport_problems import least_cost, planted, sinkhorn, violation

import arcs

SHAPES = [(1, 1), (1, 6), (6, 1), (2, 2), (4, 9), (13, 5), (12, 12)]


def draw_sums(rng, shape, kind):
    plan = rng.random(shape)
    if kind == "even":
        plan = np.ones(shape)
    elif kind == "whole":  # partial sums agree, so vertices are degenerate
        plan = rng.integers(0, 2, shape) + np.eye(*shape)
    elif kind == "empty lines":
        plan[1::2] = plan[:, 1::3] = 0.0
    return plan.sum(axis=1), plan.sum(axis=0)


def distance_to(target):
    return lambda x: (0.5 * np.sum((x - target) ** 2), x - target)


@pytest.mark.parametrize("kind", ["random", "even", "whole", "empty lines"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_oracle_agrees_with_linprog(shape, kind):
    rng = np.random.default_rng(0)
    a, b = draw_sums(rng, shape, kind)
    for costs in (rng.normal(size=shape), rng.integers(0, 3, shape), np.zeros(shape)):
        vertex = arcs.Transport(a, b).lmo(costs)
        assert violation(vertex, a, b) < 1e-12
        assert np.count_nonzero(vertex) < sum(shape)
        assert np.vdot(costs, vertex) == pytest.approx(least_cost(costs, a, b), abs=1e-9)


@pytest.mark.parametrize("n", [1, 2, 7, 40])
def test_the_permutation_agrees_with_scipy(n):
    rng = np.random.default_rng(n)
    barred = np.where(rng.random((n, n)) < 0.3, 1e15, 0.0) * (1 - np.eye(n))
    for costs in (
        rng.integers(0, 3, (n, n)),
        np.outer(*rng.random((2, n))),
        barred + rng.random((n, n)),
    ):
        vertex = arcs.Birkhoff().lmo(costs)
        assert violation(vertex, np.ones(n), np.ones(n)) == 0
        assert np.vdot(costs, vertex) == pytest.approx(costs[linear_sum_assignment(costs)].sum())


@pytest.mark.parametrize("orders", [0, 3, 6])
@pytest.mark.parametrize("shape", [*SHAPES, (40, 30)])
def test_a_projection_finds_the_planted_plan(shape, orders):
    plan, normal = planted(np.random.default_rng(orders), shape, orders)
    a, b = plan.sum(axis=1), plan.sum(axis=0)
    fun = distance_to(plan - normal)
    res = arcs.minimize(fun, jac=True, constraint=arcs.Transport(a, b), tol=1e-12)
    assert res.success
    assert violation(res.x, a, b) < 1e-11
    np.testing.assert_allclose(res.x, plan, atol=1e-7)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("kind", ["random", "empty lines"])
def test_both_orders_meet_the_gap_of_linprog(order, kind):
    rng = np.random.default_rng(1)
    a, b = draw_sums(rng, (4, 5), kind)
    X, y = rng.normal(size=(30, 20)), rng.normal(size=30)
    res = arcs.minimize(
        lambda x: np.sum((X @ x.ravel() - y) ** 2),
        jac=lambda x: (2 * X.T @ (X @ x.ravel() - y)).reshape(x.shape),
        constraint=arcs.Transport(a, b),
        order=order,
    )
    gradient = 2 * X.T @ (X @ res.x.ravel() - y)
    assert res.success
    assert violation(res.x, a, b) < 1e-11
    assert gradient @ res.x.ravel() - least_cost(gradient, a, b) <= 2e-6 * res.fun


@pytest.mark.parametrize("method", ["fw", "away-fw", "bpcg", "cgs", "arcs-theory"])
def test_published_methods_approach_the_answer(method):
    plan, normal = planted(np.random.default_rng(2), (3, 4), 0)
    a, b = plan.sum(axis=1), plan.sum(axis=0)
    fun = distance_to(plan - normal)
    res = arcs.minimize(fun, jac=True, constraint=arcs.Transport(a, b), method=method, tol=1e-3)
    assert violation(res.x, a, b) < 1e-10
    assert -1e-12 <= res.fun - fun(plan)[0] <= min(res.gap + 1e-12, 0.01 * res.fun)


@pytest.mark.parametrize("strength", [0.03, 0.3])
@pytest.mark.parametrize("orders", [0, 5])
def test_entropic_transport_agrees_with_sinkhorn_in_few_epochs(strength, orders):
    rng = np.random.default_rng(3)
    a, b = (masses / masses.sum() for masses in 10 ** -rng.uniform(0, orders, (2, 50)))
    costs = rng.random((50, 50))

    def fun(x):
        with np.errstate(divide="ignore"):
            slope = np.log(x) + 1
        return np.vdot(costs, x) + strength * xlogy(x, x).sum(), costs + strength * slope

    res = arcs.minimize(fun, jac=True, constraint=arcs.Transport(a, b))
    assert res.success
    assert res.nit <= 50
    assert violation(res.x, a, b) < 1e-11
    assert res.fun == pytest.approx(fun(sinkhorn(np.exp(-costs / strength), a, b))[0], rel=2e-6)


def test_sums_that_are_all_zero_leave_one_point():
    region = arcs.Transport([0.0, 0.0], [0.0, 0.0, 0.0])
    res = arcs.minimize(distance_to(np.ones((2, 3))), jac=True, constraint=region)
    assert res.success
    assert np.array_equal(res.x, np.zeros((2, 3)))


def test_single_precision_histograms_are_accepted():
    a, b = (x / x.sum() for x in np.random.default_rng(0).random((2, 50), np.float32))
    assert violation(arcs.Transport(a, b).lmo(np.eye(50)), a, b) < 1e-6


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        ([1.0, 1.0], [1.0, 1.5], "same total, but they differ: 2.0 and 2.5"),
        ([1.0], [1.0 + 1e-9], "same total"),
        ([0.0], [1.0], "same total"),
        ([2.0, -1.0], [1.0], "row_sums must not be negative"),
        ([1.0], [np.nan], "column_sums"),
        ([np.inf], [np.inf], "row_sums"),
        ([], [], "row_sums must be a vector"),
        ([[1.0]], [1.0], "row_sums must be a vector"),
        ([1e308, 1e308], [1e308, 1e308], "overflows"),
    ],
)
def test_bad_sums_are_named(rows, columns, message):
    with pytest.raises(ValueError, match=message):
        arcs.Transport(rows, columns)


@pytest.mark.parametrize("region", [arcs.Transport([2, 1], [1, 1, 1]), arcs.Birkhoff()])
def test_a_wrong_shape_is_refused(region):
    with pytest.raises(ValueError, match="shape"):
        arcs.minimize(distance_to(0.0), np.ones((3, 2)), jac=True, constraint=region)


def test_a_pickled_set_gives_the_same_vertex():
    region = pickle.loads(pickle.dumps(arcs.Transport([3.0, 1.0], [2.0, 1.0, 1.0])))
    assert np.array_equal(region.lmo([[0, 1, 2], [2, 1, 0]]), [[2, 1, 0], [0, 0, 1]])

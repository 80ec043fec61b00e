"""Black boxes on which calls are easily wasted, or an answer taken for a failure."""

import itertools

import numpy as np
import pytest
from scipy import optimize
from support.black_box_cases import Recorder

import arcs


@pytest.mark.parametrize("start", [30.0, 1500.0])
@pytest.mark.parametrize("wall", [lambda x: 1 / x, lambda x: x**-2 / 2], ids=["1/x", "1/x^2"])
def test_a_steep_wall_near_the_answer_is_not_crept_up_to(wall, start):
    def slope(x):
        return 1 + (wall(x + 1e-30j).imag / 1e-30)

    res = arcs.minimize(lambda x: x[0] + wall(x[0]), [start], jac=slope, bounds=[(1e-9, 2000)])
    assert (res.success, res.x[0]) == (True, pytest.approx(1, rel=1e-3))
    assert res.nfev + res.njev <= 100


def valley(x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x.tolist()))


@pytest.mark.parametrize("jac", [None, optimize.rosen_der])
def test_a_curved_valley_takes_fewer_calls_than_lbfgsb(jac):
    def calls(solve, x0):
        values = []
        solve(lambda x: values.append(valley(x)) or values[-1], x0, jac=jac)
        return np.flatnonzero(np.array(values) < 1e-6)[0]

    def lbfgsb(fun, x0, jac):
        optimize.minimize(fun, x0, jac=jac, method="L-BFGS-B", tol=0)

    starts = np.random.default_rng(0).uniform(-2, 2, (5, 3))
    ours, theirs = (sum(calls(solve, x0) for x0 in starts) for solve in (arcs.minimize, lbfgsb))
    assert ours < theirs


def test_a_linear_function_on_a_box_takes_one_gradient_and_one_step():
    costs = np.array([1.0, -1, 1, -1, 1, -1])
    fun = Recorder(lambda x: costs @ x + 20)
    arcs.minimize(fun, np.full(6, 2.0), bounds=[(1, 3)] * 6)
    np.testing.assert_allclose(fun.points[1 + 6 + 1], 2 - costs)


def powell(x):
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def complex_step(fun):
    return lambda x: np.array([fun(x + 1e-100j * e).imag / 1e-100 for e in np.eye(len(x))])


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize(
    "fun",
    [
        powell,
        lambda x: (np.arange(1, 5) @ x**2) ** 2,
        lambda x: x[0] ** 4 + (x[0] + x[1]) ** 2 + (np.exp(x[1]) - 1) ** 2 + x[2:] @ x[2:],
    ],
    ids=["singular", "quartic", "cancelling"],
)
def test_a_degenerate_minimum_of_zero_is_a_success(fun, order):
    with np.errstate(over="ignore"):  # at a far trial point
        res = arcs.minimize(fun, [3.0, -1, 0, 1], jac=complex_step(fun) if order else None)
    assert res.success
    assert res.fun < 1e-16


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("floor", [-1e-20, -1.0])
def test_passing_close_to_zero_is_not_arriving(floor, order):
    def fun(x):
        return x[0] ** 2 - floor * ((x[1] - 5) ** 2 / 25 - 1)

    res = arcs.minimize(fun, [1.0, 0], jac=complex_step(fun) if order else None)
    assert res.fun == pytest.approx(floor, rel=1e-6, abs=0) or not res.success


def test_a_gradient_that_has_cancelled_is_not_taken_for_floats():
    rng = np.random.default_rng(0)
    A, b = np.vander(np.linspace(0, 3, 20), 6), rng.normal(size=20) + 50
    for x0 in rng.normal(size=(8, 6)):
        res = arcs.minimize(
            lambda x: np.sum((A @ x - b) ** 2), x0, jac=lambda x: 2 * (A.T @ (A @ x) - A.T @ b)
        )
        assert res.status != arcs.Status.NOISE_LIMIT
        assert res.fun == pytest.approx(np.linalg.lstsq(A, b)[1][0], rel=1e-6)

"""What a success promises: a wrong point is never one, and a right point is not a failure."""

import numpy as np
import pytest
from scipy import optimize, special

import arcs

CENTRE = np.array([1.0, -2.0, 0.5])
both_orders = pytest.mark.parametrize("order", [0, 1])


def solve(fun, jac, x0, constraint, order, **arguments):
    return arcs.minimize(fun, x0, jac=jac if order else None, constraint=constraint, **arguments)


WIDE_SETS = {
    "box": lambda far: arcs.Box(-far, far),
    "one wide side": lambda far: arcs.Box(-5, [5, far, 5]),
    "L1": arcs.L1Ball,
    "L2": arcs.L2Ball,
    "Lp": lambda far: arcs.LpBall(3, far),
    "groups": lambda far: arcs.GroupBall([0, 0, 1], far),
    "oracle": lambda far: arcs.LinearOracle(
        lambda g: np.where(g < 0, far, -far), shape=3, contains=lambda x: abs(x).max() <= far
    ),
}


@both_orders
@pytest.mark.parametrize("far", [1e1, 1e10, 1e20])
@pytest.mark.parametrize("kind", WIDE_SETS)
def test_a_far_bound_changes_neither_the_answer_nor_the_success(kind, far, order):
    def fun(x):
        return 100 + np.cosh(x - CENTRE).sum()

    res = solve(fun, lambda x: np.sinh(x - CENTRE), np.zeros(3), WIDE_SETS[kind](far), order)
    assert res.success
    assert fun(res.x) == pytest.approx(103, rel=1e-6)


@pytest.mark.parametrize("far", [1e10, 1e20])
@pytest.mark.parametrize("kind", WIDE_SETS)
def test_a_far_bound_leaves_least_squares_unconstrained(kind, far):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 3)) + 3 * rng.normal(size=(80, 1))
    y = X @ CENTRE + rng.normal(size=80)
    res = arcs.minimize(arcs.LeastSquares(X, y), constraint=WIDE_SETS[kind](far))
    assert res.success
    np.testing.assert_allclose(res.x, np.linalg.lstsq(X, y, rcond=None)[0], atol=1e-4)


@both_orders
def test_the_first_calls_are_near_the_start_however_wide_the_set(order):
    seen = []

    def fun(x):
        seen.append(abs(x).max())
        return np.cosh(x - CENTRE).sum()

    solve(fun, lambda x: np.sinh(x - CENTRE), np.ones(3), arcs.Box(-1e20, 1e20), order, max_iter=2)
    assert max(seen) < 100


@both_orders
@pytest.mark.parametrize("units", [[1e-12, 1, 1e12], [1e-9, 1e-10, 1e-11], [1e8, 1e-8, 1e3]])
def test_variables_of_any_size_in_bounds_that_do_not_show_it(units, order):
    units, mix = np.array(units), np.array([[2, 1, 0], [1, 2, 1], [0, 1, 2]])

    def fun(x):
        return 1 + (x / units - 1) @ mix @ (x / units - 1)

    def jac(x):
        return 2 * mix @ (x / units - 1) / units

    res = solve(fun, jac, [2, 0.5, 3] * units, arcs.Box(0, 1e15), order)
    assert res.success
    assert fun(res.x) <= 1 + 1e-6


ZERO_MINIMA = {
    "quadratic": (lambda t: t**2, lambda t: 2 * t),
    "quartic": (lambda t: t**4, lambda t: 4 * t**3),
    "sextic": (lambda t: t**6, lambda t: 6 * t**5),
    "plateau": (lambda t: np.maximum(t, 0) ** 2, lambda t: 2 * np.maximum(t, 0)),
    "cancelled": (lambda t: np.cosh(t) - 1, np.sinh),
}


@both_orders
@pytest.mark.parametrize("constraint", [arcs.Box(-10, 10), arcs.L2Ball(1e6), arcs.L1Ball(8.0)])
@pytest.mark.parametrize("centre", [CENTRE, 0 * CENTRE], ids=["off zero", "at zero"])
@pytest.mark.parametrize("kind", ZERO_MINIMA)
def test_a_minimum_of_zero_is_a_success(kind, centre, constraint, order):
    value, slope = ZERO_MINIMA[kind]
    res = solve(
        lambda x: value(x - centre).sum(), lambda x: slope(x - centre), [2, 1, 3], constraint, order
    )
    assert res.success
    assert value(res.x - centre).sum() < 1e-14


@both_orders
@pytest.mark.parametrize("level", [0.0, -3.0, 1e12])
@pytest.mark.parametrize("constraint", [arcs.Box(-1e10, 1e10), arcs.Simplex(), arcs.L2Ball(2.0)])
def test_a_constant_function_is_a_success_at_the_start(constraint, level, order):
    res = solve(lambda x: level, np.zeros_like, [0.2, 0.3, 0.5], constraint, order)
    assert res.success
    np.testing.assert_allclose(res.x, [0.2, 0.3, 0.5])


@both_orders
@pytest.mark.parametrize("width", [0.0, 1e-15, 1e-12, 1e-8])
@pytest.mark.parametrize("thin", [[1, 1, 1], [1, 0, 0]])
def test_a_thin_box_is_a_success(thin, width, order):
    lower, upper = np.where(thin, 3.0, -5), np.where(thin, 3.0 + width, 5)

    def fun(x):
        return np.sum((x - CENTRE) ** 2)

    res = solve(fun, lambda x: 2 * (x - CENTRE), upper, arcs.Box(lower, upper), order)
    assert res.success
    assert fun(res.x) == pytest.approx(fun(np.clip(CENTRE, lower, upper)), rel=1e-6)


@both_orders
@pytest.mark.parametrize("method", sorted(arcs._methods.METHODS))
def test_no_method_calls_its_start_a_success_on_a_wide_set(method, order):
    order = 0 if method in arcs._methods.VALUES_ONLY else order
    terms = arcs.FiniteSum(
        lambda x, i: 100 + (x[i] - CENTRE[i]) ** 2,
        3,
        jac=lambda x, i: 2 * (x - CENTRE) * (np.arange(3) == i),
    )
    wide = arcs.Box([0, -1e10, 0], [1, 1e10, 1])
    res = arcs.minimize(terms, [0, -2, 0], constraint=wide, method=method, order=order, max_iter=8)
    assert not res.success or np.sum((res.x - CENTRE) ** 2) / 3 <= 1e-4


@pytest.mark.parametrize("size", [1e3, 1e18, 1e40])
def test_the_intercept_is_fitted_however_large_the_margins(size):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 2)), rng.choice([-1, 1], 40)
    loss = arcs.Logistic(X, y, intercept=True)
    margins = X @ [1.0, 0.3]
    # So far out the loss is a hinge, whose best intercept puts some row at its corner.
    hinge = min(np.maximum(-y * (margins - corner), 0).mean() for corner in margins)
    res = arcs.minimize(loss, [size, 0.3 * size], constraint=arcs.L1Ball(2 * size), max_iter=0)
    assert res.fun == pytest.approx(size * hinge, rel=1e-3)

    def fun(w):
        return -special.log_expit(y * (X @ w[:2] + w[2])).mean()

    res = arcs.minimize(loss, [size, 0.3 * size], constraint=arcs.L1Ball(2 * size))
    assert not res.success or res.fun == pytest.approx(optimize.minimize(fun, np.zeros(3)).fun)


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_a_kink_is_not_taken_for_the_edge_of_a_plateau(level):
    res = arcs.minimize(lambda x: level + x.max(), np.zeros(3), constraint=arcs.Box(-1, 1))
    assert not res.success or res.fun == pytest.approx(level - 1, abs=1e-5)


@both_orders
@pytest.mark.parametrize("tiny", [1e-17, 1e-100, 1e-216, 5e-324])
def test_a_start_that_is_nearly_zero_says_nothing_of_the_scale(tiny, order):
    def fun(x):
        return 1 + np.sum((x - CENTRE) ** 2)

    res = solve(fun, lambda x: 2 * (x - CENTRE), [tiny, tiny, 2], arcs.Box(-5, 5), order)
    assert res.success
    assert fun(res.x) <= 1 + 1e-6


@both_orders
@pytest.mark.parametrize("x0", [[2.4], [0.0], [1.0, 3.0]])
@pytest.mark.parametrize("far", [10, 1e20])
def test_a_minimum_of_zero_at_a_bound_of_zero(far, x0, order):
    res = solve(lambda x: x @ (x + 300), lambda x: 2 * x + 300, x0, arcs.Box(0, far), order)
    assert res.success
    assert res.fun == 0

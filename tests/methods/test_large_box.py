"""Callables with a gradient on boxes that are large enough for the compact metric."""

import numpy as np
import pytest
from scipy import optimize, sparse, special

import arcs

SIZE = 1200


def planted(lower, upper, held, condition=100.0, units=1.0, size=SIZE):
    """A banded quadratic with a known minimiser, at which about `held` of the bounds are active."""
    rng = np.random.default_rng(0)
    answer = rng.uniform(-0.9, 0.9, size)
    push = np.where(rng.uniform(size=size) < held, rng.normal(size=size), 0.0)
    push[np.isinf(np.where(push > 0, lower, upper))] = 0.0
    answer = np.where(push > 0, lower, np.where(push < 0, upper, answer))

    def fun(x):
        error = x * units - answer
        pull = (condition - 1) / 4 * np.diff(error)
        bend = error - np.diff(pull, prepend=0.0, append=0.0)
        return size + error @ (push + bend / 2), (push + bend) * units

    return fun, answer / units


def solve(fun, lower, upper, start=None, **settings):
    start = np.zeros(SIZE) if start is None else start
    box = arcs.Box(lower, upper)

    def checked(x):
        assert np.all((lower <= x) & (x <= upper))
        return fun(x)

    return arcs.minimize(checked, start, jac=True, constraint=box, **settings)


def by_scipy(fun, lower, upper, start):
    settings = {"bounds": optimize.Bounds(lower, upper), "options": {"ftol": 1e-14, "gtol": 1e-9}}
    return optimize.minimize(fun, start, jac=True, method="L-BFGS-B", **settings)


@pytest.mark.parametrize("held", [0.0, 0.3, 0.97])
@pytest.mark.parametrize(("lower", "upper"), [(-1.0, 1.0), (-1.0, np.inf), (-np.inf, np.inf)])
def test_a_planted_minimiser_is_found(lower, upper, held):
    fun, answer = planted(lower, upper, held)
    result = solve(fun, lower, upper)
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-4)


@pytest.mark.parametrize("condition", [1e2, 1e4])
def test_the_epochs_grow_as_the_root_of_the_condition(condition):
    fun, answer = planted(-1.0, 1.0, 0.02, condition)
    result = solve(fun, -1.0, 1.0)
    np.testing.assert_allclose(result.x, answer, atol=1e-4)
    assert result.nit < 12 * np.sqrt(condition)
    assert result.njev < 1.1 * result.nit + 50


@pytest.mark.parametrize("orders", [1, 4])
def test_uneven_units_are_learned(orders):
    units = 10 ** np.random.default_rng(1).uniform(-orders, orders, SIZE)
    fun, answer = planted(-1.0, 1.0, 0.3, 10.0, units)
    result = solve(fun, -1 / units, 1 / units)
    assert result.success
    np.testing.assert_allclose(result.x * units, answer * units, atol=1e-4)
    assert result.njev < 400


def test_a_separable_function_takes_a_few_steps():
    weights, target = np.logspace(0, 4, SIZE), np.random.default_rng(2).normal(size=SIZE)
    result = solve(lambda x: (weights @ (x - target) ** 2 / 2, weights * (x - target)), -1.0, 1.0)
    np.testing.assert_allclose(result.x, target.clip(-1, 1), atol=1e-6)
    assert result.nit <= 5


def test_fixed_coordinates_stay():
    fun, answer = planted(-1.0, 1.0, 0.3)
    fixed = np.arange(SIZE) % 7 == 0
    lower, upper = np.where(fixed, answer, -1.0), np.where(fixed, answer, 1.0)
    np.testing.assert_allclose(solve(fun, lower, upper, fixed * answer).x, answer, atol=1e-4)


@pytest.mark.parametrize("factor", [1e-100, 1e100])
def test_the_size_of_f_does_not_matter(factor):
    fun, answer = planted(-1.0, 1.0, 0.3)
    result = solve(lambda x: tuple(factor * part for part in fun(x)), -1.0, 1.0)
    np.testing.assert_allclose(result.x, answer, atol=1e-4)


def test_rosenbrock_valleys_are_followed():
    def fun(x):
        a, rise = x[::2], x[1::2] - x[::2] ** 2
        gradient = np.column_stack([-400 * a * rise - 2 * (1 - a), 200 * rise])
        return 100 * rise @ rise + (1 - a) @ (1 - a), gradient.ravel()

    upper = np.tile([0.5, 2.0, 2.0, 2.0], SIZE // 4)
    result = solve(fun, -2.0, upper, np.tile([-1.2, 1.0], SIZE // 2))
    np.testing.assert_allclose(result.x, np.tile([0.5, 0.25, 1.0, 1.0], SIZE // 4), atol=1e-4)


def test_a_logistic_loss_agrees_with_scipy():
    rng = np.random.default_rng(3)
    places = np.repeat(np.arange(2 * SIZE), 5), rng.integers(SIZE, size=10 * SIZE)
    X = sparse.csr_matrix((rng.normal(size=10 * SIZE), places), shape=(2 * SIZE, SIZE))

    def fun(x):
        margins = X @ x
        return np.logaddexp(0, margins).sum(), X.T @ special.expit(margins)

    expected = by_scipy(fun, -1.0, 1.0, np.zeros(SIZE)).fun
    assert solve(fun, -1.0, 1.0).fun == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("bend", [0.0, -1.0])
def test_a_linear_or_concave_function_ends_at_its_vertex(bend):
    slope = np.random.default_rng(4).normal(size=SIZE)
    result = solve(lambda x: (slope @ x + bend * x @ x / 2, slope + bend * x), -1.0, 1.0, tol=1e-10)
    np.testing.assert_allclose(result.x, -np.sign(slope))


def test_a_function_without_a_minimum_is_reported():
    slope = np.random.default_rng(5).normal(size=SIZE)
    assert solve(lambda x: (slope @ x, slope), 0.0, np.inf).status == arcs.Status.UNBOUNDED


def test_an_examination_of_very_many_coordinates_lets_the_solve_end():
    fun, answer = planted(-1.0, np.inf, 0.3, 10.0, size=30_000)
    result = solve(fun, -1.0, np.inf, np.zeros(answer.size))
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-6)
    assert result.njev < result.nit + 80


def test_a_gradient_that_has_cancelled_is_not_taken_for_single_precision():
    target = np.random.default_rng(6).normal(size=4000)

    def fun(x):
        pull = 25 * np.diff(x)
        value = (x - target) @ (x - target) + np.diff(x) @ pull
        return value / 2, x - target - np.diff(pull, prepend=0.0, append=0.0)

    assert solve(fun, -np.inf, np.inf, np.zeros(target.size)).success

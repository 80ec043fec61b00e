"""Degenerate and badly scaled data, extreme radii, and starts."""

import numpy as np
import pytest
from scipy import optimize, sparse
from support.linear_problems import (
    Problem,
    dense,
    either_intercept,
    every_loss,
    every_shape,
    main_losses,
    make,
)

import arcs


def laid_out_like(P, X):
    return P.but(X=sparse.csr_array(X) if sparse.issparse(P.X) else X)


def with_columns(X, columns, values):
    X[:, columns] = values
    return X


DEGENERATE = {
    "empty rows": lambda X: X * (np.arange(len(X)) % 3 == 1)[:, None],
    "empty columns": lambda X: with_columns(X, [0, 3, -1], 0.0),
    "constant columns": lambda X: with_columns(X, [0, 3, -1], 1.0),
    "duplicate columns": lambda X: X[:, np.arange(X.shape[1]) // 3],
    "opposite columns": lambda X: np.hstack([X, -X]),
    "one column many times": lambda X: X[:, np.zeros(X.shape[1], int)],
    "all zero": np.zeros_like,
    "all one": np.ones_like,
    "one column": lambda X: X[:, :1],
}


@every_shape
@main_losses
@either_intercept
@pytest.mark.parametrize("kind", DEGENERATE)
def test_degenerate_data_converge(shape, loss, intercept, kind):
    P = make(shape, loss, intercept=intercept)
    P = laid_out_like(P, DEGENERATE[kind](dense(P.X)))
    P.certify(P.solve(5.0), 5.0)


@either_intercept
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("columns", [1, 3, 2000])
@pytest.mark.parametrize("radius", [0.1, 10.0])
def test_one_row_or_one_of_each_class(intercept, layout, columns, radius):
    X = np.random.default_rng(0).normal(size=(2, columns))
    for P in (
        Problem("LeastSquares", layout(X[:1]), np.array([1.5]), intercept=intercept),
        Problem("Huber", layout(X[:1]), np.array([1.5]), intercept=intercept),
        Problem("Logistic", layout(X), np.array([0, 1]), intercept=intercept),
    ):
        P.certify(P.solve(radius), radius)


@every_shape
@every_loss
@either_intercept
@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_x_does_not_matter(shape, loss, intercept, unit):
    P = make(shape, loss, intercept=intercept)
    result = P.but(X=unit * P.X).solve(2.0 / unit)
    P.but(X=unit * P.X).certify(result, 2.0 / unit)
    assert result.nit <= 1.5 * P.solve().nit + 2


@every_shape
@either_intercept
@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
def test_the_unit_of_f_does_not_matter(shape, intercept, unit):
    P = make(shape, "LeastSquares", intercept=intercept)
    scaled = P.but(X=unit * P.X, y=unit * P.y)
    result = scaled.solve()
    scaled.certify(result)
    assert result.nit <= 1.5 * P.solve().nit + 2


@every_shape
@every_loss
@either_intercept
@pytest.mark.parametrize("offset", [0.0, 3.0])
def test_a_column_of_size_1e9_beside_small_ones(shape, loss, intercept, offset):
    """The same problem with tame columns has a weighted ball."""
    P = make(shape, loss, intercept=intercept)
    X = dense(P.X)
    X[:, 2] = offset + np.random.default_rng(1).normal(size=len(X))
    units = np.where(np.arange(X.shape[1]) == 2, 1e9, 1.0)
    tame = laid_out_like(P, X).solve(arcs.L1Ball(2.0, weights=1 / units), tol=1e-7)
    P = laid_out_like(P, X * units)
    result = P.solve()
    assert result.success
    P.check(result)
    assert result.fun == pytest.approx(tame.fun, rel=2e-6)
    assert result.nit <= 2 * make(shape, loss, intercept=intercept).solve().nit + 6


@every_shape
@main_losses
def test_an_intercept_absorbs_large_means(shape, loss):
    P = make(shape, loss, intercept=True)
    X = dense(P.X)
    X[:, :3] += 1e5
    result = laid_out_like(P, X).but(y=P.y + 1e5).solve()
    assert result.success
    assert P.evaluate(result.x)[0] == pytest.approx(P.solve().fun, rel=2e-6)


@every_shape
@either_intercept
@pytest.mark.parametrize("loss", ["Logistic", "SquaredHinge"])
@pytest.mark.parametrize("radius", [1e2, 1e4, 1e8])
def test_separable_classes(shape, intercept, loss, radius):
    P = make(shape, loss, intercept=intercept)
    P = P.but(y=1 * (P.X @ np.resize([1.0, -1.0, 0.0], P.X.shape[1]) > 0))
    result = P.solve(radius)
    assert result.success
    rounding = 10 * result.gap_error + 1e-15 * radius  # NumPy may put a row just past its corner
    assert P.check(result, radius) <= 1e-6 * P.scale(result.fun) + rounding


@every_shape
@either_intercept
@pytest.mark.parametrize("radius", [1e3, 1e8, 1e15, 1e100])
@pytest.mark.parametrize("ball", [arcs.L1Ball, arcs.L2Ball, lambda r: arcs.Box(-r, r)])
def test_a_huge_radius_gives_the_free_minimum(shape, intercept, radius, ball):
    P = make(shape, "LeastSquares", intercept=intercept)
    A = np.column_stack([dense(P.X), np.full(len(P.y), 1.0 * intercept)])
    least = np.mean((A @ np.linalg.lstsq(A, P.y, rcond=None)[0] - P.y) ** 2) / 2
    result = P.solve(ball(radius))
    assert result.success
    assert P.evaluate(result.x)[0] - least <= 1e-6 * P.scale(least)


@every_shape
@every_loss
@either_intercept
def test_a_radius_of_zero_or_next_to_it_gives_the_null_model(shape, loss, intercept):
    P = make(shape, loss, intercept=intercept)
    for radius in (0.0, 1e-300):
        result = P.solve(radius)
        P.certify(result, radius)
        assert result.nit == 0


@every_shape
@either_intercept
def test_a_tolerance_of_zero_ends_at_the_precision_limit(shape, intercept):
    P = make(shape, intercept=intercept)
    result = P.solve(tol=0.0)
    assert result.success
    assert P.check(result) <= 1e-13
    assert result.nit <= 40


@every_shape
@every_loss
@either_intercept
def test_an_answer_passed_back_takes_no_epoch(shape, loss, intercept):
    P = make(shape, loss, intercept=intercept)
    first = P.solve()
    again = P.solve(x0=first.x)
    P.certify(again)
    assert again.keys() == first.keys()
    assert again.nit == 0
    assert len(again.history["gap"]) == 1


@every_shape
@either_intercept
def test_a_zero_gradient_at_the_start_takes_no_epoch(shape, intercept):
    P = make(shape, "LeastSquares", intercept=intercept)
    for constant in (0.0, 0.1 * intercept):
        result = P.but(y=np.full(len(P.y), constant)).solve()
        assert (result.success, result.nit) == (True, 0)
        assert not result.x.any()
        assert result.get("intercept", 0.0) == pytest.approx(constant)


@every_shape
@main_losses
@pytest.mark.parametrize("size", [3.0, 1e20, 1e300])
def test_a_start_outside_is_moved_in_and_not_modified(shape, loss, size):
    P = make(shape, loss)
    start = size * np.cos(np.arange(P.X.shape[1]))
    start.flags.writeable = False
    with pytest.warns(UserWarning, match="x0 is outside") as caught:
        P.certify(P.solve(x0=start))
    assert len(caught) == 1


@every_shape
@every_loss
@either_intercept
def test_the_worst_vertex_of_a_large_ball_is_a_fair_start(shape, loss, intercept):
    P = make(shape, loss, intercept=intercept, l2=1e-3)
    start = arcs.L1Ball(1e3).lmo(-P.evaluate(np.zeros(P.x_shape))[1])
    P.certify(P.solve(1e3, start), 1e3)


@pytest.mark.parametrize("change", [np.float32, list, lambda x: x * (1 + 1e-12)])
def test_a_start_outside_by_rounding_alone_gives_no_warning(change):
    P = make()
    P.certify(P.solve(x0=change(P.solve().x)))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize("constant", [0.0, 100.0])
def test_a_flat_column_takes_up_the_slack_of_a_simplex(layout, constant):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 8)) * np.geomspace(1, 1e4, 8)
    X[:, 0] = constant
    y = 0.3 * X[:, 1] + 0.01 * rng.normal(size=200)
    result = Problem("LeastSquares", layout(X), y, intercept=True).solve(arcs.Simplex())
    assert result.success
    assert result.nit <= 12
    np.testing.assert_allclose(result.x[:2], [0.7, 0.3], atol=1e-3)


def test_a_start_at_which_every_row_is_saturated_is_left():
    rng = np.random.default_rng(0)
    P = Problem("Logistic", 100 + rng.normal(size=(60, 144)), rng.integers(2, size=60))
    signs = np.where(P.y == 0, 1.0, 0.0) / len(P.y)  # the loss is linear in those rows' margins
    costs = (signs @ P.X).reshape(12, 12)
    result = P.solve(arcs.Birkhoff())
    assert result.success
    assert result.fun == pytest.approx(costs[optimize.linear_sum_assignment(costs)].sum(), rel=1e-6)


@pytest.mark.parametrize("constraint", [arcs.Box(-1.0, 1.0), arcs.KSparsePolytope(2500, 1.0)])
def test_a_large_evenly_scaled_callable_keeps_its_learned_metric(constraint):
    signal = 1.5 * np.sin(np.arange(10_000) / 200) + np.random.default_rng(0).normal(size=10_000)

    def fun(x):  # of condition 100
        steps = np.diff(x)
        gradient = x - signal - 25 * np.diff(steps, prepend=0.0, append=0.0)
        return ((x - signal) @ (x - signal) + 25 * steps @ steps) / 2, gradient

    res = arcs.minimize(fun, np.zeros(10_000), jac=True, constraint=constraint)
    assert res.success
    assert res.njev <= 130  # measuring the diagonal, and starting again from it, makes it over 150

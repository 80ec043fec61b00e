"""Columns that differ little beside their size, as the times at which events start and end do."""

import numpy as np
import pytest
from scipy import optimize, sparse, special

import arcs

ROWS = 300
# Of margins and targets.
LOSSES = {
    arcs.LeastSquares: lambda m, y: (m - y) ** 2 / 2,
    arcs.Huber: lambda m, y: special.huber(1, m - y),
    arcs.Logistic: lambda m, y: np.logaddexp(0, -y * m),
    arcs.SquaredHinge: lambda m, y: np.maximum(1 - y * m, 0) ** 2,
}


def problem(loss, size, intercept):
    """X, y, and f in the differences of the columns, which are exact and well conditioned."""
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(ROWS, 4))
    X = Z + size * (1 + intercept * rng.uniform(0, 0.5, (ROWS, 1)))
    y = Z @ [1, -1, 2, -2] + 3 * rng.normal(size=ROWS)
    y = y if loss in (arcs.LeastSquares, arcs.Huber) else np.sign(y)
    T = np.column_stack([X[:, 1:] - X[:, :1], X[:, 0] / size, np.full(ROWS, float(intercept))])
    return X, y, lambda w: LOSSES[loss](T @ w, y).mean()


@pytest.mark.parametrize("constraint", [arcs.L1Ball(100.0), arcs.L2Ball(1e4), arcs.Box(-1e9, 1e9)])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("size", [1e5, 1e7, 1e9])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loss", LOSSES)
def test_their_differences_are_fitted(loss, form, size, intercept, constraint):
    X, y, f = problem(loss, size, intercept)
    res = arcs.minimize(loss(form(X), y, intercept=intercept), constraint=constraint)
    assert res.success
    assert res.fun == pytest.approx(optimize.minimize(f, np.zeros(5)).fun, rel=2e-6)


@pytest.mark.parametrize("size", [1e5, 1e7, 1e9])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_bound_that_stops_them_gives_no_false_success(loss, size):
    X, y, f = problem(loss, size, True)
    # The first coefficient is minus the sum of the others, to one part in `size`.
    inside = optimize.NonlinearConstraint(lambda w: w[:3].sum() ** 2 + w[:3] @ w[:3], 0, 0.04)
    best = optimize.minimize(f, np.zeros(5), constraints=inside, tol=1e-12).fun
    res = arcs.minimize(loss(X, y, intercept=True), constraint=arcs.L2Ball(0.2))
    assert not res.success or res.fun == pytest.approx(best, rel=1e-5)


def test_they_are_fitted_on_dask():
    X, y, f = problem(arcs.LeastSquares, 1e8, True)
    blocks = pytest.importorskip("dask.array").from_array(X, (150, -1))
    res = arcs.minimize(arcs.LeastSquares(blocks, y, intercept=True), constraint=arcs.L2Ball(100.0))
    assert res.success
    assert res.fun == pytest.approx(optimize.minimize(f, np.zeros(5)).fun, rel=2e-6)

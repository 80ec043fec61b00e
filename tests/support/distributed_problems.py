"""Problems for the tests of Dask input, and the comparison with one machine."""

import numpy as np
import pytest

import arcs

LOSSES = ["Logistic", "SquaredHinge", "Multinomial", "LeastSquares", "Huber"]


def problem(loss="Logistic", rows=600, columns=8, classes=3, seed=0):
    """Correlated columns of unequal means and sizes, and targets that suit the loss."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns)) * rng.uniform(0.5, 2, columns) + rng.normal(size=columns)
    X[:, 1] += X[:, 0]
    return X, targets(loss, X, classes, seed)


def targets(loss, X, classes=3, seed=0):
    rng = np.random.default_rng(seed + 1)
    used = min(X.shape[1], 20)
    scores = X[:, :used] @ rng.normal(size=(used, classes))
    scores = 2 * (scores - scores.mean(axis=0)) / scores.std()
    if loss in ("LeastSquares", "Huber"):
        return 3 + scores[:, 0] + rng.standard_t(3, len(scores))
    if loss == "Multinomial":
        return (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return (scores[:, 0] + rng.logistic(size=len(scores)) > 1).astype(int)


def check_same_fit(distributed, local, ball, **arguments):
    """Solve on Dask, and let the local objective judge the value, the intercept and the gap."""
    res = arcs.minimize(distributed, constraint=ball, max_time=60, **arguments)
    assert res.success, res.message
    assert res.certified
    check_claims(res, local, ball)
    expected = arcs.minimize(local, constraint=ball, tol=1e-10)
    assert res.fun == pytest.approx(expected.fun, rel=arguments.get("tol", 1e-6))
    assert res.fun - expected.fun <= res.gap + 1e-13 * res.fun
    return res


def check_claims(res, local, ball):
    """Check what a result says about its own point, converged or not."""
    there = arcs.minimize(local, res.x, constraint=ball, max_iter=0)
    assert res.fun == pytest.approx(there.fun, rel=1e-12)
    assert res.gap == pytest.approx(there.gap, rel=1e-6, abs=1e-9 * res.fun + there.gap_error)
    if "intercept" in there:
        np.testing.assert_allclose(res.intercept, there.intercept, rtol=1e-7, atol=1e-7)

"""Least squares on a `LinearOperator`, against NumPy on the matrix behind it."""

import pickle

import numpy as np
import pytest
from scipy import optimize
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import arcs

X = np.random.default_rng(0).normal(size=(90, 40)) + 0.5
Y = np.random.default_rng(1).normal(size=(90, 3)) + X[:, :3]


@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["one", "several"])
@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights, ridge and intercept"])
def test_an_operator_agrees_with_nnls(y, extras):
    weights, l2 = (np.arange(90.0), 0.1) if extras else (np.ones(90), 0.0)
    shares = weights / weights.sum()
    A, B = (np.sqrt(shares)[:, None] * (M - extras * (shares @ M)) for M in (X, y.reshape(90, -1)))
    A = np.vstack([A, np.sqrt(l2) * np.eye(40)])
    least = sum(optimize.nnls(A, np.append(b, np.zeros(40)))[1] ** 2 / 2 for b in B.T)
    loss = arcs.LeastSquares(aslinearoperator(X), y, sample_weight=weights, l2=l2, intercept=extras)
    res = arcs.minimize(pickle.loads(pickle.dumps(loss)), constraint=arcs.Box(0.0, np.inf))
    assert res.success
    assert res.fun == pytest.approx(least, rel=1e-6)


def test_a_large_operator_is_never_made_dense():
    size, calls = 20_000, []

    def blur(x):
        calls.append(1)
        return np.convolve(x, [0.2, 0.6, 0.2], "same")

    y = blur(np.random.default_rng(0).normal(size=size))
    loss = arcs.LeastSquares(LinearOperator((size, size), blur, blur), y)
    res = arcs.minimize(loss, constraint=arcs.Box(0.0, 1.0))
    assert res.success
    assert len(calls) < 1000
    slope = blur(blur(res.x) - y) / size
    assert slope @ (res.x - (slope < 0)) <= 2e-6 * res.fun


@pytest.mark.parametrize(
    ("matvec", "rmatvec", "message"),
    [
        (X.dot, None, "needs an rmatvec"),
        (X.dot, (2 * X.T).dot, "not the transpose"),
        (lambda x: np.full(90, np.nan), X.T.dot, "returned NaN"),
        (lambda x: x, X.T.dot, "must return an array of shape"),
    ],
)
def test_a_bad_operator_is_refused(matvec, rmatvec, message):
    with pytest.raises(ValueError, match=message):
        arcs.LeastSquares(LinearOperator(X.shape, matvec, rmatvec, dtype=float), Y)

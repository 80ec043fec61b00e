"""Least squares with several outputs, against NumPy and `nnls`."""

import pickle

import numpy as np
import pytest
from scipy import optimize, sparse

import arcs


def by_dask(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(25, -1))


LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_array, by_dask]


def problem(rows=50, columns=7, outputs=4):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns)) + 2.0
    return X, X @ rng.normal(size=(columns, outputs)) + rng.normal(size=(rows, outputs)) + 5.0


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights, ridge and intercept"])
def test_each_output_is_its_own_nnls(layout, extras):
    X, Y = problem()
    weights, l2 = (np.arange(50.0), 0.1) if extras else (np.ones(50), 0.0)
    shares = weights / weights.sum()
    A, B = (np.sqrt(shares)[:, None] * (M - extras * (shares @ M)) for M in (X, Y))
    A, B = np.vstack([A, np.sqrt(l2) * np.eye(7)]), np.vstack([B, np.zeros((7, 4))])
    best = np.array([optimize.nnls(A, b)[0] for b in B.T])
    loss = arcs.LeastSquares(layout(X), Y, sample_weight=weights, l2=l2, intercept=extras)
    loss = pickle.loads(pickle.dumps(loss))
    np.testing.assert_allclose(loss.gradient(best + 1), (A @ (best.T + 1) - B).T @ A)
    res = arcs.minimize(loss, constraint=arcs.Box(0.0, np.inf))
    assert res.success
    assert res.fun == pytest.approx(np.sum((A @ best.T - B) ** 2) / 2, rel=1e-6)
    if extras:
        np.testing.assert_allclose(res.intercept, shares @ (Y - X @ res.x.T))


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("shape", [(50, 7, 4), (20, 60, 5)])
@pytest.mark.parametrize("region", [arcs.L1Ball(3.0), arcs.NuclearBall(2.0)], ids=repr)
def test_a_set_may_couple_the_outputs(region, shape, order):
    X, Y = problem(*shape)
    res = arcs.minimize(arcs.LeastSquares(X, Y), constraint=region, order=order)
    slope = (X @ res.x.T - Y).T @ X / len(X)
    assert res.success
    assert np.vdot(slope, res.x - region.lmo(slope)) <= 2e-6 * res.fun


def test_a_result_has_the_labels_of_a_frame():
    X, Y = problem(columns=3, outputs=2)
    frame = pytest.importorskip("pandas").DataFrame(X, columns=list("abc"))
    one = arcs.minimize(arcs.Logistic(frame, Y[:, 0] > Y[:, 0].mean()), constraint=arcs.L1Ball(1.0))
    many = arcs.minimize(arcs.LeastSquares(frame, Y))
    assert list(one.to_series().index) == list("abc")
    assert many.to_series()[1, "c"] == many.x[1, 2]


def test_only_least_squares_takes_several_outputs_and_they_must_be_finite():
    X, Y = problem()
    with pytest.raises(ValueError, match="y must have one entry"):
        arcs.Huber(X, Y)
    Y[3, 2] = np.nan
    with pytest.raises(ValueError, match="y contains NaN"):
        arcs.LeastSquares(X, Y)

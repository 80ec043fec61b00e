"""The argument `offset` of the linear models."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from support.linear_problems import either_intercept, make, with_poisson

import arcs

METHODS = ["arcs-theory", "cgs", "scgs", "storc", "spider-cgs", "fw", "bpcg", "sfw", "svrf"]


@with_poisson
@either_intercept
@pytest.mark.parametrize("shape", ["small", "tall", "tall flags", "wide sparse", (300, 40, None)])
def test_solves(loss, intercept, shape):
    P = make(shape, loss, weighted=True, shifted=True, intercept=intercept)
    model = P.objective()
    assert model._least_scale == pytest.approx(P.scale(0.0), rel=1e-9)
    P.certify(P.solve())


@with_poisson
@either_intercept
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_solves_from_values(loss, intercept, form):
    P = make("small", loss, shifted=True, intercept=intercept)
    res = P.but(X=form(P.X)).solve(order=0)
    assert res.success
    assert P.evaluate(res.x)[0] == pytest.approx(P.solve(tol=1e-10).fun, rel=1e-5)


@pytest.mark.parametrize("loss", ["Logistic", "Multinomial", "Poisson"])
@pytest.mark.parametrize("method", METHODS)
def test_published_methods_approach_the_answer(loss, method):
    P = make("small", loss, shifted=True, intercept=True)
    res = P.solve(0.5, method=method, max_iter={"storc": 12, "svrf": 6}.get(method, 300), rng=0)
    P.check(res, 0.5)
    best, null = P.solve(0.5).fun, P.evaluate(np.zeros(P.x_shape))[0]
    assert res.fun - best < 0.1 * (null - best)


@with_poisson
def test_a_pickle_keeps_it(loss):
    P = make("small", loss, shifted=True, intercept=True)
    x = np.full(P.x_shape, 0.1)
    assert pickle.loads(pickle.dumps(P.objective())).value(x) == pytest.approx(P.evaluate(x)[0])


@pytest.mark.parametrize("loss", ["Logistic", "SquaredHinge", "Huber", "Poisson"])
@pytest.mark.parametrize("level", [-1e6, 800.0])
def test_an_intercept_absorbs_a_constant(loss, level):
    P = make("small", loss, intercept=True)
    plain, moved = P.solve(tol=1e-10), P.but(offset=level).solve(tol=1e-10)
    assert moved.success
    np.testing.assert_allclose(moved.x, plain.x, atol=1e-5)
    assert moved.intercept + level == pytest.approx(plain.intercept, abs=1e-5)


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("shape", [(), (30,), (30, 1), (30, 3)])
def test_several_columns_share_one_or_have_their_own(form, shape):
    rng = np.random.default_rng(0)
    X, Y, x, offset = (rng.normal(size=size) for size in [(30, 4), (30, 3), (3, 4), shape])
    residuals = X @ x.T + (offset[:, None] if offset.ndim == 1 else offset) - Y
    value = arcs.LeastSquares(form(X), Y, offset=offset).value(x)
    assert value == pytest.approx(np.sum(residuals**2) / 60)


@with_poisson
def test_bad_offsets_are_named(loss):
    P = make("small", loss, shifted=True)
    for offset in (P.offset[1:], P.offset * np.nan, P.offset * 1e200, np.ones((120, 2)), "a"):
        with pytest.raises(ValueError, match="offset"):
            P.but(offset=offset).objective()

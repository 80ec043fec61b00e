"""Linear models on scaled columns, and with a ridge strength for each, against explicit ones."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from support.linear_problems import dense, either_intercept, make, with_poisson

import arcs

BALL = arcs.L1Ball(2.0)
FORMS = [np.asarray, np.asfortranarray, sparse.csr_array, sparse.csc_array]


def scaled(P):
    """The model of P, made from columns in other units; and P with strengths that differ."""
    rng = np.random.default_rng(0)
    columns = P.X.shape[1]
    factors = rng.choice([-1, 1], columns) * 2.0 ** rng.integers(-12, 12, columns)
    P = P.but(l2=rng.choice([0, 0.01, 0.3], columns))
    return P.but(X=P.X @ sparse.diags_array(1 / factors)).objective()._scaled(factors), P


@with_poisson
@either_intercept
@pytest.mark.parametrize("shape", ["small", "tall", "tall sparse", "wide", "wide sparse"])
def test_solves_as_quickly_as_on_scaled_columns(loss, intercept, shape):
    model, P = scaled(make(shape, loss, weighted=True, shifted=True, intercept=intercept))
    res = arcs.minimize(model, constraint=BALL, rng=0)
    P.certify(res)
    assert res.nit <= P.solve(rng=0).nit + 2


@pytest.mark.parametrize("loss", ["Logistic", "Multinomial"])
@pytest.mark.parametrize("method", ["arcs-theory", "cgs", "spider-cgs"])
@pytest.mark.parametrize("order", [0, 1])
def test_published_methods_take_the_same_steps(loss, method, order):
    model, P = scaled(make("small", loss, intercept=True))
    arguments = {"method": method, "order": order, "max_iter": 3, "rng": 0}
    res = arcs.minimize(model, constraint=BALL, **arguments)
    np.testing.assert_allclose(res.x, P.solve(**arguments).x, atol=1e-6)


@pytest.mark.parametrize("form", [*FORMS, aslinearoperator])
@pytest.mark.parametrize("outputs", [1, 3])
def test_least_squares_has_its_closed_form(form, outputs):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(50, 5)) + np.array([0, 1e3, 0, 0, 1]), rng.normal(size=(50, outputs))
    factors, l2 = np.array([1e-2, 3, -1, 0, 40]), np.array([0.5, 0, 2, 1, 0])
    model = arcs.LeastSquares(form(X), Y, l2=l2, intercept=True)._scaled(factors)
    res = arcs.minimize(model, constraint=arcs.Box(-np.inf, np.inf), tol=1e-14)
    Z = (X - X.mean(axis=0)) * factors
    expected = np.linalg.solve(Z.T @ Z / 50 + np.diag(l2), Z.T @ Y / 50)
    np.testing.assert_allclose(res.x, expected.T.squeeze(), atol=1e-7)
    intercept = Y.mean(axis=0) - X.mean(axis=0) * factors @ expected
    np.testing.assert_allclose(res.intercept, intercept, atol=1e-4)


def test_scaling_shares_the_data_and_composes():
    P = make()
    model, x = P.objective(), np.linspace(-1, 1, 8)
    twice = model._scaled(np.full(8, 2.0))._scaled(np.arange(8))
    assert twice._data is model._data
    assert twice.value(x) == pytest.approx(P.evaluate(2 * np.arange(8) * x)[0])
    assert model.value(x) == pytest.approx(P.evaluate(x)[0])
    np.testing.assert_allclose(twice._column_deviations(), 2 * np.arange(8) * P.X.std(axis=0))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weighted", [False, True])
@either_intercept
def test_deviations_are_exact_far_from_zero(form, weighted, intercept):
    P = make((200, 40, 0.3), weighted=weighted, intercept=intercept)
    Z = dense(P.X) * (np.arange(40) % 7 > 0)
    expected = np.sqrt(P.shares @ (Z - P.shares @ Z) ** 2)
    X = Z + np.resize([0, 2.0**40, -(2.0**20), 3, 64], 40)
    X[:, 7] = 0.1
    found = P.but(X=form(X)).objective()._column_deviations()
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=0)


def test_deviations_of_an_operator():
    P = make((60, 50, None), "LeastSquares")
    found = P.but(X=aslinearoperator(P.X)).objective()._column_deviations()
    np.testing.assert_allclose(found, P.X.std(axis=0))


@pytest.mark.parametrize("l2", [np.ones(7), -np.ones(8), np.full(8, np.inf), np.ones((8, 1))])
def test_bad_strengths_are_named(l2):
    with pytest.raises(ValueError, match="l2"):
        make(l2=l2).objective()

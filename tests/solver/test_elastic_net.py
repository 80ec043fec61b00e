"""Paths whose ridge term follows the strength."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import enet_path

import arcs
from arcs import _core

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 8))
Y = X[:, :3].sum(axis=1) + RNG.normal(size=60)
STRENGTHS = [1.0, 0.3, 0.1, 0.01]


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
def test_one_solver_follows_scikit_learns_path(monkeypatch, layout):
    alphas, expected, _ = enet_path(X, Y, l1_ratio=0.3, tol=1e-14)
    solves, solve = [], _core.solve
    monkeypatch.setattr(_core, "solve", lambda *given: solves.append(1) or solve(*given))
    path = arcs.penalty_path(arcs.LeastSquares(layout(X), Y), 100, l1_ratio=0.3, tol=1e-10)
    np.testing.assert_allclose([res.strength for res in path], alphas)
    np.testing.assert_allclose([res.x for res in path], expected.T, atol=1e-4)
    assert len(solves) == 2  # the first finds the largest strength


@pytest.mark.parametrize("l2", [0.0, 0.2, np.linspace(0, 1, 8)])
def test_ridge_alone_has_its_closed_form(l2):
    path = arcs.penalty_path(arcs.LeastSquares(X, Y, l2=l2), [*STRENGTHS, 0], l1_ratio=0, tol=1e-12)
    for res in path:
        hessian = X.T @ X / 60 + np.eye(8) * (l2 + res.strength)
        np.testing.assert_allclose(res.x, np.linalg.solve(hessian, X.T @ Y / 60), atol=1e-5)


@pytest.mark.parametrize("l2", [0.0, 0.1])
@pytest.mark.parametrize("weights", [np.ones(8), np.arange(8.0)])
@pytest.mark.parametrize(
    ("kind", "y"),
    [
        (arcs.Logistic, Y > 0),
        (arcs.Multinomial, np.digitize(Y, [-1, 1])),
        (arcs.LeastSquares, np.column_stack([Y, Y**2])),
    ],
)
def test_each_point_is_that_of_a_solve_by_itself(kind, y, weights, l2):
    ball = arcs.L1Ball(1.0, weights=weights)
    objective = kind(X, y, l2=l2, intercept=True)
    for res in arcs.penalty_path(objective, STRENGTHS, ball, l1_ratio=0.25, tol=1e-9):
        alone = kind(X, y, l2=l2 + 0.75 * res.strength * (weights > 0), intercept=True)
        penalty = arcs.NormPenalty(0.25 * res.strength, ball)
        assert res.success
        assert res.fun == pytest.approx(alone.value(res.x) + penalty.value(res.x), rel=1e-10)
        assert res.fun == pytest.approx(arcs.minimize(alone, penalty=penalty, tol=1e-9).fun, 1e-8)


@pytest.mark.parametrize(
    ("objective", "l1_ratio", "message"),
    [
        (arcs.LeastSquares(X, Y), 1.5, "from 0 to 1"),
        (arcs.LeastSquares(X, Y), -1, "not negative"),
        (arcs.LeastSquares(X, Y), 0, "give the strengths"),
        (arcs.Quadratic(np.eye(2), np.ones(2)), 0.5, "needs a linear model"),
    ],
)
def test_bad_nets_are_named(objective, l1_ratio, message):
    with pytest.raises((ValueError, TypeError), match=message):
        arcs.penalty_path(objective, 5, l1_ratio=l1_ratio)

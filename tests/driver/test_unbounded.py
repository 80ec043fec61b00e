"""Sets that have no end, and problems that have no minimum."""

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint

import arcs

CHAIN = sparse.diags([1.0, -1.0], [0, 1], shape=(49, 50))  # too many rows for a knapsack


@pytest.mark.parametrize("jac", [optimize.rosen_der, None])
@pytest.mark.parametrize("bounds", [None, (-10, 10), (-1e10, 1e10), (-1, None)])
def test_a_far_bound_changes_nothing(bounds, jac):
    res = arcs.minimize(lambda x: 1 + optimize.rosen(x), [-1.0, 1.0], jac=jac, bounds=bounds)
    assert res.success
    assert np.allclose(res.x, 1, atol=3e-3)


def test_a_gap_is_certified_only_where_it_is_a_bound():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 4)), rng.random(60) < 0.5
    assert not arcs.minimize(arcs.Logistic(X, y), max_iter=1).certified
    early = arcs.minimize(arcs.Logistic(X, y, l2=0.5), max_iter=1)
    best = optimize.minimize(arcs.Logistic(X, y, l2=0.5).value, np.zeros(4), tol=1e-12).fun
    assert not early.certified or early.fun - best <= early.gap + 1e-14
    assert arcs.minimize(arcs.Logistic(X, y, l2=0.5)).certified


def falling(x):
    return x[1:] @ x[1:] - x[0]


NO_MINIMUM = {
    "a line": lambda: arcs.minimize(np.sum, np.zeros(3), jac=np.ones_like),
    "a trough, from values": lambda: arcs.minimize(falling, np.ones(3), bounds=(0, None)),
    "a singular quadratic": lambda: arcs.minimize(arcs.Quadratic(np.ones((2, 2)), [1.0, 0.0])),
    "a saddle": lambda: arcs.minimize(arcs.Quadratic(np.diag([1.0, -1.0]), [1.0, 1.0])),
    "a ray of one row": lambda: arcs.minimize(
        arcs.Quadratic(np.zeros((2, 2)), [-1.0, 0.0]), constraint=arcs.Polytope([[1, -1]], [1])
    ),
    "a ray of many rows": lambda: arcs.minimize(
        arcs.Quadratic(CHAIN.T @ CHAIN, -np.ones(50)), constraint=LinearConstraint(CHAIN, ub=1)
    ),
    "the same, as a callable": lambda: arcs.minimize(
        np.sum, np.zeros(50), jac=np.ones_like, constraint=LinearConstraint(CHAIN, -1, 1)
    ),
}


@pytest.mark.parametrize("name", NO_MINIMUM)
def test_a_problem_with_no_minimum_says_so_soon(name):
    res = NO_MINIMUM[name]()
    assert (res.status, res.success, res.gap) == (arcs.Status.UNBOUNDED, False, np.inf)
    assert res.nit < 100


@pytest.mark.parametrize("method", ["arcs-theory", "fw", "cgs"])
@pytest.mark.parametrize("constraint", [None, arcs.Polytope(), LinearConstraint(CHAIN, ub=1)])
def test_a_published_method_refuses_an_unbounded_set(method, constraint):
    with pytest.raises(ValueError, match="unbounded"):
        arcs.minimize(arcs.Quadratic(np.eye(50)), constraint=constraint, method=method)

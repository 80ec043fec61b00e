"""`Quadratic`, against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import arcs

FORMS = [np.array, np.asfortranarray, sparse.csr_array, sparse.coo_array, aslinearoperator]


def problem(d, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(2 * d, d))
    return root, rng.normal(size=2 * d)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("d", [4, 150])
def test_every_form_of_the_matrix_gives_nonnegative_least_squares(form, d):
    A, b = problem(d)
    objective = arcs.Quadratic(form(A.T @ A), -A.T @ b, b @ b / 2)
    res = arcs.minimize(objective, bounds=(0, None))
    assert res.success
    assert res.fun == pytest.approx(optimize.nnls(A, b)[1] ** 2 / 2, rel=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("d", [4, 150])
def test_an_unsymmetric_matrix_means_its_symmetric_part(form, d):
    A, b = problem(d)
    Q, skew = A.T @ A, np.triu(A[:d]) - np.triu(A[:d]).T
    objective = arcs.Quadratic(form(Q + skew), b[:d])
    assert np.allclose(objective.gradient(b[d:]), Q @ b[d:] + b[:d])
    assert np.allclose(arcs.minimize(objective).x, -np.linalg.solve(Q, b[:d]), atol=1e-5)


@pytest.mark.parametrize("order", [0, 1])
def test_it_pickles_and_solves_in_both_orders(order):
    objective = pickle.loads(pickle.dumps(arcs.Quadratic(np.diag([1.0, 2.0, 4.0]))))
    res = arcs.minimize(objective, constraint=arcs.Simplex(), order=order)
    assert res.success
    assert np.allclose(res.x, np.array([4, 2, 1]) / 7, atol=1e-5)


def test_a_concave_one_ends_at_a_vertex():
    res = arcs.minimize(arcs.Quadratic(-np.eye(3), [0.1, -0.1, 0.2]), bounds=(-1, 1))
    assert np.array_equal(res.x, [-1, 1, -1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((2, 3)),), "square"),
        ((np.ones(3),), "square"),
        ((sparse.csr_array(np.ones((2, 3))),), "square"),
        (([[1.0, np.nan], [0.0, 1.0]],), "Q contains NaN"),
        ((sparse.csr_array([[np.inf]]),), "Q contains NaN or infinity"),
        ((np.eye(2), [1.0]), "c must have 2 entries"),
        ((np.eye(2), [1.0, np.inf]), "c contains"),
        ((np.eye(2), None, [1.0, 2.0]), "constant must be one number"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        arcs.Quadratic(*arguments)

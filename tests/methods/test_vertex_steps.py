"""Where curvature is negative, the default method goes to the oracle's vertex."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, rosen, rosen_der
from scipy.spatial.distance import cdist

import arcs


def test_a_concave_function_ends_at_a_vertex_at_once():
    rng = np.random.default_rng(0)
    weights, x0 = 10 ** rng.uniform(-4, 0, 50), rng.uniform(-0.1, 0.1, 50)
    box = arcs.Box(-1.0, 1.0)
    res = arcs.minimize(lambda x: (-weights @ x**2, -2 * weights * x), x0, jac=True, constraint=box)
    assert res.success
    assert res.nit <= 3
    np.testing.assert_allclose(res.x, np.sign(x0))


@pytest.mark.parametrize("seed", range(3))
def test_gromov_wasserstein_finds_a_shuffled_copy_in_few_calls(seed):
    rng = np.random.default_rng(seed)
    points, order = rng.exponential(size=(30, 2)), rng.permutation(30)
    first = cdist(points, points)
    second = first[np.ix_(order, order)]

    def fun(x):
        product = first @ x @ second
        return -np.vdot(product, x), -2 * product

    res = arcs.minimize(fun, jac=True, constraint=arcs.Transport(np.ones(30), np.ones(30)))
    assert res.success
    assert res.nlo <= 25
    np.testing.assert_allclose(res.x, np.eye(30)[:, order], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_graph_matching_descends_to_a_point_that_scipy_finds_stationary(seed):
    A, B = np.random.default_rng(seed).random((2, 15, 15))

    def fun(x):
        gradient = A @ x @ B.T + A.T @ x @ B
        return 0.5 * np.vdot(gradient, x), gradient

    values = []
    res = arcs.minimize(
        fun,
        np.full((15, 15), 1 / 15),
        jac=True,
        constraint=arcs.Birkhoff(),
        callback=lambda x: values.append(fun(x)[0]),
    )
    value, gradient = fun(res.x)
    assert res.success
    assert np.diff(values).max() <= 1e-12 * value
    assert (
        np.vdot(gradient, res.x) - gradient[linear_sum_assignment(gradient)].sum() <= 1e-6 * value
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_curved_valley_is_not_left_for_a_corner(seed):
    x0 = np.random.default_rng(seed).uniform(-2, 2, 2)
    res = arcs.minimize(rosen, x0, jac=rosen_der, constraint=arcs.Box(-2.0, 2.0))
    assert res.success
    assert res.njev <= 100
    np.testing.assert_allclose(res.x, 1.0, atol=1e-5)

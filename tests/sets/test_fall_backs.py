"""Problems on which the first inner solver gives up, so that its fall-back must finish."""

import numpy as np

import arcs


def test_a_stiff_quadratic_on_the_nuclear_ball_reaches_its_gap():
    rng = np.random.default_rng(0)
    A = np.geomspace(1, 1e-4, 36)[:, None] * np.linalg.qr(rng.normal(size=(36, 36)))[0]
    target = rng.normal(size=(6, 6))
    b, radius = A @ target.ravel(), 0.6 * np.linalg.norm(target, "nuc")

    def fun(x):
        residual = A @ x.ravel() - b
        return residual @ residual / 2, (A.T @ residual).reshape(6, 6)

    res = arcs.minimize(
        fun, np.zeros((6, 6)), jac=True, constraint=arcs.NuclearBall(radius), max_nlo=40_000
    )
    gradient = fun(res.x)[1]
    gap = np.vdot(gradient, res.x) + radius * np.linalg.norm(gradient, 2)
    assert res.success
    assert gap <= 1e-6 * res.fun


def test_a_polytope_is_solved_from_a_face_too_large_for_a_basis():
    dim = 2100
    target = np.r_[0.8, 0.6, np.full(dim - 2, -0.1)]
    simplex = arcs.Polytope(A_eq=np.ones((1, dim)), b_eq=[1.0])

    def fun(x):
        return np.sum((x - target) ** 2), 2 * (x - target)

    res = arcs.minimize(fun, np.full(dim, 1 / dim), jac=True, constraint=simplex)
    assert res.success
    np.testing.assert_allclose(res.x, np.r_[0.6, 0.4, np.zeros(dim - 2)], atol=1e-4)

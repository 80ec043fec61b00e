"""Solves on every set, with the gap and feasibility checked independently."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from support.set_references import FAMILIES

import arcs

every_family = pytest.mark.parametrize("family", FAMILIES)


def solve(fun, x0=None, **arguments):
    return arcs.minimize(fun, x0, max_time=120, **arguments)


def assert_solved(reference, res, gradient, tol=1e-6):
    x, gradient = res.x.ravel(), gradient.ravel()
    assert res.success, res.message
    assert reference.violation(x) <= 1e-9
    assert gradient @ x - reference.lowest(gradient) <= 1.01 * tol * abs(res.fun)


def ill_conditioned(rng, d, kind):
    """A square A for which A'A has condition 1e6 hidden by a rotation, or 1e10 on its diagonal."""
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
    if kind == "rotated":
        return np.logspace(0, -3, d)[:, None] * rotation
    return (rotation + 0.5 * np.roll(rotation, 1, axis=1)) * np.logspace(0, -5, d)


@every_family
@pytest.mark.parametrize("kind", ["rotated", "scaled"])
@pytest.mark.parametrize("built_in", [True, False])
def test_ill_conditioned_quadratic_reaches_its_gap(family, kind, built_in):
    rng = np.random.default_rng(0)
    d = 36 if built_in else 16
    reference, A = FAMILIES[family](rng, d), ill_conditioned(rng, d, kind)
    b = A @ (2 * rng.normal(size=d)) + 0.01 * rng.normal(size=d)

    def quadratic(x):
        return np.mean((A @ x - b) ** 2) / 2, A.T @ (A @ x - b) / d

    if built_in:
        res = solve(arcs.LeastSquares(A, b), constraint=reference.set)
    else:
        res = solve(quadratic, reference.set.lmo(b), jac=True, constraint=reference.set)
    assert_solved(reference, res, quadratic(res.x)[1])


@every_family
@pytest.mark.parametrize("order", [0, 1])
def test_every_objective_works_in_both_orders(family, order):
    rng = np.random.default_rng(2)
    reference = FAMILIES[family](rng, 4)
    X = rng.normal(size=(30, 4))
    y = X @ rng.normal(size=4) + rng.normal(size=30)
    squares = arcs.LeastSquares(X, y)
    terms = arcs.FiniteSum(
        lambda x, i: (X[i] @ x - y[i]) ** 2 / 2, 30, jac=lambda x, i: (X[i] @ x - y[i]) * X[i]
    )
    models = arcs.Logistic(X, y > 0, intercept=True), arcs.Huber(X, y), arcs.SquaredHinge(X, y > 0)
    for model in *models, squares, terms:
        res = solve(model, reference.set.lmo(y[:4]), constraint=reference.set, order=order)
        exact = squares if model is terms else model
        assert_solved(reference, res, exact.gradient(res.x), tol=1e-6 if order else 2e-6)


@every_family
@pytest.mark.parametrize("order", [0, 1])
def test_matrix_shaped_x(family, order):
    rng = np.random.default_rng(3)
    reference = FAMILIES[family](rng, 9)
    region = reference.set
    if isinstance(region, arcs.L1Ball | arcs.Box | arcs.Simplex):  # whose arrays broadcast to x
        given = region._parameters.items()
        region = type(region)(**{k: v.reshape(3, 3) if np.ndim(v) else v for k, v in given})
    model = arcs.Multinomial(rng.normal(size=(40, 3)), rng.integers(3, size=40), l2=0.01)
    res = solve(model, constraint=region, order=order)
    assert res.x.shape == (3, 3)
    assert_solved(reference, res, model.gradient(res.x), tol=1e-6 if order else 2e-6)


@every_family
def test_answer_passed_back_needs_no_warning_and_no_epoch(family):
    rng = np.random.default_rng(4)
    constraint = FAMILIES[family](rng, 9).set
    model = arcs.LeastSquares(rng.normal(size=(20, 9)), 5 * rng.normal(size=20))
    first = solve(model, constraint=constraint, tol=1e-8)
    again = solve(model, first.x, constraint=constraint)
    assert again.success
    assert again.fun == pytest.approx(first.fun, rel=1e-6)
    assert again.nit == 0 or "oracle" in family  # a bare oracle cannot vouch for the start


@pytest.mark.parametrize("family", [name for name in FAMILIES if "oracle" not in name])
@pytest.mark.parametrize("distance", [1.0, 1e6])
def test_start_outside_moves_to_the_nearest_point(family, distance):
    rng = np.random.default_rng(5)
    reference, start = FAMILIES[family](rng, 16), 4 * distance * rng.normal(size=16)
    with pytest.warns(UserWarning, match="outside the set"):
        res = solve(lambda x: 1.0, start, jac=np.zeros_like, constraint=reference.set)
    offset = (res.x - start) / distance
    assert (res.success, res.nit, res.gap) == (True, 0, 0.0)
    assert reference.violation(res.x) <= 1e-9
    assert offset @ res.x - reference.lowest(offset) <= 1e-7 * distance


def test_thousands_of_groups_give_exact_zeros():
    rng = np.random.default_rng(0)
    X = sparse.random(400, 9000, density=0.02, random_state=0, format="csr")
    model = arcs.Multinomial(X, rng.integers(3, size=400))
    res = solve(model, constraint=arcs.GroupBall(np.arange(9000) // 3, 60.0), tol=1e-9)
    pulls = np.sqrt((model.gradient(res.x) ** 2).reshape(3, -1, 3).sum(axis=(0, 2)))
    used = res.x.reshape(3, -1, 3).any(axis=(0, 2))
    assert res.success
    assert 10 < used.sum() < 400
    assert pulls[used].min() >= (1 - 1e-4) * pulls.max()


@pytest.mark.parametrize("family", ["box", "k-sparse", "simplex", "p=1.5", "p=2", "birkhoff"])
def test_thousands_of_active_coordinates(family):
    rng = np.random.default_rng(0)
    d = 2601
    reference = FAMILIES[family](rng, d)
    A = sparse.vstack([sparse.eye(d), 5 * (sparse.eye(d - 1, d, 1) - sparse.eye(d - 1, d))])
    size = np.abs(reference.set.lmo(rng.normal(size=d))).mean()
    model = arcs.LeastSquares(A.tocsr(), np.append(9 * size * rng.normal(size=d), np.zeros(d - 1)))
    res = solve(model, constraint=reference.set)
    assert_solved(reference, res, model.gradient(res.x))


def test_sparse_vertices_of_an_oracle_give_the_built_in_answer():
    target = np.random.default_rng(0).uniform(size=(16, 16))

    def distance(x):
        return np.sum((x - target) ** 2), 2 * (x - target)

    oracle = arcs.LinearOracle(lambda g: np.eye(16)[linear_sum_assignment(g)[1]], shape=(16, 16))
    by_oracle = solve(distance, jac=True, constraint=oracle, tol=1e-10)
    built_in = solve(distance, np.eye(16), jac=True, constraint=arcs.Birkhoff(), tol=1e-10)
    np.testing.assert_allclose(by_oracle.x, built_in.x, atol=1e-5)


def test_oracle_whose_points_outgrow_their_memory_still_converges():
    d = 500_000  # 24 such points fill the budget, and the answer is a mean of 26
    levels = np.arange(d) % 26

    def lmo(g):
        return 1.0 + (levels == np.bincount(levels, g).argmin())

    target = 1.0 + (levels + 10) / (np.arange(26) + 10).sum()
    res = solve(
        lambda x: (1.0 + np.mean((x - target) ** 2), 2 * (x - target) / d),
        np.ones(d),
        jac=True,
        constraint=arcs.LinearOracle(lmo),
    )
    assert res.success
    assert np.mean((res.x - target) ** 2) <= 1e-6
    assert (res.x[:26] - 1).sum() == pytest.approx(1.0)


def test_polytope_takes_few_linear_programs():
    rng = np.random.default_rng(0)
    constraint = arcs.Polytope(rng.normal(size=(10, 60)), np.ones(10), bounds=(-1, 1))
    res = solve(arcs.LeastSquares(np.eye(60), rng.normal(size=60)), constraint=constraint)
    assert res.success
    assert res.nlo < np.sum(np.abs(res.x) < 1) - 10  # fewer than the face has dimensions

"""The capped simplex, and polytopes that are a box with a few rows."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from support import slab_problems

import arcs
from arcs._methods import METHODS


def kind(region, n):
    return region._spec((n,))["kind"]


def nearest(region, target, weights=1.0):
    weights = weights * np.ones(len(target))
    objective = arcs.Quadratic(np.diag(weights), -weights * target)
    result = arcs.minimize(objective, constraint=region, tol=1e-12)
    assert result.success, result.message
    return result.x


@pytest.mark.parametrize("rows", [1, 2, 3, 8, 16])
def test_oracle_agrees_with_linprog(rows):
    rng = np.random.default_rng(rows)
    for _ in range(30):
        n = rng.choice([3, 8, 40])
        arguments, _ = slab_problems.draw(rng, n, rows)
        region = arcs.Polytope(**arguments)
        cost = rng.normal(size=n) if rng.random() < 0.5 else 1.0 * rng.integers(-2, 3, n)
        lowest = slab_problems.lowest(arguments, cost)
        if lowest == -np.inf:
            with pytest.raises(ValueError, match="unbounded"):
                region.lmo(cost)
            continue
        vertex = region.lmo(cost)
        assert slab_problems.violation(arguments, vertex) <= 1e-10
        assert cost @ vertex == pytest.approx(lowest, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("spread", [0, 30])
def test_capped_simplex_fills_its_cheapest_coordinates(spread):
    rng = np.random.default_rng(0)
    cost = rng.normal(size=500) * 10.0 ** rng.uniform(-spread, spread, 500)
    expected = np.zeros(500)
    expected[np.argsort(cost)[:251]] = [*np.full(250, 2.0), 0.5]
    np.testing.assert_allclose(arcs.Simplex(500.5, upper=2.0).lmo(cost), expected, atol=1e-12)


def test_a_search_that_ends_at_a_bound_is_not_undone():
    A, bounds = [[2, 2, 1], [0, 1, -1]], [(-1, 2), (-2, 0), (0, 3)]
    region = arcs.Polytope(A_eq=A, b_eq=[-3, -3], bounds=bounds)
    np.testing.assert_allclose(region.lmo([-0.8, -0.7, -1.7]), [-1, -4 / 3, 5 / 3])


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_oracle_serves_any_scale(size):
    vertex = arcs.Simplex(size, upper=0.6 * size).lmo([3.0, 1.0, 2.0])
    np.testing.assert_allclose(vertex / size, [0.0, 0.6, 0.4])


def nearest_by_faces(arguments, target, weights):
    """The best of the projections onto each face's affine hull that lie in the set."""
    n, (lower, upper) = len(target), arguments["bounds"].T
    A = np.vstack([arguments["A_ub"], -np.eye(n), np.eye(n)])
    b = np.concatenate([arguments["b_ub"], -lower, upper])
    points, scales = [], weights**-0.5
    for count in range(n + 1):
        for held in map(list, itertools.combinations(np.flatnonzero(np.isfinite(b)), count)):
            rows = np.vstack([arguments["A_eq"], A[held]])
            miss = np.append(arguments["b_eq"], b[held]) - rows @ target
            points.append(target + scales * np.linalg.lstsq(rows * scales, miss, rcond=1e-12)[0])
    inside = [x for x in points if slab_problems.violation(arguments, x) <= 1e-10]
    return min(inside, key=lambda x: weights @ (x - target) ** 2)


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_projection_agrees_with_brute_force(rows):
    rng = np.random.default_rng(rows)
    for _ in range(12):
        arguments, _ = slab_problems.draw(rng, 3, rows)
        target, weights = 3 * rng.normal(size=3), 10.0 ** rng.uniform(-1, 1, 3)
        found = nearest(arcs.Polytope(**arguments), target, weights)
        np.testing.assert_allclose(found, nearest_by_faces(arguments, target, weights), atol=1e-5)


@pytest.mark.parametrize("rows", [0, 1, 2, 6])
@pytest.mark.parametrize(("n", "order"), [(6, 0), (6, 1), (200, 1)])
def test_singular_quadratic_reaches_its_gap(rows, n, order):
    rng = np.random.default_rng(n + rows)
    region, arguments = slab_problems.bounded_set(rng, n, rows)
    root, c = rng.normal(size=(n // 2, n)), rng.normal(size=n)
    result = arcs.minimize(arcs.Quadratic(root.T @ root, c), constraint=region, order=order)
    gradient = root.T @ (root @ result.x) + c
    assert result.success
    assert slab_problems.violation(arguments, result.x) <= 1e-10
    gap = gradient @ result.x - slab_problems.lowest(arguments, gradient)
    assert gap <= 2e-6 * abs(result.fun)


def test_short_sales_without_bounds_have_markowitz_s_closed_form():
    rng = np.random.default_rng(0)
    Q, A, b = np.cov(rng.normal(size=(30, 90))), [np.ones(30), rng.normal(size=30)], [1.0, 0.4]
    funds = np.linalg.solve(Q, np.transpose(A))
    region = arcs.Polytope(A_eq=A, b_eq=b, bounds=(None, None))
    result = arcs.minimize(arcs.Quadratic(Q), constraint=region, tol=1e-12)
    np.testing.assert_allclose(result.x, funds @ np.linalg.solve(A @ funds, b), atol=1e-6)


def test_the_top_of_a_frontier_is_the_best_asset():
    rng = np.random.default_rng(0)
    Q, means = np.cov(rng.normal(size=(20, 60))), rng.normal(size=20)
    budget = {"A_eq": np.ones((1, 20)), "b_eq": [1.0]}
    top = arcs.Polytope([-means], [-means.max()], **budget)
    result = arcs.minimize(arcs.Quadratic(Q), constraint=top)
    assert result.success
    np.testing.assert_allclose(result.x, means == means.max(), atol=1e-12)
    with pytest.raises(ValueError, match="empty"):
        arcs.Polytope([-means], [-1.0001 * means.max()], **budget)


@pytest.mark.parametrize("method", METHODS[1:])
def test_published_methods_approach_the_minimum(method):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    model = arcs.LeastSquares(X, X @ [0.4, 0.4, 0.2, 0.0])
    region = arcs.Simplex(upper=0.4)
    start = np.array([0.0, 0.2, 0.4, 0.4])
    result = arcs.minimize(model, start, constraint=region, method=method, max_iter=8)
    assert result.x.sum() == pytest.approx(1.0)
    assert -1e-15 <= result.x.min() <= result.x.max() <= 0.4 + 1e-15
    assert result.fun < 0.7 * np.mean((X @ (start - [0.4, 0.4, 0.2, 0.0])) ** 2) / 2


ONES, EYE = np.ones((1, 4)), np.eye(4)
CAPPED = {
    "simplex": arcs.Simplex(upper=0.4),
    "polytope": arcs.Polytope(A_eq=ONES, b_eq=[1.0], bounds=(0, 0.4)),
    "bounds as rows": arcs.Polytope(
        np.vstack([2 * EYE, -EYE]), np.repeat([0.8, 0.0], 4), ONES, [1.0], (None, None)
    ),
    "sparse rows": arcs.Polytope(sparse.eye(4), np.full(4, 0.4), sparse.csr_array(ONES), [1.0]),
    "two inequalities": arcs.Polytope(np.vstack([ONES, -3 * ONES]), [1.0, -3.0], bounds=(0, 0.4)),
    "with a box": [arcs.Simplex(), arcs.Box(-1.0, 0.4)],
    "with rows": [arcs.Simplex(upper=[1, 0.4, 1, 1]), optimize.LinearConstraint(EYE[:1], ub=0.4)],
}


@pytest.mark.parametrize("form", CAPPED)
def test_every_way_to_write_a_cap_gives_one_answer(form):
    region = pickle.loads(pickle.dumps(CAPPED[form]))
    if not isinstance(region, list):
        assert region == CAPPED[form]
        assert kind(region, 4) == "slab"
    found = nearest(region, np.array([2.0, 1.0, 0.3, 0.2]))
    np.testing.assert_allclose(found, [0.4, 0.4, 0.15, 0.05], atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda: arcs.Simplex(upper=0.2),
        lambda: arcs.Simplex(lower=0.3),
        lambda: [arcs.Simplex(), arcs.Box(0.0, 0.2)],
        lambda: [arcs.Simplex(), arcs.Simplex(2.0)],
        lambda: arcs.Polytope([[1, 1, 0, 0], [0, 0, 1, 1]], [0.4, 0.5], ONES, [1.0]),
    ],
)
def test_an_empty_set_is_refused(make):
    with pytest.raises(ValueError, match="empty"):
        arcs.minimize(arcs.Quadratic(EYE), constraint=make())


def test_a_zero_weight_frees_its_coordinate_in_an_l1_ball():
    """The start has only the free coordinate off zero, so the sum has no normal on its face."""
    Q, answer = np.array([[1.0, 0.99], [0.99, 1.0]]), np.array([3.0, 1.0])
    objective = arcs.Quadratic(Q, -Q @ answer - [0.0, 0.5])
    ball = arcs.L1Ball(1.0, weights=[0.0, 1.0])
    result = arcs.minimize(objective, [1.0, 0.0], constraint=ball, tol=1e-12)
    assert result.success
    np.testing.assert_allclose(result.x, answer, atol=1e-5)

"""Products of sets, against their blocks solved one at a time and against other solvers."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import arcs

TRIANGLE = arcs.Polytope([[1.0, 2.0, 1.0]], [1.0], bounds=(0, None))
WEDGE = arcs.Polytope(np.random.default_rng(0).random((9, 3)), np.ones(9), bounds=(None, None))
FACTORS = {
    "simplex": (arcs.Simplex(), (4,)),
    "capped simplex": (arcs.Simplex(upper=0.4), (4,)),
    "orthant": (arcs.Box(0.0, np.inf), (3,)),
    "centred ball": (arcs.L2Ball(0.5, center=[1.0, 0.0, -1.0]), (3,)),
    "triangle": (TRIANGLE, (3,)),
    "wedge": (WEDGE, (3,)),
    "oracle": (arcs.LinearOracle(lambda g: np.where(g < 0, 0.5, -0.5), shape=3), (3,)),
    "nuclear": (arcs.NuclearBall(1.0), (2, 3)),
    "birkhoff": (arcs.Birkhoff(), (3, 3)),
    "nested": (arcs.Rows(arcs.L1Ball(0.5)), (2, 3)),
}


def nearest(region, target, order=1):
    def value(x):
        return 1 + np.sum((x - target) ** 2) / 2

    jac = (lambda x: x - target) if order else None
    start = arcs.minimize(
        arcs.Quadratic(np.eye(target.size), constant=1.0), constraint=flat(region, target)
    ).x
    res = arcs.minimize(value, start.reshape(target.shape), jac=jac, constraint=region)
    assert res.success
    return res.fun - 1


def flat(region, target):
    return arcs.Product([region], [target.shape])


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("name", FACTORS)
def test_a_separable_distance_is_the_sum_of_the_blocks(name, order):
    region, shape = FACTORS[name]
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=shape), rng.normal(size=4)
    both = arcs.Product([region, arcs.Box(0.0, np.inf)], [shape, None])
    expected = nearest(region, first) + np.sum(np.minimum(second, 0) ** 2) / 2
    assert nearest(both, np.append(first, second), order) == pytest.approx(expected, abs=2e-5)


def test_coupled_blocks_agree_with_slsqp():
    rng = np.random.default_rng(2)
    X, y = rng.normal(size=(30, 10)) + 1, 3 * rng.normal(size=30)
    region = arcs.Product([arcs.Simplex(), arcs.L2Ball(0.3), WEDGE], [4, 3, 3])
    A = np.random.default_rng(0).random((9, 3))
    rules = [
        {"type": "eq", "fun": lambda x: x[:4].sum() - 1},
        {"type": "ineq", "fun": lambda x: np.r_[x[:4], 0.09 - x[4:7] @ x[4:7], 1 - A @ x[7:]]},
    ]
    peer = optimize.minimize(
        lambda x: np.mean((X @ x - y) ** 2) / 2, np.zeros(10), constraints=rules, tol=1e-12
    )
    res = arcs.minimize(arcs.LeastSquares(X, y), constraint=region)
    assert res.success
    assert region.contains(res.x)
    assert res.fun == pytest.approx(peer.fun, rel=1e-6)


@pytest.mark.parametrize("columns", [3, 9, 23, 40])
@pytest.mark.parametrize("rows", [8, 60])
@pytest.mark.parametrize(
    "region",
    [
        arcs.Simplex(2.0),
        arcs.L1Ball(0.7),
        arcs.L1Ball(1.0, positive=True),
        arcs.KSparsePolytope(2, 0.4),
        arcs.Box(-0.1, 0.3),
        arcs.L2Ball(0.3),
    ],
    ids=repr,
)
def test_every_row_is_solved_in_its_own_set(region, rows, columns):
    rng = np.random.default_rng(columns)
    X = rng.random((rows, 3)) @ rng.random((3, columns)) + 0.05 * rng.normal(size=(rows, columns))
    Y = X @ rng.dirichlet(np.full(columns, 0.3), 11).T + 0.3 * rng.normal(size=(rows, 11))
    res = arcs.minimize(arcs.LeastSquares(X, Y), constraint=arcs.Rows(region))
    assert res.success
    for x, y in zip(res.x, Y.T, strict=True):
        slope = X.T @ (X @ x - y)
        assert region.contains(x)
        assert slope @ (x - region.lmo(slope)) <= 1e-6 * np.sum((X @ res.x.T - Y) ** 2) / 2


@pytest.mark.parametrize("name", ["orthant", "wedge"])
def test_published_methods_refuse_an_unbounded_product(name):
    region = arcs.Product([arcs.L2Ball(1.0), FACTORS[name][0]], [2, 3])
    with pytest.raises(ValueError, match="unbounded"):
        arcs.minimize(arcs.Quadratic(np.eye(5)), constraint=region, method="fw")


def test_a_costly_factor_is_asked_only_for_gradients():
    asked, seen = [], []
    target = np.array([0.2, 2.0, 0.3, 0.1])

    def jac(x):
        seen.append((x - target)[:2])
        return x - target

    def lmo(g):
        asked.append(g.copy())
        return np.where(g < 0, 1.0, -1.0)

    costly = arcs.LinearOracle(lmo, shape=2, costly=True)
    region = arcs.Product([costly, arcs.Simplex()], [2, 2])
    res = arcs.minimize(lambda x: np.sum((x - target) ** 2) / 2, jac=jac, constraint=region)
    np.testing.assert_allclose(res.x, [0.2, 1.0, 0.6, 0.4], atol=2e-3)
    assert all(any(np.array_equal(g, slope) for slope in seen) for g in asked)
    with pytest.raises(ValueError, match="must be bounded"):
        arcs.Product([costly, arcs.Box(0.0, np.inf)], [2, 2]).lmo(np.ones(4))


@pytest.mark.parametrize("budget", [1, 2, 5])
def test_a_spent_budget_leaves_a_point_of_the_set(budget):
    region = arcs.Product([arcs.Birkhoff(), arcs.Birkhoff(), arcs.Simplex()], [(3, 3), (3, 3), 2])
    res = arcs.minimize(arcs.Quadratic(np.eye(20)), constraint=region, max_nlo=budget)
    assert region.contains(res.x)


def test_a_product_survives_a_pickle():
    region = arcs.Product([arcs.Rows(arcs.Simplex()), TRIANGLE], [(2, 2), None])
    again = pickle.loads(pickle.dumps(region))
    assert again == region
    assert again.contains([1, 0, 0.5, 0.5, 0, 0.5, 0])
    assert not again.contains([1, 1, 0.5, 0.5, 0, 0.5, 0])


@pytest.mark.parametrize(
    ("sets", "sizes", "message"),
    [
        ([], None, "sets is empty"),
        ([arcs.Simplex()], [2, 3], "1 sets, but 2 sizes"),
        ([arcs.Simplex()] * 2, None, "needs sizes"),
        ([arcs.Simplex()] * 2, [2, 2], "4 entries, but x has 5"),
        ([arcs.Simplex()] * 2, [0, 5], "each of sizes"),
        ([arcs.NuclearBall(1.0), arcs.Simplex()], [4, 1], "cannot hold a block"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(sets, sizes, message):
    with pytest.raises(ValueError, match=message):
        arcs.Product(sets, sizes).lmo(np.ones(5))

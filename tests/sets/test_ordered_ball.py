"""The sorted-L1 ball, against its vertices written out and against isotonic regression."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.isotonic import isotonic_regression

import arcs
from arcs._sets import OrderedL1Ball


def corners(weights, radius):
    signs = np.array([s for s in itertools.product([-1, 0, 1], repeat=len(weights)) if any(s)])
    return signs * radius / np.cumsum(weights)[abs(signs).sum(1) - 1, None]


def projection(target, weights, radius):
    order = np.argsort(-abs(target))

    def sizes(price):
        return isotonic_regression(abs(target)[order] - price * weights, y_min=0, increasing=False)

    x = np.empty_like(target)
    x[order] = sizes(optimize.brentq(lambda t: weights @ sizes(t) - radius, 0, 1e3, xtol=1e-15))
    return np.sign(target) * x


def true_gap(model, x, weights, radius):
    gradient = model.gradient(x)
    return gradient @ x + radius * (np.sort(abs(gradient))[::-1].cumsum() / weights.cumsum()).max()


@pytest.mark.parametrize("weights", [[4, 3, 2, 1], [1, 1, 1, 1], [1, 0, 0, 0], [2, 2, 1, 0]])
def test_the_oracle_finds_the_best_corner(weights):
    rng, points = np.random.default_rng(0), corners(weights, 2.0)
    ball = OrderedL1Ball(weights, 2.0)
    for direction in [*rng.normal(size=(20, 4)), *rng.integers(-2, 3, (20, 4))]:
        assert ball.contains(ball.lmo(direction))
        assert direction @ ball.lmo(direction) == pytest.approx((points @ direction).min())
    assert not any(ball.contains(1.001 * point) for point in points)


@pytest.mark.parametrize("dim", [3, 30, 300])
def test_the_nearest_point_has_the_exact_zeros_and_ties(dim):
    target, weights = np.random.default_rng(1).normal(size=dim), np.linspace(3, 1, dim)
    expected = projection(target, weights, 0.1 * dim)
    model = arcs.LeastSquares(np.eye(dim), target)
    res = arcs.minimize(model, constraint=OrderedL1Ball(weights, 0.1 * dim), tol=1e-12)
    assert res.x == pytest.approx(expected, abs=1e-8)
    assert np.array_equal(res.x == 0, expected == 0)
    assert len(set(abs(res.x))) == len(set(abs(expected)))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("shape", [(200, 30), (40, 500)])
def test_a_path_on_correlated_features_reaches_its_gaps(shape, layout):
    rng = np.random.default_rng(2)
    X = rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1))
    model = arcs.Logistic(layout(X), rng.normal(X[:, :5].sum(1), 5) > 0)
    weights = np.linspace(2, 1, shape[1])
    for res in arcs.radius_path(model, [0.0, 0.3, 3.0], lambda r: OrderedL1Ball(weights, r)):
        assert res.success
        assert weights @ np.sort(abs(res.x))[::-1] <= res.radius * (1 + 1e-12)
        assert true_gap(model, res.x, weights, res.radius) <= 1.01e-6 * res.fun


@pytest.mark.parametrize(
    ("weights", "radius", "message"),
    [
        ([1, 2], 1, r"weights\[1\] is larger"),
        ([1, -1], 1, "must not be negative"),
        ([0, 0], 1, "all be zero"),
        ([np.nan, 1], 1, "NaN"),
        ([[2, 1]], 1, "a number for each entry"),
        ([3, 2, 1], 1, "3 weights"),
        ([2, 1], -1, "radius"),
    ],
)
def test_bad_input_is_named(weights, radius, message):
    with pytest.raises(ValueError, match=message):
        OrderedL1Ball(weights, radius).lmo([1.0, 2.0])


def test_it_survives_pickling():
    ball = OrderedL1Ball([2.0, 1.0], 3.0)
    assert pickle.loads(pickle.dumps(ball)) == ball

"""Huber, SquaredHinge and Multinomial against plain NumPy, and their hard cases."""

import numpy as np
import pytest
from scipy import optimize, sparse, special
from sklearn.datasets import load_digits, load_wine
from support.shared_data import binary, libsvm, needs_data

import arcs

DELTA = 0.3


def huber(margins, y):
    r = margins[:, 0] - y
    return special.huber(DELTA, r), np.clip(r, -DELTA, DELTA)[:, None]


def squared_hinge(margins, y):
    s = np.where(y == y.max(), 1.0, -1.0)
    excess = np.maximum(0.0, 1.0 - s * margins[:, 0])
    return excess**2, (-2.0 * s * excess)[:, None]


def multinomial(margins, y):
    own = y[:, None] == np.unique(y)
    return -special.log_softmax(margins, axis=1)[own], special.softmax(margins, axis=1) - own


LOSSES = {
    "huber": (huber, lambda X, y, **kw: arcs.Huber(X, y, delta=DELTA, **kw), 1),
    "squared_hinge": (squared_hinge, arcs.SquaredHinge, 1),
    "3 classes": (multinomial, arcs.Multinomial, 3),
    "11 classes": (multinomial, arcs.Multinomial, 11),
}
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "float32": np.float32,
    "strided": lambda X: np.hstack([X, X])[::-1].copy()[::-1, : X.shape[1]],
    "csr": sparse.csr_array,
    "csc32": lambda X: sparse.csc_array(X, dtype=np.float32),
}


def problem(name, rows=301, columns=13, density=0.5):
    rng = np.random.default_rng(rows)
    X = (rng.normal(size=(rows, columns)) + 0.5) * (rng.random((rows, columns)) < density)
    X = X.astype(np.float32).astype(float)
    outputs = LOSSES[name][2]
    scores = X[:, :8] @ rng.normal(size=(8, outputs)) + rng.gumbel(size=(rows, outputs))
    y = scores.argmax(axis=1) if outputs > 1 else scores[:, 0]
    return X, y > 1 if name == "squared_hinge" else y, rng.integers(0, 4, rows)


def reference(loss, X, y, x, b, weights=None, l2=0.0):
    """The value, and the gradients in x and in the intercept."""
    w = np.ones(len(y)) if weights is None else weights
    values, slopes = loss(X @ np.atleast_2d(x).T + b, y)
    slopes = slopes * (w / w.sum())[:, None]
    gradient = (X.T @ slopes).T.reshape(x.shape) + l2 * x
    return w @ values / w.sum() + l2 / 2 * np.vdot(x, x), gradient, slopes.sum(axis=0)


def assert_solved(res, region, loss, X, y, weights=None, l2=0.0, tol=1e-6):
    value, gradient, slope = reference(loss, X, y, res.x, res.get("intercept", 0.0), weights, l2)
    assert res.success
    assert region.contains(res.x)
    assert res.fun == pytest.approx(value, rel=1e-9, abs=1e-14)
    assert np.vdot(gradient, res.x - region.lmo(gradient)) <= 1.05 * tol * max(value, 5e-3)
    assert "intercept" not in res or np.abs(slope).max() < 1e-10


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", LOSSES)
def test_value_and_gradient_match_numpy(name, layout, intercept):
    loss, make, outputs = LOSSES[name]
    X, y, weights = problem(name, columns=270)
    x = np.random.default_rng(1).normal(size=(outputs, 270)).squeeze() / 10
    b = np.zeros(outputs)
    if intercept:
        found = optimize.root(
            lambda b: reference(loss, X, y, x, b, weights)[2] + (outputs > 1) * b.sum(),
            b,
            tol=1e-13,
        )
        b = found.x
    value, gradient, _ = reference(loss, X, y, x, b, weights, l2=0.1)
    objective = make(LAYOUTS[layout](X), y, sample_weight=weights, l2=0.1, intercept=intercept)
    assert objective.value(x) == pytest.approx(value, rel=1e-13)
    np.testing.assert_allclose(objective.gradient(x), gradient, atol=1e-11)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("layout", ["C", "F", "float32", "csr"])
@pytest.mark.parametrize("size", [(301, 13, 0.5), (80, 400, 0.2), (6000, 10, 0.7)])
@pytest.mark.parametrize("name", LOSSES)
def test_default_method_converges_in_few_epochs(name, size, layout, intercept):
    loss, make, outputs = LOSSES[name]
    X, y, weights = problem(name, *size)
    objective = make(LAYOUTS[layout](X), y, sample_weight=weights, l2=1e-3, intercept=intercept)
    for region in (arcs.L1Ball(2.0 * outputs), arcs.L2Ball(1.0)):
        res = arcs.minimize(objective, constraint=region, max_iter=40)
        assert_solved(res, region, loss, X, y, weights, l2=1e-3)


@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize(
    "region", [arcs.GroupBall(np.arange(13), 6.0), arcs.NuclearBall(4.0), arcs.Box(-0.3, 0.3)]
)
def test_multinomial_converges_on_sets_that_tie_the_classes(region, layout):
    X, y, _ = problem("11 classes")
    objective = arcs.Multinomial(LAYOUTS[layout](X), y, intercept=True)
    assert_solved(arcs.minimize(objective, constraint=region), region, multinomial, X, y)


def test_multinomial_on_indicator_features():
    X, y, _ = problem("11 classes", 400, 60)
    X = sparse.csr_array(3.0 * (X > 1))
    res = arcs.minimize(arcs.Multinomial(X, y, intercept=True), constraint=arcs.L1Ball(15.0))
    assert_solved(res, arcs.L1Ball(15.0), multinomial, X, y)


@pytest.mark.parametrize("margin", [1e-9, 1.0, 30.0, 150.0])
def test_multinomial_keeps_its_digits_for_confident_rows(margin):
    objective = arcs.Multinomial(np.eye(3), [0, 1, 2])
    expected = np.log1p(2 * np.exp(-margin))
    assert objective.value(margin * np.eye(3)) == pytest.approx(expected, rel=1e-14, abs=0)


def test_intercepts_are_found_among_huge_margins():
    X, y, _ = problem("11 classes")
    x = 300 * np.random.default_rng(0).normal(size=(11, 13))
    objective = arcs.Multinomial(X, y, intercept=True)
    res = arcs.minimize(objective, x, constraint=arcs.L2Ball(1e5), max_iter=0)
    assert np.abs(reference(multinomial, X, y, x, res.intercept)[2]).max() < 1e-10


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("load", "radius"), [(load_wine, 30.0), (load_digits, 40.0)])
def test_multinomial_on_unscaled_almost_separable_data(load, radius, intercept):
    X, y = load(return_X_y=True)
    X, y, region = X[:600], y[:600], arcs.L1Ball(radius)
    res = arcs.minimize(arcs.Multinomial(X, y, intercept=intercept), constraint=region, max_iter=40)
    assert_solved(res, region, multinomial, X, y)


def test_many_classes_with_rare_words_need_no_long_backtracking():
    rng = np.random.default_rng(0)
    y = np.arange(1200) % 60
    X = sparse.csr_array((rng.random((1200, 120)) < 0.01) | (2 * y[:, None] == np.arange(120)))
    region = arcs.L1Ball(300.0)
    res = arcs.minimize(arcs.Multinomial(X, y, intercept=True), constraint=region)
    assert_solved(res, region, multinomial, X.astype(float), y)
    assert res.nfev <= 15 * len(y)


@needs_data
@pytest.mark.parametrize("radius", [15.0, 100.0])
def test_squared_hinge_on_separable_data(radius):
    X, y = binary("mushrooms")
    res = arcs.minimize(arcs.SquaredHinge(X, y, intercept=True), constraint=arcs.L1Ball(radius))
    assert_solved(res, arcs.L1Ball(radius), squared_hinge, X, y)


@needs_data
@pytest.mark.parametrize("scale", [1.0, 100.0, 1e4])
def test_huber_with_residuals_far_beyond_delta(scale):
    X, y = libsvm("cpusmall")
    region = arcs.L1Ball(scale)
    res = arcs.minimize(arcs.Huber(X, scale * y, delta=DELTA, intercept=True), constraint=region)
    assert_solved(res, region, huber, X, scale * y)
    assert res.nit <= 100

"""``standardize``, ``feature_weights`` and ``positive``, against the explicit transformation."""

import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import ElasticNet, Lasso
from sklearn.preprocessing import StandardScaler

import arcs

layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.csc_array])
X, Y = datasets.load_diabetes(return_X_y=True, scaled=False)
WINE, GRAPE = datasets.load_wine(return_X_y=True)
EXACT = {"tol": 1e-14, "max_iter": 100_000}
WEIGHTS = np.linspace(0.5, 3.0, 10)


@layouts
@pytest.mark.parametrize(
    ("model", "X", "y"),
    [
        (arcs.ARCSRegressor(), X, Y),
        (arcs.ARCSRegressor(alpha=2.0, l1_ratio=0.5, fit_intercept=False), X, Y),
        (arcs.ARCSRegressor(alpha=2.0, loss="poisson", feature_weights=np.arange(11)), X, Y),
        (arcs.ARCSRegressor(alpha=2.0, constraint="group"), X, np.c_[Y, Y[::-1]]),
        (arcs.ARCSRegressor(constraint=arcs.Box(0, 5), loss="huber", delta=50), X, Y),
        (arcs.ARCSRegressorCV(alphas=4, cv=[(np.arange(442), np.arange(50))]), X, Y),
        (arcs.ARCSClassifier(1.0, constraint="l2"), WINE, GRAPE == 1),
        (arcs.ARCSClassifier(C=0.1, l1_ratio=0.5), WINE, GRAPE),
        (arcs.ARCSClassifier(alpha=0.1, loss="squared_hinge"), WINE, GRAPE),
    ],
)
def test_standardize_is_a_scaler_before_the_fit(model, X, y, layout):
    X, weights = np.c_[X, np.full(len(X), 3.0)], 1.0 + np.arange(len(X)) % 3
    scaler = StandardScaler(with_mean=False).fit(X, sample_weight=weights)
    explicit = clone(model).set_params(tol=1e-13).fit(scaler.transform(X), y, weights)
    model = clone(explicit).set_params(standardize=True).fit(layout(X), y, weights)
    np.testing.assert_allclose(model.coef_ * scaler.scale_, explicit.coef_, atol=2e-5)
    np.testing.assert_allclose(model.intercept_, explicit.intercept_, rtol=1e-5)


def test_standardize_makes_no_sparse_matrix_dense_and_copies_no_dense_one():
    rng = np.random.default_rng(0)
    cells = rng.integers(0, 4000, (2, 20_000))
    wide = sparse.csr_array((rng.random(20_000), cells), shape=(4000, 4000))
    tall = rng.normal(size=(4000, 300))
    model = arcs.ARCSRegressor(alpha=0.1, standardize=True)
    for data in (wide, tall):
        y = rng.normal(size=4000)
        tracemalloc.start()
        model.fit(data, y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 8 * np.prod(data.shape) / 10


@layouts
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("copies", [1, 2], ids=["distinct", "collinear"])
def test_free_features_are_projected_out(copies, l1_ratio, layout):
    free = np.c_[np.ones(len(X)), X[:, :3]]
    rest, y = (a - free @ np.linalg.lstsq(free, a, rcond=None)[0] for a in (X[:, 3:], Y))
    peer = ElasticNet(20.0, l1_ratio=l1_ratio, fit_intercept=False, **EXACT).fit(rest, y)
    data = np.c_[np.tile(X[:, :3], copies), X[:, 3:]]
    weights = np.r_[np.zeros(3 * copies), np.ones(7)]
    model = arcs.ARCSRegressor(alpha=20.0, l1_ratio=l1_ratio, feature_weights=weights, tol=1e-13)
    np.testing.assert_allclose(model.fit(layout(data), Y).coef_[-7:], peer.coef_, atol=1e-6)
    np.testing.assert_allclose(Y - model.predict(data), y - peer.predict(rest), atol=1e-4)
    assert np.abs(model.coef_).max() < 100
    radius, l2 = np.abs(peer.coef_).sum(), 20.0 * (1 - l1_ratio)
    model.set_params(alpha=None, l1_ratio=1.0, radius=radius, l2=l2).fit(layout(data), Y)
    np.testing.assert_allclose(model.coef_[-7:], peer.coef_, atol=1e-6)
    assert model.alpha_ == pytest.approx(20.0 * l1_ratio, rel=1e-5)


def test_a_weight_in_the_lasso_divides_its_column():
    model = arcs.ARCSRegressor(alpha=10.0, feature_weights=WEIGHTS, tol=1e-13).fit(X, Y)
    peer = Lasso(10.0, **EXACT).fit(X / WEIGHTS, Y)
    np.testing.assert_allclose(model.coef_ * WEIGHTS, peer.coef_, atol=1e-6)


@pytest.mark.parametrize("settings", [{"constraint": "l2"}, {"l1_ratio": 0.0}])
def test_a_weight_in_the_ridge_term_multiplies_its_square(settings):
    weights, centred = np.r_[0.0, WEIGHTS[1:]], X - X.mean(axis=0)
    expected = np.linalg.solve(np.cov(X.T, ddof=0) + np.diag(4 * weights), centred.T @ Y / len(Y))
    model = arcs.ARCSRegressor(alpha=4.0, feature_weights=weights, tol=1e-14, **settings)
    np.testing.assert_allclose(model.fit(X, Y).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("positive", [False, True])
def test_a_weighted_box_is_bounded_least_squares(positive):
    reach = np.r_[np.inf, 2.0 / WEIGHTS[1:]]
    bounds = (0.0 if positive else -reach, reach)
    expected = optimize.lsq_linear(X - X.mean(axis=0), Y, bounds, method="bvls").x
    model = arcs.ARCSRegressor(2.0, constraint="linf", positive=positive, tol=1e-13)
    model.set_params(feature_weights=np.r_[0.0, WEIGHTS[1:]]).fit(X, Y)
    np.testing.assert_allclose(model.coef_, expected, atol=1e-6)


@pytest.mark.parametrize("constraint", ["l1", "l2", "linf", "group"])
@pytest.mark.parametrize("weights", [np.arange(10) > 2, np.zeros(10)], ids=["some", "all"])
@pytest.mark.parametrize("kind", [arcs.ARCSRegressor, arcs.ARCSRegressorCV])
def test_an_automatic_radius_works_beside_free_features(kind, weights, constraint):
    model = kind(constraint=constraint, feature_weights=weights).fit(X, Y)
    assert model.score(X, Y) > 0.49


@pytest.mark.parametrize("model", [arcs.ARCSRegressor(alpha=9.0), arcs.ARCSRegressorCV(alphas=3)])
def test_weights_may_name_columns(model):
    pd = pytest.importorskip("pandas")
    frame, named = pd.DataFrame(X, columns=list("abcdefghij")), {"i": 0.0, "b": 0.1}
    listed = clone(model).set_params(feature_weights=[1, 0.1, 1, 1, 1, 1, 1, 1, 0, 1]).fit(frame, Y)
    for given in (named, pd.Series(named)):
        model = clone(model).set_params(feature_weights=given)
        np.testing.assert_array_equal(model.fit(frame, Y).coef_, listed.coef_)
    with pytest.raises(ValueError, match=r"names no column of X: \['b'\]"):
        model.fit(frame.drop(columns="b"), Y)
    with pytest.raises(ValueError, match="needs X to be a frame"):
        model.fit(X, Y)

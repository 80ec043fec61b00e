"""Penalised fits, against scikit-learn and statsmodels on scikit-learn's own tables."""

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn import datasets, linear_model, svm
from sklearn.base import clone
from sklearn.metrics import d2_tweedie_score
from sklearn.preprocessing import scale

import arcs

layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
weighted = pytest.mark.parametrize("weighted", [False, True])
TIGHT = {"tol": 1e-13}
X, Y = datasets.load_diabetes(return_X_y=True, scaled=False)
EXERCISES, BODY = datasets.load_linnerud(return_X_y=True)
WINE, GRAPE = scale(datasets.load_wine().data), datasets.load_wine().target
EXPOSURE = np.random.default_rng(1).uniform(0.5, 2.0, len(Y))


def weights_of(y, weighted=True):
    return np.random.default_rng(0).uniform(0.5, 3.0, len(y)) if weighted else None


def assert_same_model(ours, theirs, tol=1e-6):
    size = np.abs(theirs.coef_).max()
    np.testing.assert_allclose(ours.coef_, theirs.coef_, rtol=0, atol=tol * size)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, rtol=10 * tol, atol=10 * tol)
    np.testing.assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


def exact(kind, *arguments, **settings):
    return kind(*arguments, tol=1e-14, max_iter=100_000, **settings)


@layouts
@weighted
@pytest.mark.parametrize(
    ("settings", "peer"),
    [
        ({"alpha": 20.0}, exact(linear_model.Lasso, 20.0)),
        (
            {"alpha": 20.0, "fit_intercept": False},
            exact(linear_model.Lasso, 20.0, fit_intercept=False),
        ),
        ({"alpha": 2.0, "positive": True}, exact(linear_model.Lasso, 2.0, positive=True)),
        ({"alpha": 20.0, "l1_ratio": 0.7}, exact(linear_model.ElasticNet, 20.0, l1_ratio=0.7)),
        ({"alpha": 14.0, "l2": 6.0}, exact(linear_model.ElasticNet, 20.0, l1_ratio=0.7)),
        ({"alpha": 0.0}, linear_model.LinearRegression()),
        ({"constraint": None}, linear_model.LinearRegression()),
        (
            {"alpha": 0.0, "constraint": lambda radius: arcs.L1Ball(radius, positive=True)},
            linear_model.LinearRegression(positive=True),
        ),
        ({"constraint": None, "positive": True}, linear_model.LinearRegression(positive=True)),
    ],
)
def test_least_squares(settings, peer, weighted, layout):
    weights = weights_of(Y, weighted)
    model = arcs.ARCSRegressor(**settings, **TIGHT).fit(layout(X), Y, weights)
    assert_same_model(model, clone(peer).fit(X, Y, weights))


@layouts
@pytest.mark.parametrize(
    "settings",
    [
        {"alpha": 3.0, "constraint": "l2"},
        {"alpha": 3.0, "l1_ratio": 0},
        {"constraint": None, "l2": 3.0},
    ],
)
@pytest.mark.parametrize(("X", "y"), [(X, Y), (EXERCISES, BODY)], ids=["one", "several"])
def test_ridge(X, y, settings, layout):
    weights = weights_of(y)
    model = arcs.ARCSRegressor(**settings, **TIGHT).fit(layout(X), y, weights)
    assert_same_model(model, linear_model.Ridge(3.0 * weights.sum()).fit(X, y, weights))


@layouts
@pytest.mark.parametrize(
    ("settings", "peer"),
    [
        ({"constraint": "group"}, exact(linear_model.MultiTaskLasso, 60.0)),
        ({"constraint": "group", "l1_ratio": 0.5}, exact(linear_model.MultiTaskElasticNet, 60.0)),
        ({}, exact(linear_model.Lasso, 60.0)),
    ],
)
def test_several_targets(settings, peer, layout):
    model = arcs.ARCSRegressor(alpha=60.0, **settings, **TIGHT).fit(layout(EXERCISES), BODY)
    assert_same_model(model, peer.fit(EXERCISES, BODY))
    assert model.score(EXERCISES, BODY) == pytest.approx(peer.score(EXERCISES, BODY))


def test_a_nuclear_penalty_on_white_columns_lowers_each_singular_value():
    white = np.linalg.qr(EXERCISES - EXERCISES.mean(axis=0))[0] * np.sqrt(20)
    U, s, Vt = np.linalg.svd(BODY.T @ white / 20)
    model = arcs.ARCSRegressor(alpha=1.0, constraint="nuclear", **TIGHT).fit(white, BODY)
    np.testing.assert_allclose(model.coef_, U * np.maximum(s - 1.0, 0) @ Vt, atol=1e-6)
    assert np.linalg.matrix_rank(model.coef_, 1e-9) == np.count_nonzero(s > 1.0) < 3


@pytest.mark.parametrize("loss", ["huber", "poisson"])
def test_other_losses_fit_each_target_alone(loss):
    model, offset = arcs.ARCSRegressor(alpha=2.0, loss=loss, **TIGHT), np.log(EXPOSURE[:20])
    each = [clone(model).fit(EXERCISES, y, offset=offset) for y in BODY.T]
    predicted = model.fit(EXERCISES, BODY, offset=offset).predict(EXERCISES, offset)
    np.testing.assert_allclose(predicted.T, [fit.predict(EXERCISES, offset) for fit in each])
    np.testing.assert_allclose(model.radius_, [fit.radius_ for fit in each])


def logistic_regression(C, l1_ratio, **settings):
    solver = "saga" if l1_ratio else "newton-cg"
    peer = exact(linear_model.LogisticRegression, C=C, solver=solver, random_state=0, **settings)
    if l1_ratio and peer.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        peer.set_params(penalty="elasticnet")
    return peer.set_params(tol=1e-10, **({"l1_ratio": l1_ratio} if l1_ratio else {}))


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5, 0.0])
@pytest.mark.parametrize("y", [GRAPE == 1, GRAPE], ids=["binary", "multinomial"])
@pytest.mark.parametrize("class_weight", [None, {0: 2.0}, "balanced"])
def test_logistic_regression(class_weight, y, l1_ratio):
    weights = weights_of(y, isinstance(class_weight, dict))
    peer = logistic_regression(0.05, l1_ratio, class_weight=class_weight).fit(WINE, y, weights)
    model = arcs.ARCSClassifier(C=0.05, l1_ratio=l1_ratio, class_weight=class_weight, **TIGHT)
    for layout in (np.asarray, sparse.csr_array):
        assert_same_model(model.fit(layout(WINE), y, weights), peer)


@pytest.mark.parametrize("settings", [{"constraint": None}, {"alpha": 0.0}, {"C": np.inf}])
@pytest.mark.parametrize("y", [GRAPE == 1, GRAPE], ids=["binary", "multinomial"])
def test_logistic_regression_with_no_penalty(y, settings):
    model = arcs.ARCSClassifier(**settings, **TIGHT).fit(WINE[:, :3], y)
    assert_same_model(model, logistic_regression(1e30, 0.0).fit(WINE[:, :3], y))


def test_linear_svc():
    model = arcs.ARCSClassifier(C=0.05, loss="squared_hinge", constraint="l2", fit_intercept=False)
    peer = svm.LinearSVC(C=0.05, fit_intercept=False, tol=1e-12).fit(WINE, GRAPE)
    np.testing.assert_allclose(
        model.set_params(**TIGHT).fit(WINE, GRAPE).coef_, peer.coef_, atol=1e-6
    )


@layouts
@weighted
def test_poisson_regression_with_an_exposure(weighted, layout):
    sm = pytest.importorskip("statsmodels.api")
    weights, offset = weights_of(Y, weighted), np.log(EXPOSURE)
    design = sm.add_constant(X)
    peer = sm.GLM(Y, design, sm.families.Poisson(), offset=offset, var_weights=weights).fit(
        tol=1e-12
    )
    model = arcs.ARCSRegressor(loss="poisson", constraint=None, **TIGHT)
    model.fit(layout(X), Y, weights, offset)
    np.testing.assert_allclose(np.r_[model.intercept_, model.coef_], peer.params, rtol=1e-6)
    np.testing.assert_allclose(model.predict(layout(X), offset), peer.mu, rtol=1e-7)
    np.testing.assert_allclose(model.predict(X) * EXPOSURE, peer.mu, rtol=1e-7)
    expected = d2_tweedie_score(Y, peer.mu, sample_weight=weights, power=1)
    assert model.score(X, Y, weights, offset) == pytest.approx(expected)


def test_poisson_ridge_is_the_poisson_regressor_of_rates():
    model = arcs.ARCSRegressor(alpha=5.0, loss="poisson", constraint="l2", **TIGHT)
    peer = linear_model.PoissonRegressor(
        alpha=5.0 / EXPOSURE.mean(), solver="newton-cholesky", tol=1e-11
    )
    assert_same_model(model.fit(X, Y, offset=np.log(EXPOSURE)), peer.fit(X, Y / EXPOSURE, EXPOSURE))


def test_poisson_lasso_is_that_of_a_split_into_signs():
    data, offset = scale(X), np.log(EXPOSURE)

    def penalised(z):
        margins = data @ (z[1:11] - z[11:]) + z[0] + offset
        slopes = (np.exp(margins) - Y) / len(Y)
        gradient = np.r_[slopes.sum(), 3 + slopes @ data, 3 - slopes @ data]
        return np.mean(np.exp(margins) - Y * margins) + 3 * z[1:].sum(), gradient

    start, bounds = np.r_[5.0, np.zeros(20)], [(0, None)] * 21
    z = optimize.minimize(penalised, start, jac=True, bounds=bounds, tol=1e-15).x
    model = arcs.ARCSRegressor(alpha=3.0, loss="poisson", **TIGHT).fit(data, Y, offset=offset)
    np.testing.assert_allclose(model.coef_, z[1:11] - z[11:], atol=1e-6)
    assert 0 < np.count_nonzero(model.coef_) < 10


@pytest.mark.parametrize("loss", ["squared", "huber"])
@pytest.mark.parametrize("settings", [{}, {"alpha": 0.1}])
def test_an_offset_of_a_residual_loss_is_taken_from_y(loss, settings):
    model, offset = arcs.ARCSRegressor(loss=loss, **settings, **TIGHT), 100 * EXPOSURE
    shifted = clone(model).fit(X, Y - offset)
    assert_same_model(model.fit(X, Y, offset=offset), shifted)
    np.testing.assert_allclose(model.predict(X, offset), shifted.predict(X) + offset, rtol=1e-6)


FREE_FIRST = np.r_[0.0, np.linspace(0.5, 2, 12)]


@pytest.mark.parametrize("y", [GRAPE == 1, GRAPE], ids=["binary", "multinomial"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"l2": 0.1},
        {"positive": True},
        {"feature_weights": FREE_FIRST},
        {"constraint": "l2"},
        {"constraint": "l2", "feature_weights": FREE_FIRST},
        {"constraint": "linf"},
        {"constraint": "group"},
        {"constraint": "group", "groups": np.arange(13) // 3, "feature_weights": FREE_FIRST},
        {"constraint": "nuclear", "standardize": True},
        {"constraint": arcs.L2Ball},
    ],
    ids=lambda settings: "-".join(f"{value}"[:7] for value in settings.values()),
)
def test_a_radius_and_its_alpha_give_the_same_fit(settings, y):
    constrained = arcs.ARCSClassifier(0.8, **settings, tol=1e-12).fit(WINE, y)
    penalised = arcs.ARCSClassifier(alpha=constrained.alpha_, **settings, tol=1e-12).fit(WINE, y)
    assert penalised.radius_ == pytest.approx(0.8, rel=1e-4)
    np.testing.assert_allclose(
        penalised.predict_proba(WINE), constrained.predict_proba(WINE), atol=1e-4
    )


def test_the_equivalent_alpha_at_either_end():
    assert arcs.ARCSRegressor(1e4).fit(X, Y).alpha_ == 0
    largest = np.abs((Y - Y.mean()) @ X).max() / len(Y)
    assert arcs.ARCSRegressor(0.0).fit(X, Y).alpha_ == pytest.approx(largest)
    assert arcs.ARCSRegressor(constraint=arcs.Box(0, 1)).fit(X, Y).alpha_ is None


@pytest.mark.parametrize("settings", [{}, {"standardize": True, "l1_ratio": 0.5}])
def test_a_warm_start_resumes_a_penalised_fit(settings):
    model = arcs.ARCSRegressor(alpha=5.0, warm_start=True, **settings).fit(X, Y)
    assert len(model.fit(X, Y).history_["gap"]) == 1
    model.set_params(alpha=1.0, positive=True, **TIGHT)
    assert_same_model(model.fit(X, Y), clone(model).fit(X, Y))

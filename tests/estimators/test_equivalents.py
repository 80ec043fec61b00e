"""At the matching radius, the estimators give scikit-learn's penalised models."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn import linear_model, svm
from sklearn.datasets import make_classification, make_regression
from support.shared_data import libsvm, needs_data

import arcs

layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
intercepts = pytest.mark.parametrize("fit_intercept", [True, False])
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2.0, 150)


def regression():
    return make_regression(150, 20, n_informative=6, noise=10.0, bias=5.0, random_state=0)


def classification(classes):
    settings = {"n_informative": 5, "n_redundant": 0, "n_classes": classes, "random_state": 0}
    return make_classification(150, 12, **settings)


def assert_same_model(ours, theirs, atol):
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)
    np.testing.assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert np.shape(ours.intercept_) == np.shape(theirs.intercept_)


@layouts
@intercepts
def test_lasso(layout, fit_intercept):
    X, y = regression()
    lasso = linear_model.Lasso(2.0, fit_intercept=fit_intercept, tol=1e-13).fit(X, y, WEIGHTS)
    model = arcs.ARCSRegressor(np.abs(lasso.coef_).sum(), fit_intercept=fit_intercept, tol=1e-11)
    assert_same_model(model.fit(layout(X), y, WEIGHTS), lasso, 1e-6)
    gradient = arcs.LeastSquares(X, y, sample_weight=WEIGHTS, intercept=fit_intercept).gradient
    assert np.abs(gradient(model.coef_)).max() == pytest.approx(lasso.alpha)


@layouts
@intercepts
def test_ridge(layout, fit_intercept):
    X, y = regression()
    ridge = linear_model.Ridge(30.0, fit_intercept=fit_intercept).fit(X, y, WEIGHTS)
    radius = np.linalg.norm(ridge.coef_)
    model = arcs.ARCSRegressor(radius, constraint="l2", fit_intercept=fit_intercept, tol=1e-14)
    assert_same_model(model.fit(layout(X), y, WEIGHTS), ridge, 1e-5)


def test_elastic_net():
    X, y = regression()
    net = linear_model.ElasticNet(4.0, l1_ratio=0.75, tol=1e-13).fit(X, y)
    model = arcs.ARCSRegressor(np.abs(net.coef_).sum(), l2=1.0, tol=1e-11)
    assert_same_model(model.fit(X, y), net, 1e-6)


@layouts
@intercepts
@pytest.mark.parametrize("classes", [2, 3])
def test_l1_logistic_regression(classes, layout, fit_intercept):
    X, y = classification(classes)
    shared = {"fit_intercept": fit_intercept, "class_weight": {0: 2.0}, "random_state": 0}
    peer = linear_model.LogisticRegression(
        C=0.1, l1_ratio=1, solver="saga", tol=1e-11, max_iter=10_000, **shared
    )
    if peer.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        peer.set_params(penalty="elasticnet")
    peer.fit(X, y, WEIGHTS)
    model = arcs.ARCSClassifier(np.abs(peer.coef_).sum(), tol=1e-11, **shared)
    assert_same_model(model.fit(layout(X), y, WEIGHTS), peer, 1e-6)
    np.testing.assert_allclose(model.predict_proba(X), peer.predict_proba(X), atol=1e-6)
    np.testing.assert_allclose(model.predict_log_proba(X), peer.predict_log_proba(X), atol=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
def test_linear_svc_one_against_the_rest(classes):
    X, y = classification(classes)
    peer = svm.LinearSVC(C=0.05, fit_intercept=False, tol=1e-12).fit(X, y)
    model = arcs.ARCSClassifier(
        10.0, loss="squared_hinge", l2=1 / (0.05 * len(y)), fit_intercept=False, tol=1e-10
    )
    np.testing.assert_allclose(model.fit(X, y).coef_, peer.coef_, atol=1e-6)
    assert not hasattr(model, "predict_proba")


@needs_data
@layouts
@pytest.mark.parametrize(
    ("name", "model", "least"),
    [
        ("cpusmall", arcs.ARCSRegressor(), 0.3),
        ("cpusmall", arcs.ARCSRegressor(loss="huber"), 0.1),
        ("cpusmall", arcs.ARCSRegressorCV(), 0.3),
        ("german.numer", arcs.ARCSClassifier(), 0.77),
        ("german.numer", arcs.ARCSClassifier(loss="squared_hinge"), 0.77),
        ("german.numer", arcs.ARCSClassifierCV(), 0.77),
    ],
)
def test_unscaled_real_data_converge_at_default_settings(name, model, least, layout):
    X, y = libsvm(name)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(layout(X.toarray()), y)
    assert model.gap_ <= 1e-6 * model.history_["fun"][-1]
    assert model.score(X, y) > least

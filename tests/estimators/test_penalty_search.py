"""Cross-validation of penalties, the one-standard-error rule, offsets in folds, and the plot."""

import pickle

import numpy as np
import pytest
import sklearn
from sklearn import datasets, linear_model
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import arcs

X, Y = datasets.load_diabetes(return_X_y=True)
WINE, GRAPE = datasets.load_wine(return_X_y=True)
OFFSET = np.random.default_rng(0).normal(size=len(Y))
COUNTS = np.round(Y * np.exp(OFFSET) / 50)


@pytest.mark.parametrize(
    ("settings", "kind", "y"),
    [
        ({}, linear_model.LassoCV, Y),
        ({"l1_ratio": 0.9}, linear_model.ElasticNetCV, Y),
        ({"constraint": "group"}, linear_model.MultiTaskLassoCV, np.c_[Y, Y[::-1]]),
    ],
)
def test_the_grid_the_scores_and_the_choice_are_scikit_learns(settings, kind, y):
    model = arcs.ARCSRegressorCV(alphas=8, cv=3, tol=1e-12, **settings).fit(X, y)
    ratio = settings.get("l1_ratio", 1.0)
    largest = np.linalg.norm((X.T @ y).reshape(10, -1), axis=1).max() / len(y) / ratio
    np.testing.assert_allclose(model.alphas_, np.geomspace(largest, largest / 1000, 8))
    peer = kind(alphas=model.alphas_, cv=3, tol=1e-12, max_iter=100_000)
    peer.set_params(**{key: ratio for key in settings if key == "l1_ratio"}).fit(X, y)
    np.testing.assert_allclose(-model.scores_.T, peer.mse_path_, rtol=1e-6)
    assert model.alpha_ == peer.alpha_
    np.testing.assert_allclose(model.coef_, peer.coef_, atol=1e-3)


@pytest.mark.parametrize(
    "settings", [{"standardize": True}, {"constraint": "l2"}, {"loss": "squared_hinge", "l2": 0.1}]
)
def test_scores_of_penalties_are_those_of_separate_fits(settings):
    alphas = [0.3, 0.1, 0.01]
    shared = {"cv": 3, "scoring": "f1_macro" if "loss" in settings else "neg_log_loss"}
    model = arcs.ARCSClassifierCV(alphas=alphas[::-1], tol=1e-12, **shared, **settings)
    singles = [arcs.ARCSClassifier(alpha=alpha, tol=1e-12, **settings) for alpha in alphas]
    expected = [cross_val_score(single, WINE, GRAPE, **shared) for single in singles]
    np.testing.assert_allclose(model.fit(WINE, GRAPE).scores_.T, expected, atol=1e-5)
    assert model.alphas_.tolist() == alphas


def test_the_largest_penalty_is_the_least_that_leaves_only_the_free_features():
    weights = np.arange(10) > 2
    largest = arcs.ARCSRegressorCV(alphas=2, feature_weights=weights).fit(X, Y).alphas_[0]
    for factor, count in ((1.001, 3), (0.999, 4)):
        model = arcs.ARCSRegressor(alpha=factor * largest, feature_weights=weights, tol=1e-12)
        assert np.count_nonzero(model.fit(X, Y).coef_) == count


@pytest.mark.parametrize("constraint", ["l1", "l2"])
def test_a_count_of_penalties_suits_columns_in_any_units(constraint):
    model = arcs.ARCSClassifierCV(alphas=10, constraint=constraint, cv=3).fit(WINE, GRAPE)
    assert model.score(WINE, GRAPE) > 0.97


@pytest.mark.parametrize("search", [{"alphas": 20}, {"radii": 20}])
def test_one_standard_error(search):
    best = arcs.ARCSRegressorCV(**search).fit(X, Y)
    model = arcs.ARCSRegressorCV(select="1se", **search).fit(X, Y)
    means, errors = best.scores_.mean(axis=0), best.scores_.std(axis=0, ddof=1) / np.sqrt(5)
    near = means >= means.max() - errors[means.argmax()]
    if "alphas" in search:
        assert model.alpha_ == best.alphas_[near].max()
    else:
        assert model.radius_ == best.radii_[near].min()
    assert model.radius_ < best.radius_
    assert np.count_nonzero(model.coef_) < np.count_nonzero(best.coef_)


def test_one_standard_error_of_a_flat_accuracy_is_not_the_null_model():
    model = arcs.ARCSClassifierCV(alphas=10, select="1se").fit(scale(X), Y > 250)
    assert model.coef_.any()


@pytest.mark.parametrize("search", [{"alphas": [1.0, 0.01]}, {"radii": [0.1, 0.5]}])
@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance"])
def test_each_fold_is_fitted_and_scored_with_its_own_offsets(scoring, search):
    settings = {"loss": "poisson", "standardize": True, "tol": 1e-12}
    model = arcs.ARCSRegressorCV(cv=3, scoring=scoring, **search, **settings)
    model.fit(X, COUNTS, offset=OFFSET)
    ((name, levels),) = search.items()
    single = arcs.ARCSRegressor(
        **{"alpha" if name == "alphas" else "radius": levels[1]}, **settings
    )
    for score, (train, test) in zip(model.scores_[:, 1], KFold(3).split(X), strict=True):
        single.fit(X[train], COUNTS[train], offset=OFFSET[train])
        predicted = single.predict(X[test], OFFSET[test])
        assert -score == pytest.approx(mean_poisson_deviance(COUNTS[test], predicted), rel=1e-5)
    np.testing.assert_allclose(model.predict(X), np.exp(X @ model.coef_ + model.intercept_))


@pytest.mark.parametrize("model", [arcs.ARCSRegressor(alpha=0.01), arcs.ARCSRegressorCV(alphas=3)])
def test_an_offset_is_routed(model):
    model = sklearn.clone(model).set_params(loss="poisson")
    train, test = split = np.arange(300), np.arange(300, 442)
    data = StandardScaler().fit(X[train]).transform(X)
    direct = sklearn.clone(model).fit(data[train], COUNTS[train], offset=OFFSET[train])
    with sklearn.config_context(enable_metadata_routing=True):
        for request in (model.set_fit_request, model.set_predict_request, model.set_score_request):
            request(offset="exposure")
        pipeline = make_pipeline(StandardScaler(), pickle.loads(pickle.dumps(model)))
        found = cross_validate(
            pipeline, X, COUNTS, cv=[split], params={"exposure": OFFSET}, return_estimator=True
        )
        predicted = found["estimator"][0].predict(X, exposure=OFFSET)
        search = GridSearchCV(model, {"l2": [0.0]}, cv=[split]).fit(data, COUNTS, exposure=OFFSET)
    expected = direct.score(data[test], COUNTS[test], offset=OFFSET[test])
    assert found["test_score"][0] == pytest.approx(expected)
    assert search.best_score_ == pytest.approx(expected)
    np.testing.assert_allclose(predicted, direct.predict(data, OFFSET))


def test_a_fold_with_no_counts_is_left_out():
    counts = np.where(np.arange(len(X)) < 100, COUNTS, 0)
    model = arcs.ARCSRegressorCV(alphas=3, loss="poisson", cv=3).fit(X, counts)
    assert np.isnan(model.scores_).all(axis=1).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alphas": 5, "radii": [1.0]}, "radii and alphas cannot both"),
        ({"alphas": [1.0, -1.0]}, "alphas must not be negative"),
        ({"alphas": 0}, "'alphas' parameter"),
        ({"l1_ratio": 0.5}, "none is given"),
        ({"constraint": None}, "'constraint' parameter"),
        ({"select": "2se"}, "'select' parameter"),
        ({"select": "1se", "cv": [(np.arange(99), np.arange(99, 200))]}, "at least 2 folds"),
    ],
)
def test_bad_searches_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        arcs.ARCSRegressorCV(**settings).fit(X, Y)


def test_the_plot_has_the_means_their_errors_and_the_choice():
    Figure = pytest.importorskip("matplotlib.figure").Figure
    model = arcs.ARCSRegressorCV(alphas=6, select="1se")
    for name, tried in (("alpha", "alphas_"), ("radius", "radii_")):
        ax = model.fit(X, Y).plot(ax=Figure().subplots())
        curve, _, (bars,) = ax.containers[0]
        means = model.scores_.mean(axis=0)
        np.testing.assert_allclose(curve.get_xydata(), np.c_[getattr(model, tried), means])
        lengths = [np.ptp(segment[:, 1]) for segment in bars.get_segments()]
        np.testing.assert_allclose(lengths, 2 * model.scores_.std(axis=0, ddof=1) / np.sqrt(5))
        (chosen,) = (line for line in ax.lines if line.get_label().startswith("chosen"))
        assert list(chosen.get_xdata()) == [getattr(model, f"{name}_")]
        assert (ax.get_xlabel(), ax.get_ylabel()) == (name, "neg_mean_squared_error")
        model.set_params(alphas=None, radii=6)

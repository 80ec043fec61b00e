"""The cross-validated estimators, and all of them inside scikit-learn's own tools."""

import threading

import numpy as np
import pytest
import sklearn
from scipy import sparse
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import make_classification, make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LassoCV
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import arcs

X, Y = make_classification(150, 10, n_informative=5, n_redundant=0, n_classes=3, random_state=0)
WEIGHTS = 1.0 + np.arange(150) % 3


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("searcher", "single", "scoring", "settings"),
    [
        (arcs.ARCSClassifierCV, arcs.ARCSClassifier, "neg_log_loss", {}),
        (arcs.ARCSClassifierCV, arcs.ARCSClassifier, "f1_macro", {"loss": "squared_hinge"}),
        (arcs.ARCSRegressorCV, arcs.ARCSRegressor, "r2", {"loss": "huber", "constraint": "l2"}),
    ],
)
def test_scores_are_those_of_separate_fits(searcher, single, scoring, settings, layout):
    radii, settings = [0.1, 0.3, 4.0], {**settings, "tol": 1e-12}
    model = searcher(radii[::-1], scoring=scoring, cv=3, **settings).fit(layout(X), Y)
    scores = [cross_val_score(single(r, **settings), X, Y, scoring=scoring, cv=3) for r in radii]
    np.testing.assert_allclose(model.scores_.T, scores, atol=1e-5)
    assert model.radii_.tolist() == radii
    assert model.radius_ == radii[np.mean(scores, axis=1).argmax()]
    expected = single(model.radius_, **settings).fit(layout(X), Y).coef_
    np.testing.assert_array_equal(model.coef_, expected)


@pytest.mark.parametrize("count", [1, 2, 5, 19])
def test_a_count_of_radii_is_tried(count):
    model = arcs.ARCSRegressorCV(count).fit(X, Y)
    assert model.scores_.shape == (5, count)
    assert (np.diff(model.radii_) > 0).all()


def test_radii_follow_the_scale_of_the_data():
    plain, scaled = arcs.ARCSRegressorCV().fit(X, Y), arcs.ARCSRegressorCV().fit(1e6 * X, 1e-3 * Y)
    np.testing.assert_allclose(scaled.radii_, 1e-9 * plain.radii_, rtol=1e-9)


@pytest.mark.parametrize(
    ("columns", "informative", "noise"), [(200, 8, 30.0), (200, 8, 3.0), (40, 40, 10.0)]
)
def test_predicts_as_well_as_lasso_cv(columns, informative, noise):
    A, b = make_regression(1100, columns, n_informative=informative, noise=noise, random_state=1)
    ours, theirs = (model.fit(A[:100], b[:100]) for model in (arcs.ARCSRegressorCV(), LassoCV()))
    assert 1 - ours.score(A[100:], b[100:]) < 1.15 * (1 - theirs.score(A[100:], b[100:]))


def test_the_range_extends_when_its_end_is_best():
    rng = np.random.default_rng(0)
    base, difference = rng.normal(size=(2, 100))
    A = np.column_stack([base, base + 0.01 * difference])  # the answer is (-100, 100)
    assert arcs.ARCSRegressorCV().fit(A, difference).score(A, difference) > 0.999


def test_threads_change_nothing():
    one, two = (arcs.ARCSClassifierCV(8, n_jobs=n).fit(X, Y) for n in (1, 2))
    np.testing.assert_array_equal(one.scores_, two.scores_)


def test_a_fold_may_lack_a_class():
    y = np.where(np.arange(150) == 0, 7, Y)
    with pytest.warns(UserWarning, match="least populated class"):
        model = arcs.ARCSClassifierCV(4).fit(X, y)
    assert model.classes_.tolist() == [0, 1, 2, 7]
    assert model.scores_.max() > 0.5


def test_unfinished_folds_give_one_warning():
    with pytest.warns(ConvergenceWarning) as caught:
        arcs.ARCSClassifierCV([5.0, 9.0], max_iter=1).fit(X, Y)
    assert [str(warning.message).startswith("A fold") for warning in caught] == [True, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radii": 0}, "'radii' parameter"),
        ({"radii": [1.0, -1.0]}, "must not be negative"),
        ({"constraint": arcs.L1Ball(1.0)}, "'constraint' parameter"),
        ({"cv": []}, "no split"),
        ({"scoring": lambda model, X, y: np.nan}, "NaN"),
    ],
)
def test_bad_searches_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        arcs.ARCSRegressorCV(**settings).fit(X, Y)


def test_groups_and_weights_are_routed_to_the_splitter_and_the_scorer():
    groups, splitter = np.arange(150) // 50, GroupKFold(3)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        arcs.ARCSRegressorCV(cv=splitter).fit(X, Y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = get_scorer("r2").set_score_request(sample_weight=True)
        params = {"sample_weight": WEIGHTS, "groups": groups}
        model = arcs.ARCSRegressorCV([0.5], cv=splitter, scoring=scorer).fit(X, Y, **params)
        single = arcs.ARCSRegressor(0.5).set_fit_request(sample_weight=True)
        expected = cross_validate(single, X, Y, cv=splitter, scoring=scorer, params=params)
    np.testing.assert_allclose(model.scores_[:, 0], expected["test_score"], atol=1e-6)


@pytest.mark.parametrize("kind", [arcs.ARCSClassifier, arcs.ARCSClassifierCV])
def test_a_pipeline_routes_weights(kind):
    expected = kind(4).fit(StandardScaler().fit_transform(X), Y, WEIGHTS)
    with sklearn.config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, kind(4).set_fit_request(sample_weight="importance"))
        pipeline.fit(X, Y, importance=WEIGHTS)
    np.testing.assert_array_equal(pipeline[-1].coef_, expected.coef_)


def test_grid_search_in_two_processes():
    pipeline = make_pipeline(StandardScaler(), arcs.ARCSClassifier())
    grid = {"arcsclassifier__radius": [0.01, 5.0], "arcsclassifier__constraint": ["l1", "group"]}
    one, two = (GridSearchCV(pipeline, grid, cv=3, n_jobs=n).fit(X, Y) for n in (1, 2))
    np.testing.assert_array_equal(*(search.cv_results_["mean_test_score"] for search in (one, two)))
    assert two.best_params_["arcsclassifier__radius"] == 5.0


@pytest.mark.parametrize("model", [arcs.ARCSClassifier(3.0), arcs.ARCSRegressor(0.4)])
def test_select_from_model_keeps_the_support(model):
    selector = SelectFromModel(model).fit(X, Y)
    support = np.atleast_2d(selector.estimator_.coef_).any(axis=0)
    np.testing.assert_array_equal(selector.get_support(), support)
    assert 0 < support.sum() < 10


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_calibration(loss):
    calibrated = CalibratedClassifierCV(arcs.ARCSClassifier(loss=loss), cv=3).fit(X, Y)
    np.testing.assert_allclose(calibrated.predict_proba(X).sum(axis=1), 1.0)
    assert calibrated.score(X, Y) > 0.6


def test_folds_in_other_threads_end_with_an_interrupted_search():
    X = np.random.default_rng(0).normal(size=(200, 20))
    scored, slow_began, ended = [], threading.Event(), threading.Event()
    first = threading.Lock()

    def scorer(model, X, y):
        if first.acquire(blocking=False):
            slow_began.wait(30)
            raise ArithmeticError
        scored.append(threading.current_thread())
        slow_began.set()
        ended.wait(30)
        return 0.0

    search = arcs.ARCSRegressorCV(radii=np.linspace(0.1, 5, 30), cv=2, scoring=scorer, n_jobs=2)
    with pytest.raises(ArithmeticError):
        search.fit(X, X.sum(axis=1))
    ended.set()
    scored[0].join(30)
    assert len(scored) < 5

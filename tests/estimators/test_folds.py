"""Scores of many levels at once, and folds side by side."""

import threading

import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, TimeSeriesSplit
from threadpoolctl import threadpool_limits

import arcs
from arcs import _core
from arcs._estimators._validation import _held_out, _metrics, _search, _turns

RNG = np.random.default_rng(0)
X = RNG.integers(-1, 2, (90, 4)).astype(float)  # with repeated rows, whose margins tie
MARGINS = X @ RNG.normal(size=(4, 3)) + RNG.normal(size=(90, 3))
WEIGHTS = RNG.integers(0, 4, 90) / 2
ALPHAS = [10.0, 0.1, 0.01]


def by_scikit_learn(name):
    scorer = get_scorer(name)
    return lambda model, X, y, **arguments: scorer(model, X, y, **arguments)


def assert_same_scores(kind, name, settings, *data):
    ours, theirs = (
        kind(alphas=ALPHAS, cv=KFold(2), scoring=scoring, **settings).fit(*data).scores_
        for scoring in (name, by_scikit_learn(name))
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("name", _metrics.REGRESSION)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_regression_scores_are_scikit_learns(name, weights):
    counts = np.random.default_rng(1).poisson(np.exp(MARGINS[:, 0] / 2))
    offset = MARGINS[:, 1] / 4
    kind = arcs.ARCSRegressorCV
    assert_same_scores(
        kind, name, {"loss": "poisson"}, sparse.csc_array(X), counts, weights, offset
    )
    if "poisson" not in name:
        assert_same_scores(kind, name, {"standardize": True}, X.astype("f4"), MARGINS, weights)
        assert_same_scores(kind, name, {}, X, np.full(90, 0.1), weights)


@pytest.mark.parametrize("name", _metrics.CLASSIFICATION)
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_classification_scores_are_scikit_learns(name, weights):
    kind, labels = arcs.ARCSClassifierCV, np.array(["a", "b", "c"])
    assert_same_scores(
        kind, name, {}, sparse.csr_array(X), labels[1 * (MARGINS[:, 0] > 0)], weights
    )
    if name != "roc_auc":
        assert_same_scores(kind, name, {}, X, labels[MARGINS.argmax(axis=1)], weights)


@pytest.mark.parametrize("name", ["accuracy", "f1_macro", "neg_log_loss"])
def test_a_class_may_be_absent_from_either_side_of_a_fold(name):
    y = np.where(np.arange(90) < 3, 7, MARGINS.argmax(axis=1))
    assert_same_scores(arcs.ARCSClassifierCV, name, {}, X, y)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_brier_score_is_the_squared_error_of_the_probabilities(classes):
    y = MARGINS[:, :classes].argmax(axis=1)
    model = arcs.ARCSClassifier(alpha=0.01).fit(X, y)
    errors = np.square(model.predict_proba(X) - np.eye(classes)[y]).sum(axis=1)
    margins = model.decision_function(X).T.reshape(1, -1, 90)
    found = _metrics.brier_score(margins, y, WEIGHTS, "logistic")
    np.testing.assert_allclose(found, np.average(errors, weights=WEIGHTS))


def test_a_subclass_is_scored_by_its_own_predictions():
    class Zero(arcs.ARCSRegressorCV):
        def predict(self, X):
            return np.zeros(len(X))

    model = Zero(alphas=ALPHAS, cv=2).fit(X, MARGINS[:, 0])
    np.testing.assert_allclose(model.scores_.mean(axis=0), -np.mean(MARGINS[:, 0] ** 2))


def test_the_size_of_a_block_changes_no_score(monkeypatch):
    whole = arcs.ARCSRegressorCV(alphas=21).fit(X, MARGINS[:, 0]).scores_
    monkeypatch.setattr(_held_out, "_BLOCK_ENTRIES", 1)
    np.testing.assert_allclose(arcs.ARCSRegressorCV(alphas=21).fit(X, MARGINS[:, 0]).scores_, whole)


@pytest.fixture
def threads_used(monkeypatch):
    """The threads in which folds run, where running them side by side always seems to pay."""
    used, run_fold = set(), _search.run_fold
    for name in ("_TURN", "_LEAST_FOLD", "_LEAST_LEVEL"):
        monkeypatch.setattr(_turns, name, 0.0)
    monkeypatch.setattr(
        _search, "run_fold", lambda *call: used.add(threading.current_thread()) or run_fold(*call)
    )
    return used


@pytest.mark.parametrize("levels", [{"alphas": 12}, {"radii": 8}, {"alphas": 6, "scoring": "f1"}])
@pytest.mark.parametrize("threads", [2, 3, 8])
def test_folds_side_by_side_change_no_bit(threads_used, levels, threads):
    y = MARGINS[:, 0] > 0
    one = arcs.ARCSClassifierCV(n_threads=1, **levels).fit(X, y)
    assert threads_used == {threading.current_thread()}
    several = arcs.ARCSClassifierCV(n_threads=threads, **levels).fit(X, y)
    assert len(threads_used) > 1
    np.testing.assert_array_equal(several.scores_, one.scores_)
    np.testing.assert_array_equal(several.coef_, one.coef_)


def test_limits_keep_the_folds_in_the_calling_thread(threads_used, monkeypatch):
    def fit(**settings):
        arcs.ARCSRegressorCV(alphas=4, **settings).fit(X, MARGINS[:, 0])

    with threadpool_limits(1):
        fit()
    for context in ({"n_jobs": 1}, {"backend": "sequential"}):
        with joblib.parallel_config(**context):
            fit(n_threads=2)
    fit(n_threads=2, n_jobs=1)
    fit(n_threads=2, scoring=by_scikit_learn("r2"))
    monkeypatch.setattr(_search, "memory_limit", lambda: X.nbytes)
    fit(n_threads=2)
    assert threads_used == {threading.current_thread()}


def test_a_joblib_context_runs_the_folds_in_other_threads(threads_used):
    with joblib.parallel_config(n_jobs=2):
        arcs.ARCSRegressorCV(alphas=4, n_threads=1).fit(X, MARGINS[:, 0])
    assert threading.current_thread() not in threads_used


@pytest.mark.parametrize("failing", [None, 0, 3, 4])
def test_no_more_tasks_run_than_there_are_places(threads_used, failing):
    turns, running, counts, ended = _turns.Turns(2, 2, 2), set(), [], []

    def task(number):
        for level in range(20):
            running.add(number)
            threading.Event().wait(1e-4)
            counts.append(len(running))
            running.remove(number)
            if (number, level) == (failing, 5):
                raise ArithmeticError
            turns.pause()
        ended.append(number)

    tasks = [lambda number=number: task(number) for number in range(5)]
    if failing is None:
        turns.run(tasks, at_once=False)
        assert sorted(ended) == list(range(5))
        assert max(counts) == 2
    else:
        with pytest.raises(ArithmeticError):
            turns.run(tasks, at_once=False)
        assert turns.share.count == 0


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "cv", [KFold(3), KFold(3, shuffle=True, random_state=0), TimeSeriesSplit(2)]
)
@pytest.mark.parametrize(
    "settings",
    [{}, {"fit_intercept": False}, {"l1_ratio": 0.5, "standardize": True}, {"constraint": "l2"}],
)
def test_shared_gram_matrices_give_the_scores_of_separate_fits(monkeypatch, settings, cv, weighted):
    rng = np.random.default_rng(2)
    A = rng.normal(size=(120, 6)) + np.linspace(0, 3, 120)[:, None]  # the folds' means differ
    A[:, 4], A[:, 5] = 3.0, A[:, 5] + (1e6 if "fit_intercept" not in settings else 0)
    y, weights = (
        A[:, 0] - A[:, 1] + rng.normal(size=120),
        rng.integers(0, 3, 120) ** (1.0 * weighted),
    )
    made, gram = [], _core.gram
    monkeypatch.setattr(_core, "gram", lambda *given: made.append(1) or gram(*given))
    settings = {**settings, "tol": 1e-13}
    model = arcs.ARCSRegressorCV(alphas=ALPHAS, cv=cv, **settings).fit(A, y, weights)
    assert len(made) == (3 if isinstance(cv, KFold) else 0)
    for scores, (train, test) in zip(model.scores_, cv.split(A), strict=True):
        for score, alpha in zip(scores, ALPHAS, strict=True):
            single = arcs.ARCSRegressor(alpha=alpha, **settings)
            errors = single.fit(A[train], y[train], weights[train]).predict(A[test]) - y[test]
            assert -score == pytest.approx(np.average(errors**2, weights=weights[test]), rel=1e-5)
    single = arcs.ARCSRegressor(alpha=model.alpha_, **settings).fit(A, y, weights)
    np.testing.assert_allclose(model.predict(A), single.predict(A), atol=1e-5)

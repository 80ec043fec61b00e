"""The automatic radius and the default search, against scikit-learn's defaults."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score

import arcs
from arcs._estimators._weights import Tally

sys.path.append(str(Path(__file__).parents[2]))
from benchmarks import default_problems, defaults

RNG = np.random.default_rng(0)
Z = RNG.normal(size=(600, 5))
REAL = Z @ [0.3, 0.2, 0.2, 1, 1] + RNG.normal(size=600)
LABELS = np.digitize(REAL, [-0.8, 0.8])
MIXED = Z * [1e4, 3e3, 500, 1, 1e-3]


@pytest.mark.parametrize(
    "name",
    [
        "diabetes",
        "mixed units (real)",
        "far from zero (binary)",
        "square (real)",
        "wide, noisy (binary)",
        "6 classes, mixed units",
        "8 classes, noisy",
    ],
)
def test_as_good_as_scikit_learn_on_held_out_rows(name):
    split = {**default_problems.BUNDLED, **default_problems.GENERATED}[name](0)
    scores, _, warned = defaults.compare([split]).T
    assert scores[1:].min() >= scores[0] - defaults.MARGIN
    assert not warned[1:].any()


def test_many_classes_get_a_larger_radius():
    split = default_problems.generate(1000, 8, 0, classes=20, signal=5.0)
    models = arcs.ARCSClassifier(), LogisticRegression(max_iter=1000)
    ours, theirs = (m.fit(split.X, split.y).score(split.X_test, split.y_test) for m in models)
    assert ours >= theirs - defaults.MARGIN


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "constraint", ["l1", "l2", "linf", "group", "nuclear", lambda r: optimize.Bounds(-r, r)]
)
@pytest.mark.parametrize("loss", ["squared", "huber", "logistic", "squared_hinge"])
def test_the_radius_crosses_a_plateau_to_reach_small_units(loss, constraint, layout):
    if loss in ("squared", "huber"):
        model, y = arcs.ARCSRegressor(loss=loss, constraint=constraint), REAL
    else:
        model, y = arcs.ARCSClassifier(loss=loss, constraint=constraint), REAL > 0
    expected = clone(model).fit(Z, y).score(Z, y)
    assert model.fit(layout(MIXED), y).score(MIXED, y) >= expected - 0.02


def test_the_fit_is_that_of_its_radius_which_is_the_first_one_doubled():
    model = arcs.ARCSRegressor(tol=1e-10).fit(MIXED, REAL)
    doublings = np.log2(model.radius_ * np.median(MIXED.std(axis=0)) / (10 * REAL.std()))
    assert doublings == pytest.approx(round(doublings))
    fixed = arcs.ARCSRegressor(model.radius_, tol=1e-10).fit(MIXED, REAL)
    np.testing.assert_allclose(model.predict(MIXED), fixed.predict(MIXED), atol=1e-3)


def test_offsets_change_nothing():
    near, far = (arcs.ARCSRegressor().fit(MIXED + c, REAL + c) for c in (0, 1e9))
    assert far.radius_ == pytest.approx(near.radius_)
    assert far.score(MIXED + 1e9, REAL + 1e9) == pytest.approx(near.score(MIXED, REAL), abs=1e-4)


def test_a_small_difference_of_two_columns_is_found():
    X = np.column_stack([Z[:, 0], Z[:, 0] + 1e-3 * REAL])
    assert arcs.ARCSRegressor().fit(X, REAL).score(X, REAL) > 0.99


def test_noise_does_not_grow_the_radius():
    X, y = np.random.default_rng(0).normal(size=(300, 280)), REAL[:300]
    first = 10 * y.std() / np.median(X.std(axis=0))
    assert arcs.ARCSRegressor().fit(X, y).radius_ == pytest.approx(first)


def test_growth_ends_when_the_set_stops_growing():
    radii = []

    def capped(radius):
        radii.append(radius)
        assert len(radii) < 30
        return arcs.Box(-min(radius, 0.1), min(radius, 0.1))

    model = arcs.ARCSRegressor(constraint=capped).fit(Z, REAL)
    expected = optimize.lsq_linear(Z - Z.mean(axis=0), REAL - REAL.mean(), (-0.1, 0.1)).x
    np.testing.assert_allclose(model.coef_, expected, atol=1e-4)
    assert model.radius_ == radii[0]


def test_a_failure_that_ends_the_growth_gives_a_warning(monkeypatch):
    calls = []

    def only_the_first_has_a_budget(*arguments, **settings):
        calls.append(settings["constraint"].radius)
        return arcs.minimize(*arguments, **{**settings, "max_iter": 0 if calls[1:] else None})

    monkeypatch.setattr("arcs._estimators._base.minimize", only_the_first_has_a_budget)
    with pytest.warns(ConvergenceWarning, match="trial of the larger radius") as caught:
        model = arcs.ARCSRegressor().fit(MIXED, REAL)
    assert [each.filename for each in caught] == [__file__]
    assert model.radius_ == calls[0] < calls[1]


def test_an_exact_fit_to_few_rows_has_a_small_norm():
    split = default_problems.generate(60, 1000, 0, useful=5)
    signed = np.hstack([split.X, -split.X]) - np.hstack([split.X, -split.X]).mean(axis=0)
    least = optimize.linprog(np.ones(2000), A_eq=signed, b_eq=split.y - split.y.mean()).fun
    assert np.abs(arcs.ARCSRegressor().fit(split.X, split.y).coef_).sum() < 1.5 * least


@pytest.mark.parametrize(
    ("weights", "rows"),
    [
        ([0, 1, 2, 3], 6),
        ([2e6, 3e6, 0, 7e6], 12),
        ([1, np.pi, 0, 0], (1 + np.pi) ** 2 / (1 + np.pi**2)),
    ],
)
def test_weights_stand_for_rows_however_they_are_cut(weights, rows):
    weights = np.array(weights, dtype=float)
    assert Tally.of(weights, 4).rows == pytest.approx(rows)
    assert Tally.join([Tally.of(w, 1) for w in weights[:, None]]).rows == pytest.approx(rows)


@pytest.mark.parametrize(("kind", "y"), [(arcs.ARCSRegressor, REAL), (arcs.ARCSClassifier, LABELS)])
def test_growth_is_the_same_for_weights_repeated_rows_and_dask(kind, y):
    X, y, counts = MIXED[:40], y[:40], np.arange(40) % 9
    expected = kind().fit(X.repeat(counts, axis=0), y.repeat(counts)).radius_
    assert expected > 10
    assert kind().fit(X, y, 0.1 * counts).radius_ == pytest.approx(expected)
    blocks = pytest.importorskip("dask.array").from_array(X, (25, 5))
    assert kind().fit(blocks, y, counts).radius_ == pytest.approx(expected)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_a_flat_accuracy_does_not_choose_the_null_model(loss):
    split = default_problems.generate(1500, 10, 0, classes=2, signal=0.6, rarity=3.5)
    model = arcs.ARCSClassifierCV(10, loss=loss).fit(split.X, split.y)
    ours, theirs = (
        roc_auc_score(split.y_test, each.decision_function(split.X_test))
        for each in (model, LogisticRegression().fit(split.X, split.y))
    )
    assert ours >= theirs - defaults.MARGIN
    accuracies = cross_val_score(arcs.ARCSClassifier(model.radii_[0], loss=loss), split.X, split.y)
    np.testing.assert_allclose(model.scores_[:, 0], accuracies)


def test_ties_go_to_the_smallest_radius_but_a_plateau_does_not_end_the_search():
    def steps(model, X, y):
        return np.digitize(np.abs(model.coef_).sum(), [0.5, 1e3])

    X = np.column_stack([Z[:, 0], Z[:, 0] + 1e-4 * Z[:, 1]])
    tied = arcs.ARCSRegressorCV([0.1, 1.0, 1.5], scoring=steps).fit(Z, REAL)
    assert tied.radius_ == 1.0
    swept = arcs.ARCSRegressorCV(8, scoring=steps).fit(X, Z[:, 0] + Z[:, 2])
    assert swept.radii_[-1] > 2.5 * arcs.ARCSRegressor().fit(X, Z[:, 0] + Z[:, 2]).radius_


def test_radii_beyond_a_plateau_start_from_a_good_fit(monkeypatch):
    losses = []

    def recording(objective, start, **settings):
        losses.extend([] if start is None else [objective.value(start)])
        return arcs.minimize(objective, start, **settings)

    def level_from_one(model, X, y):
        return float(np.abs(model.coef_).sum() > 1)

    monkeypatch.setattr("arcs._path.minimize", recording)
    model = arcs.ARCSClassifierCV(scoring=level_from_one).fit(Z, REAL > 0)
    assert model.radii_[-1] > 100 * model.radius_
    assert max(losses) < np.log(2)


def test_the_search_stays_within_its_sweep_once_the_classes_are_separated():
    y = Z[:, 0] > 0
    X = Z + np.outer(y, [6.0, 0, 0, 0, 0])
    model = arcs.ARCSClassifierCV().fit(X, y)
    assert len(np.unique(model.radii_)) == 20
    assert model.radii_[-1] == pytest.approx(2 * arcs.ARCSClassifier().fit(X, y).radius_)
    assert model.score(X, y) == 1


def test_the_search_reaches_small_units():
    expected = LinearRegression().fit(Z, REAL).score(Z, REAL)
    assert arcs.ARCSRegressorCV().fit(MIXED, REAL).score(MIXED, REAL) > expected - 0.01


@pytest.mark.filterwarnings("ignore:The least populated class")
def test_log_loss_is_exact_when_a_fold_lacks_a_class():
    y = np.where(np.arange(600) < 2, 7, LABELS)
    model = arcs.ARCSClassifierCV([2.0], scoring="neg_log_loss", tol=1e-10).fit(Z, y)
    for score, (train, test) in zip(model.scores_, StratifiedKFold().split(Z, y), strict=True):
        fit = arcs.ARCSClassifier(2.0, tol=1e-10).fit(Z[train], y[train])
        expected = log_loss(y[test], fit.predict_proba(Z[test]), labels=fit.classes_)
        assert score == pytest.approx(-expected, abs=1e-5)


def test_a_fold_that_trains_on_one_class_is_left_out():
    y = np.arange(600) < 50
    model = arcs.ARCSClassifierCV(4, cv=KFold(3)).fit(Z, y)
    assert np.isnan(model.scores_).all(axis=1).tolist() == [True, False, False]
    with pytest.raises(ValueError, match="only 1 class"):
        arcs.ARCSClassifierCV(cv=[(np.arange(50), np.arange(50, 600))]).fit(Z, y)


@pytest.mark.parametrize("scoring", ["neg_max_error", lambda model, X, y: model.score(X, y)])
def test_a_scorer_that_takes_no_weights_gives_a_warning(scoring):
    with pytest.warns(UserWarning, match="takes no sample_weight") as caught:
        arcs.ARCSRegressorCV(2, scoring=scoring).fit(Z, REAL, 1.0 + LABELS)
    assert len(caught) == 1

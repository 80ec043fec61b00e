"""Problems with no best fit or a trivial one, and parameters that contradict each other."""

import numpy as np
import pytest
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss
from support.shared_data import binary, needs_data

import arcs

X, Y = datasets.load_diabetes(return_X_y=True)
IRIS, SPECIES = datasets.load_iris(return_X_y=True)
CANCER, BENIGN = datasets.load_breast_cancer(return_X_y=True)
FLAGGED = np.c_[X, np.arange(len(X)) < 3]
NO_PENALTY = [{"constraint": None}, {"alpha": 0.0}]


@pytest.mark.parametrize("constraint", ["l1", "group", "nuclear", "linf"])
@pytest.mark.parametrize("alpha", [1e3, 1e200])
def test_a_penalty_above_the_largest_useful_one_leaves_the_null_model(alpha, constraint):
    model = arcs.ARCSClassifier(alpha=alpha, constraint=constraint).fit(IRIS[20:], SPECIES[20:])
    assert not model.coef_.any()
    assert model.radius_ == 0
    np.testing.assert_allclose(model.predict_proba(IRIS[:1]), np.array([[30, 50, 50]]) / 130)


def test_a_huge_penalty_leaves_the_fit_of_the_free_features():
    model = arcs.ARCSRegressor(alpha=1e9, feature_weights=np.arange(10) > 2, tol=1e-12).fit(X, Y)
    expected = np.r_[LinearRegression().fit(X[:, :3], Y).coef_, np.zeros(7)]
    np.testing.assert_allclose(model.coef_, expected, rtol=1e-5)


@pytest.mark.parametrize("settings", NO_PENALTY)
@pytest.mark.parametrize("data", [X[:, [0, 0, 1, 2, 2]], X[:6]], ids=["collinear", "wide"])
def test_least_squares_with_many_minima_gives_one(data, settings):
    y = Y[: len(data)]
    model = arcs.ARCSRegressor(**settings, tol=1e-12).fit(data, y)
    np.testing.assert_allclose(
        model.predict(data), LinearRegression().fit(data, y).predict(data), atol=1e-3
    )


@pytest.mark.parametrize(
    "settings", [*NO_PENALTY, {"constraint": None, "standardize": True, "tol": 1e-3}]
)
@pytest.mark.parametrize(
    ("data", "y"),
    [
        (IRIS, SPECIES == 0),
        (IRIS, SPECIES),
        (CANCER, BENIGN),
        (FLAGGED, FLAGGED[:, -1] + (Y > 140) > 0),
    ],
    ids=["wholly", "one class of three", "narrowly", "three rows"],
)
def test_separable_classes_with_no_penalty_are_named(data, y, settings):
    with pytest.warns(ConvergenceWarning, match="classes are separable") as caught:
        model = arcs.ARCSClassifier(**settings).fit(data, y)
    assert caught[0].filename == __file__
    assert np.isfinite(model.coef_).all()
    assert model.score(data, y) > 0.7


@needs_data
def test_separation_among_collinear_columns_is_the_only_warning():
    data, y = binary("a9a")
    with pytest.warns(ConvergenceWarning, match="classes are separable") as caught:
        model = arcs.ARCSClassifier(constraint=None).fit(data, y)
    assert len(caught) == 1
    peer = LogisticRegression(C=1e5, solver="newton-cholesky", tol=1e-8).fit(data, y)
    ours, theirs = (log_loss(y, each.predict_proba(data)) for each in (model, peer))
    assert ours <= theirs * (1 + 1e-6)


@pytest.mark.parametrize("settings", [{"alpha": 1e-3}, {"radius": 10.0}])
def test_a_free_feature_that_separates_is_named(settings):
    model = arcs.ARCSClassifier(feature_weights=np.arange(11) % 10, **settings)
    with pytest.warns(ConvergenceWarning, match=r"separable.* features \[10\]"):
        model.fit(FLAGGED, FLAGGED[:, -1] + (Y > 140) > 0)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
@pytest.mark.parametrize(
    ("data", "y"), [(IRIS[:, [0, 0, 1, 2, 3]], SPECIES == 2), (CANCER[:, :20], BENIGN)]
)
def test_classes_that_barely_overlap_give_no_warning(data, y, tol):
    assert 0.96 < arcs.ARCSClassifier(constraint=None, tol=tol).fit(data, y).score(data, y) < 1


def test_a_feature_whose_rows_have_no_counts_is_named():
    with pytest.warns(ConvergenceWarning, match=r"counts are all zero.* features \[10\]"):
        arcs.ARCSRegressor(loss="poisson", constraint=None).fit(FLAGGED, Y * (1 - FLAGGED[:, -1]))


@pytest.mark.parametrize("kind", [arcs.ARCSRegressor, arcs.ARCSRegressorCV])
@pytest.mark.parametrize(("y", "message"), [(0 * Y, "zero"), (Y - 30, "negative")])
def test_impossible_counts_are_named(y, message, kind):
    with pytest.raises(ValueError, match=message):
        kind(loss="poisson").fit(X, y)


@pytest.mark.parametrize("settings", [{}, {"alpha": 0.1}, {"constraint": None}])
def test_constant_counts_are_fitted(settings):
    model = arcs.ARCSRegressor(loss="poisson", **settings).fit(X, np.full(len(X), 3))
    np.testing.assert_allclose(model.predict(X), 3.0)


@pytest.mark.parametrize(
    ("offset", "message"), [(Y[1:], "offset must have one entry"), (Y * np.inf, "offset")]
)
def test_a_bad_offset_is_named(offset, message):
    model = arcs.ARCSRegressor(1.0).fit(X, Y)
    for use in (model.score, lambda X, _, offset: model.predict(X, offset), model.fit):
        with pytest.raises(ValueError, match=message):
            use(X, Y, offset=offset)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": -1.0}, "'alpha' parameter"),
        ({"C": 0.0}, "'C' parameter"),
        ({"alpha": 1.0, "l1_ratio": 1.5}, "'l1_ratio' parameter"),
        ({"alpha": 1.0, "radius": 2.0}, "radius=2.0 and alpha=1.0 cannot both"),
        ({"C": 1.0, "radius": 2.0}, "radius=2.0 and C=1.0 cannot both"),
        ({"C": 1.0, "alpha": 2.0}, "alpha=2.0 and C=1.0 cannot both"),
        ({"alpha": 1.0, "constraint": None}, "alpha=1.0 needs a norm"),
        ({"radius": 1.0, "constraint": None}, "radius=1.0 needs a norm"),
        ({"alpha": 1.0, "constraint": arcs.L1Ball(1.0)}, "beside a set"),
        ({"l1_ratio": 0.5}, "divides a penalty, but none is given"),
        ({"alpha": 1.0, "l1_ratio": 0.5, "constraint": "l2"}, "means l1_ratio=0"),
        ({"positive": True, "constraint": arcs.L1Ball}, "positive needs a constraint given by"),
        ({"positive": True, "constraint": "l2"}, "give alpha instead"),
        ({"positive": True, "constraint": "nuclear", "alpha": 1.0}, "positive=True does not"),
        ({"feature_weights": [0, 1, 1, 1], "constraint": "nuclear"}, "cannot leave a feature"),
        ({"feature_weights": [1, 1]}, "each of the 4 features"),
        ({"feature_weights": [1, 1, 1, -1]}, "feature_weights must not be negative"),
        ({"feature_weights": [1, 1, 1, np.nan]}, "feature_weights"),
    ],
)
def test_conflicting_parameters_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        arcs.ARCSClassifier(**settings).fit(IRIS, SPECIES)


def test_a_norm_that_ties_targets_needs_least_squares():
    with pytest.raises(ValueError, match="ties the targets"):
        arcs.ARCSRegressor(loss="huber", constraint="group").fit(X, np.c_[Y, Y])

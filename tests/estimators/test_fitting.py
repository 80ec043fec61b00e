"""Parameters, inputs and errors of ARCSClassifier and ARCSRegressor."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.base import clone
from sklearn.datasets import load_iris, make_classification, make_regression
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import arcs

X, Y = make_classification(120, 8, n_informative=5, n_redundant=0, n_classes=3, random_state=0)
A, B = make_regression(80, 8, n_informative=3, noise=5.0, bias=3.0, random_state=0)
ALL = [arcs.ARCSClassifier, arcs.ARCSRegressor, arcs.ARCSClassifierCV, arcs.ARCSRegressorCV]


def test_importing_arcs_does_not_import_scikit_learn():
    code = "import sys, arcs; arcs.radius_path; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.csc_matrix])
def test_auto_radius_ignores_constant_columns_and_large_means(layout):
    wide = np.hstack([A * np.arange(1, 9), np.full((80, 9), 0.1), np.zeros((80, 9))])
    expected = 10 * B.std() / np.median(wide[:, :8].std(axis=0))
    wide[:, 3:5] += 1e7
    with pytest.warns(ConvergenceWarning):
        model = arcs.ARCSRegressor(max_iter=0).fit(layout(wide), B)
    assert model.radius_ == pytest.approx(expected)


def test_auto_radius_of_a_classifier():
    assert arcs.ARCSClassifier().fit(X, Y).radius_ == pytest.approx(10 / np.median(X.std(axis=0)))


@pytest.mark.parametrize("kind", ALL[:2])
def test_weights_are_repeated_rows_at_default_settings(kind):
    counts = np.arange(120) % 4
    weighted = kind(tol=1e-10).fit(X, Y, 1e6 * counts)
    repeated = kind(tol=1e-10).fit(X.repeat(counts, axis=0), Y.repeat(counts))
    assert weighted.radius_ == pytest.approx(repeated.radius_)
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, atol=1e-5)


def test_balanced_classes_weigh_the_same():
    y = np.minimum(Y, 1)
    balanced = arcs.ARCSClassifier(2.0, class_weight="balanced").fit(X, y)
    weighted = arcs.ARCSClassifier(2.0).fit(X, y, 1 / np.bincount(y)[y])
    np.testing.assert_allclose(balanced.coef_, weighted.coef_, atol=1e-5)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_a_class_with_no_weight_is_never_predicted(loss):
    y = np.where(np.arange(120) < 10, -1, Y)
    model = arcs.ARCSClassifier(3.0, loss=loss, tol=1e-10)
    dropped = clone(model).fit(X[10:], y[10:])
    model.fit(X, y, y >= 0)
    np.testing.assert_allclose(model.coef_[1:], dropped.coef_, atol=1e-6)
    np.testing.assert_array_equal(model.predict(X), dropped.predict(X))
    assert loss != "logistic" or not model.predict_proba(X)[:, 0].any()


@pytest.mark.parametrize(
    ("settings", "norm"),
    [
        ({"constraint": "l1"}, lambda w: np.abs(w).sum()),
        ({"constraint": "l2"}, np.linalg.norm),
        ({"constraint": "linf"}, lambda w: np.abs(w).max()),
        ({"constraint": "group"}, lambda w: np.linalg.norm(w, axis=0).sum()),
        (
            {"constraint": "group", "groups": list("aaaabbbb")},
            lambda w: np.linalg.norm(w[:, :4]) + np.linalg.norm(w[:, 4:]),
        ),
        ({"constraint": "nuclear"}, lambda w: np.linalg.norm(w, "nuc")),
        ({"constraint": arcs.L2Ball}, np.linalg.norm),
    ],
)
@pytest.mark.parametrize("y", [Y, Y > 0])
def test_each_named_constraint_bounds_its_norm(settings, norm, y):
    model = arcs.ARCSClassifier(0.2, tol=1e-9, **settings).fit(X, y)
    assert norm(model.coef_) == pytest.approx(0.2)


def test_the_group_ball_drops_whole_features():
    kept = arcs.ARCSClassifier(1.0, constraint="group").fit(X, Y).coef_ != 0
    assert (kept == kept[0]).all()
    assert 0 < kept[0].sum() < 8


@pytest.mark.parametrize("region", [arcs.Box(0.0, 20.0), optimize.Bounds(0.0, 20.0)])
def test_a_set_object_is_used_as_it_is(region):
    model = arcs.ARCSRegressor(constraint=region, fit_intercept=False, tol=1e-10).fit(A, B)
    expected = optimize.lsq_linear(A, B, (0.0, 20.0), method="bvls").x
    np.testing.assert_allclose(model.coef_, expected, atol=1e-6)
    assert model.radius_ is None
    assert model.intercept_ == 0.0


@pytest.mark.parametrize("labels", [["b", "c", "a"], [-1, 5, 2], [2.0, 0.0, 1.0], [True, False]])
def test_any_labels(labels):
    positions = Y % len(labels)
    model = arcs.ARCSClassifier(2.0).fit(X, np.array(labels)[positions])
    expected = np.array(labels)[arcs.ARCSClassifier(2.0).fit(X, positions).predict(X)]
    np.testing.assert_array_equal(model.predict(X), expected)
    assert model.classes_.tolist() == sorted(labels)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("kind", ALL[:3])
def test_feature_names_are_kept_and_checked(kind, library):
    frame = pytest.importorskip(library).DataFrame(dict(zip("abcdefgh", X.T, strict=True)))
    model = kind(2).fit(frame, Y)
    assert model.feature_names_in_.tolist() == list("abcdefgh")
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame[list("hgfedcba")])


@pytest.mark.parametrize("order", ["C", "F"])
def test_float32_is_not_copied(order):
    rng = np.random.default_rng(0)
    data = np.asarray(rng.normal(size=(4000, 300)), np.float32, order)
    model = arcs.ARCSClassifier()
    tracemalloc.start()
    scores = model.fit(data, data[:, 0] + rng.normal(size=4000) > 0).decision_function(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 4
    np.testing.assert_allclose(scores, data.astype(float) @ model.coef_[0] + model.intercept_)


@pytest.mark.parametrize("kind", ALL[:2])
def test_warm_start_resumes_and_survives_a_smaller_radius_or_other_data(kind):
    model = kind(0.8, warm_start=True).fit(X, Y)
    assert len(model.history_["gap"]) > 1
    assert len(model.fit(X, Y).history_["gap"]) == model.n_iter_ == 1
    for radius, data in ((0.3, X), (0.5, X[:, :5])):
        model.set_params(radius=radius).fit(data, Y)
        np.testing.assert_allclose(model.coef_, kind(radius).fit(data, Y).coef_, atol=1e-4)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("data", [np.zeros((120, 3)), np.ones((120, 1)), X[:, [0, 0, 0]]])
def test_degenerate_columns_converge_without_a_warning(kind, data):
    model = kind().fit(data, Y)
    assert model.gap_ < 1e-5
    assert np.isfinite(model.predict(data)).all()


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_constant_target_is_fitted(fit_intercept):
    data = np.hstack([A, np.ones((80, 1))])
    model = arcs.ARCSRegressor(fit_intercept=fit_intercept).fit(data, np.full(80, 7.0))
    np.testing.assert_allclose(model.predict(data), 7.0, rtol=1e-4)


@pytest.mark.parametrize("random_state", [None, np.random.RandomState(0), np.random.default_rng(0)])
def test_any_random_state_gives_the_same_minimum(random_state):
    model = arcs.ARCSClassifier(2.0, random_state=random_state).fit(X, Y)
    np.testing.assert_allclose(model.coef_, arcs.ARCSClassifier(2.0).fit(X, Y).coef_, atol=1e-4)


def test_an_unfinished_fit_warns_with_its_gap():
    model = arcs.ARCSClassifier(max_iter=1, tol=1e-9)
    with pytest.warns(ConvergenceWarning, match="tol=1e-09") as caught:
        model.fit(*load_iris(return_X_y=True))
    assert f"gap of {model.gap_:.3g}" in str(caught[0].message)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"radius": -1.0}, "'radius' parameter of ARCSClassifier"),
        ({"radius": np.nan}, "'radius' parameter"),
        ({"loss": "huber"}, "'loss' parameter"),
        ({"constraint": "l3"}, "'constraint' parameter"),
        ({"method": "newton"}, "unknown method"),
        ({"radius": 1.0, "constraint": arcs.L1Ball(2.0)}, "beside a set"),
        ({"groups": [0] * 8}, "groups needs"),
        ({"groups": [0] * 3, "constraint": "group"}, "each of the 8 features"),
        ({"loss": "squared_hinge", "constraint": "nuclear"}, "ties the classes"),
        ({"class_weight": {0: -1.0}}, "class_weight must be"),
        ({"class_weight": {0: 0.0, 1: 0.0}}, "at least 2 classes"),
    ],
)
def test_bad_parameters_are_named(settings, message):
    model = arcs.ARCSClassifier(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(X, Y)
    with pytest.raises(NotFittedError):
        model.predict(X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.where(X > 2, np.nan, X), Y), "Input X contains NaN"),
        ((X, Y[1:]), "inconsistent numbers of samples"),
        ((X, Y + 0.5), "Unknown label type"),
        ((X, 0 * Y), "only 1 class"),
        ((X, Y, -Y), "sample_weight has negative"),
        ((X, Y, Y[1:]), "sample_weight.shape"),
    ],
)
@pytest.mark.parametrize("kind", ALL[::2])
def test_bad_data_are_named(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind().fit(*arguments)


@pytest.mark.parametrize("kind", ALL)
def test_sparse_indices_out_of_range_are_an_error(kind):
    broken = sparse.csr_array(X)
    broken.indices[7] = 10**8
    with pytest.raises(ValueError, match=r"ind(ex|ices)"):
        kind().fit(broken, Y)
    with pytest.raises(ValueError, match=r"ind(ex|ices)"):
        kind(2).fit(X, Y).predict(broken)


def test_a_failed_refit_leaves_no_mixture_of_two_models():
    model = arcs.ARCSClassifier().fit(X, Y)
    with pytest.raises(ValueError, match="at least 2 classes"):
        model.fit(X, Y + 10, Y == 0)
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_class_weights_take_labels_that_look_like_numbers():
    X, y = np.zeros((4, 1)), np.array(["0", "1", "0", "1"])
    model = arcs.ARCSClassifier(class_weight={"0": 1, "1": 9}).fit(X, y)
    np.testing.assert_allclose(model.predict_proba(X)[0], [0.1, 0.9])


def test_masked_entries_are_refused():
    X = np.ma.masked_equal(np.eye(4), 1.0)
    with pytest.raises(ValueError, match="masked"):
        arcs.ARCSRegressor().fit(X, np.arange(4.0))


def test_a_sparse_frame_may_fill_with_any_value():
    pd = pytest.importorskip("pandas")
    X, y = 1.0 + np.eye(4), np.arange(4.0)
    frame = pd.DataFrame(X).astype(pd.SparseDtype(float, 1.0))
    fits = [arcs.ARCSRegressor(radius=1.0).fit(each, y).coef_ for each in (frame, X)]
    np.testing.assert_allclose(*fits, atol=1e-9)

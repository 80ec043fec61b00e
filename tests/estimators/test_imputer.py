"""LowRankImputer."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks
from support.completion_problems import nuclear_norm, planted, stored

import arcs


def error(filled, truth, Y):
    return np.sqrt(np.mean((filled - truth)[np.isnan(Y)] ** 2))


@pytest.mark.filterwarnings("ignore:X has .* with no observed entry")
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@parametrize_with_checks([arcs.LowRankImputer(), arcs.LowRankImputer(3.0, scale=True)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("noise", [0.0, 0.3, 1.5])
def test_automatic_radius_is_about_as_good_as_the_best_of_a_grid(noise):
    Y, truth = planted(80, 50, noise=noise)
    radii = nuclear_norm(truth) * np.linspace(0.6, 1.5, 10)
    best = min(
        error(arcs.LowRankImputer(r, center=False).fit_transform(Y), truth, Y) for r in radii
    )
    filled = arcs.LowRankImputer(center=False).fit_transform(Y)
    assert error(filled, truth, Y) <= 1.1 * best + 5e-3


def test_pure_noise_is_filled_with_about_the_means():
    Y, _ = planted(100, 40, rank=0, noise=1.0)
    assert error(arcs.LowRankImputer().fit_transform(Y), np.nanmean(Y, axis=0), Y) < 0.15


def test_fill_is_the_solution_on_the_ball():
    Y, _ = planted(40, 30)
    mean = np.nanmean(Y, axis=0)
    res = arcs.minimize(arcs.MatrixCompletion(Y - mean), constraint=arcs.NuclearBall(60), tol=1e-9)
    imputer = arcs.LowRankImputer(60.0, tol=1e-9).fit(Y)
    np.testing.assert_allclose(
        imputer.predict_entries(*np.indices(Y.shape)), res.x + mean, atol=1e-6
    )


@pytest.mark.parametrize("radius", ["auto", 0.0, 1e4])
def test_every_route_gives_the_training_fill_and_keeps_observed_cells(radius):
    Y, _ = planted(40, 30)
    missing = np.isnan(Y)
    imputer = arcs.LowRankImputer(radius, scale=True)
    filled = imputer.fit_transform(Y)
    assert np.array_equal(np.isnan(Y), missing)
    assert np.array_equal(filled[~missing], Y[~missing])
    for same in (Y, stored(Y), np.ma.array(np.where(missing, 99, Y), mask=missing)):
        np.testing.assert_allclose(imputer.transform(same), filled, atol=1e-9)
    np.testing.assert_allclose(imputer.transform(Y[7:8]), filled[7:8], atol=1e-9)
    np.testing.assert_allclose(imputer.predict_entries(*missing.nonzero()), filled[missing])


@pytest.mark.parametrize("complete", [False, True])
def test_new_rows_are_folded_in(complete):
    Y, truth = planted(150, 30)
    imputer = arcs.LowRankImputer().fit(truth[:100] if complete else Y[:100])
    assert error(imputer.transform(Y[100:]), truth[100:], Y[100:]) < 0.2 * truth.std()


def test_scale_makes_the_fill_independent_of_units():
    X = load_wine().data
    Y = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    units = 2.0 ** np.arange(-30, 35, 5)
    filled = arcs.LowRankImputer(scale=True).fit_transform(Y)
    np.testing.assert_allclose(
        arcs.LowRankImputer(scale=True).fit_transform(Y * units), filled * units
    )
    assert error(filled / X.std(axis=0), X / X.std(axis=0), Y) < 0.85


def test_columns_are_scaled_only_if_their_spreads_differ_widely():
    Y, truth = planted(200, 12, noise=0.1)
    assert (arcs.LowRankImputer().fit(Y).scale_ == 1).all()
    for units in (np.where(np.arange(12) == 0, 1e4, 1), np.where(np.arange(12) < 9, 1, 1e-3)):
        filled = arcs.LowRankImputer().fit_transform(Y * units) / units
        assert error(filled, truth, Y) < 0.6 * error(np.nanmean(Y, axis=0), truth, Y)
        assert (arcs.LowRankImputer(scale=False).fit(Y * units).scale_ == 1).all()


def test_ratings_are_not_scaled_for_an_item_on_which_all_agree():
    rng = np.random.default_rng(0)
    Y = np.where(rng.random((300, 100)) < 0.08, rng.integers(1, 6, (300, 100)), np.nan)
    Y[:, 0] = 5.0
    Y[0, 0] = 4.5
    assert (arcs.LowRankImputer(1.0).fit(stored(Y)).scale_ == 1).all()


@pytest.mark.parametrize("scale", [False, True])
def test_columns_far_from_zero_are_filled_alike(scale):
    Y, _ = planted(2000, 6, rank=1, share=0.95)
    near, far = (arcs.LowRankImputer(30.0, scale=scale).fit_transform(Y + c) for c in (0, 1e13))
    np.testing.assert_allclose(far - 1e13, near, atol=0.02)


def test_a_relation_is_recovered_and_unrelated_columns_lose_nothing():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(3000, 8)) * [1, 1, 1, 1, 1, 1, 1, 1e4]
    truth[:, 0] = truth[:, 1] + truth[:, 2]
    missing = rng.random(truth.shape) < 0.1
    Y = np.where(missing, np.nan, truth)
    imputer = arcs.LowRankImputer()
    filled = imputer.fit_transform(Y)
    alone = missing[:, :3].sum(axis=1) == 1
    assert error(filled[alone, :3], truth[alone, :3], Y[alone, :3]) < 1e-6
    errors = [(each - truth) ** 2 * missing for each in (filled, np.nanmean(Y, axis=0))]
    assert (errors[0].sum(axis=0) < 1.02 * errors[1].sum(axis=0)).all()
    np.testing.assert_allclose(imputer.predict_entries(*missing.nonzero()), filled[missing])


def hide(truth, share):
    return np.where(np.random.default_rng(1).random(truth.shape) < share, np.nan, truth)


@pytest.mark.parametrize("share", [0.1, 0.3])
@pytest.mark.parametrize("center", [True, False])
def test_an_exact_relation_in_a_real_table_is_recovered_without_shrinkage(share, center):
    wine = load_wine().data[:, :6]
    truth = np.c_[wine, 32 + wine[:, 0] - 2 * wine[:, 1]]
    Y = hide(truth, share)
    related = [0, 1, 6]
    alone = np.isnan(Y[:, related]).sum(axis=1) == 1
    imputer = arcs.LowRankImputer(center=center).fit(Y[:150])
    filled = pickle.loads(pickle.dumps(imputer)).transform(stored(Y))
    np.testing.assert_allclose(filled[alone][:, related], truth[alone][:, related], atol=1e-3)
    rows, columns = np.isnan(Y[:150]).nonzero()
    entries = imputer.predict_entries(rows - 150, columns)
    np.testing.assert_allclose(entries, filled[rows, columns], atol=1e-6)


def test_a_relation_that_was_rounded_is_recovered_to_its_rounding():
    celsius = np.random.default_rng(0).normal(20, 10, 300)
    truth = np.c_[celsius, 32 + 1.8 * celsius, np.ones(300)].round(2)
    Y = hide(truth, 0.1)
    seen = ~np.isnan(Y[:, :2]).all(axis=1)
    np.testing.assert_allclose(arcs.LowRankImputer().fit_transform(Y[seen]), truth[seen], atol=0.02)


@pytest.mark.parametrize("limits", [(-0.5, 0.5), (-np.arange(12) / 6, np.inf), (None, 0.0)])
def test_fills_are_clipped_and_observed_cells_are_not(limits):
    Y, _ = planted(60, 12)
    missing = np.isnan(Y)
    expected = np.where(missing, np.clip(arcs.LowRankImputer().fit_transform(Y), *limits), Y)
    imputer = arcs.LowRankImputer(min_value=limits[0], max_value=limits[1])
    np.testing.assert_array_equal(imputer.fit_transform(Y), expected)
    np.testing.assert_allclose(imputer.transform(Y), expected, atol=1e-9)
    np.testing.assert_allclose(imputer.predict_entries(*missing.nonzero()), expected[missing])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_value": [0, 2, 0], "max_value": 1}, "exceeds max_value in column 1"),
        ({"min_value": [0, 1]}, "each of the 3 columns"),
        ({"max_value": np.nan}, "max_value must not be NaN"),
        ({"min_value": np.inf}, "min_value must not be NaN or inf"),
    ],
)
def test_bad_limits_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        arcs.LowRankImputer(**settings).fit(np.eye(3))


def test_sparse_ratings_are_predicted_without_a_dense_matrix(monkeypatch):
    Y, truth = planted(400, 300, rank=2, share=0.09)
    monkeypatch.setattr(arcs._matrices._data, "memory_limit", lambda: 8 * Y.size - 1)
    imputer = arcs.LowRankImputer().fit(stored(Y + 3))
    rows, columns = np.arange(300), np.arange(300)
    predicted = imputer.predict_entries(rows, columns)
    assert np.std(predicted - 3 - truth[rows, columns]) < 0.3 * truth.std()
    with pytest.raises(MemoryError, match="predict_entries"):
        imputer.transform(stored(Y))


def test_pandas_frames_keep_their_labels():
    pd = pytest.importorskip("pandas")
    Y = planted(20, 4)[0][1:].round()
    Y[:, 0] = 1.0
    frame = pd.DataFrame(Y, index=[f"r{i}" for i in range(19)], columns=list("abcd"))
    imputer = arcs.LowRankImputer()
    for filled in (imputer.fit_transform(frame.astype("Int64")), imputer.transform(frame)):
        assert filled.index.equals(frame.index)
        assert filled.columns.equals(frame.columns)
        np.testing.assert_allclose(filled, arcs.LowRankImputer().fit_transform(Y))


def test_polars_frames_keep_their_labels():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"a": [1.0, None, 3.0], "b": [2, 4, None]})
    filled = arcs.LowRankImputer(0.0).fit_transform(frame)
    assert filled.to_dict(as_series=False) == {"a": [1, 2, 3], "b": [2, 4, 3]}


@pytest.mark.parametrize("scale", [False, True])
def test_lines_with_no_observation_get_the_means_and_a_warning(scale):
    Y, _ = planted(30, 20)
    Y += 5
    Y[3], Y[:, 7] = np.nan, np.nan
    imputer = arcs.LowRankImputer(scale=scale)
    with pytest.warns(UserWarning, match="row 3;|column 7;") as caught:
        filled = imputer.fit_transform(Y)
    assert len(caught) == 2
    np.testing.assert_allclose(filled[:, 7], np.nanmean(Y))
    np.testing.assert_allclose(filled[3, :7], np.nanmean(Y[:, :7], axis=0))
    with pytest.warns(UserWarning, match="row 0;"):
        np.testing.assert_allclose(imputer.transform(Y[3:4]), filled[3:4])


@pytest.mark.parametrize(
    "Y",
    [[[2.0]], [[1.0, 2.0, 3.0]], [[1.0], [2.0]], np.zeros((5, 4)), np.ones((5, 4))],
    ids=range(5),
)
@pytest.mark.parametrize("center", [False, True])
def test_degenerate_tables(Y, center):
    assert np.array_equal(arcs.LowRankImputer(center=center, scale=True).fit_transform(Y), Y)


def test_a_budget_that_runs_out_warns():
    with pytest.warns(ConvergenceWarning, match=r"gap of .* tol=1e-12"):
        arcs.LowRankImputer(60.0, tol=1e-12, max_iter=1).fit(planted(40, 30)[0])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="no observed entries"):
        arcs.LowRankImputer().fit(np.full((3, 3), np.nan))
    with pytest.raises(ValueError, match=r"cell \(0, 1\)"):
        arcs.LowRankImputer().fit(sparse.coo_array(([1.0, 2.0], ([0, 0], [1, 1]))))
    with pytest.raises(ValueError, match="radius"):
        arcs.LowRankImputer(-1.0).fit(np.eye(3))
    with pytest.raises(NotFittedError):
        arcs.LowRankImputer().predict_entries(0, 0)
    imputer = arcs.LowRankImputer(1.0).fit(np.eye(3))
    with pytest.raises(IndexError, match="out of bounds"):
        imputer.predict_entries([3], [0])
    with pytest.raises(TypeError, match="cols"):
        imputer.predict_entries([0], [0.5])

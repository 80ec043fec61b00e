"""Awkward tables, targets and weights, at every entry point that takes them."""

import datetime

import numpy as np
import pytest
from scipy import sparse

import arcs

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")

ROWS = 30
RNG = np.random.default_rng(0)
X = np.column_stack([RNG.normal(size=ROWS), RNG.random((ROWS, 3)) < 0.4])
Y = (X[:, 0] + X[:, 1] + RNG.normal(size=ROWS) > 0.4).astype(float)
NAMES = ["size", "b", "c", "d"]
FRAME = pd.DataFrame(X, columns=NAMES)
ESTIMATORS = [arcs.ARCSClassifier, arcs.ARCSRegressor, arcs.ARCSClassifierCV, arcs.ARCSRegressorCV]
OBJECTIVES = [arcs.Logistic, arcs.SquaredHinge, arcs.Multinomial, arcs.LeastSquares, arcs.Huber]
DAYS = [datetime.date(2020, 1, 1 + day) for day in range(ROWS)]


def takers_of_targets(kind):
    """Functions of X, y and sample_weight."""
    if kind in OBJECTIVES:
        return [kind]
    return [kind(2).fit, kind(2).fit(X, Y).score]


def takers_of_tables(names):
    """Functions of X alone."""
    clean = pd.DataFrame(X, columns=names) if names else X
    takers = [lambda table, kind=kind: kind(table, Y) for kind in OBJECTIVES]
    for kind in ESTIMATORS:
        model = kind(2).fit(clean, Y)
        takers += [lambda table, kind=kind: kind(2).fit(table, Y), model.predict]
        takers += [lambda table, model=model: model.score(table, Y)]
    if names:
        imputer = arcs.LowRankImputer(1.0)
        takers += [
            arcs.MatrixCompletion,
            imputer.fit,
            arcs.LowRankImputer(1.0).fit(clean).transform,
        ]
    return takers


def with_gap(values, gap):
    return [gap if row == 7 else value for row, value in enumerate(values)]


GAPS = {
    "masked": lambda v: np.ma.masked_array(v, np.arange(ROWS) == 7),
    "NaN": lambda v: np.array(with_gap(v, np.nan)),
    "None": lambda v: with_gap(v, None),
    "nullable": lambda v: pd.Series(with_gap(v, None), dtype="Int64"),
    "nullable flags": lambda v: pd.Series(with_gap(v > 0, None), dtype="boolean"),
    "categories": lambda v: pd.Series(with_gap(v, None), dtype="category"),
    "a column": lambda v: pd.DataFrame({"y": with_gap(v, np.nan)}),
    "polars": lambda v: pl.Series(with_gap(v.tolist(), None)),
}


@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("kind", ESTIMATORS + OBJECTIVES)
def test_a_missing_target_or_weight_names_its_row(kind, gap):
    for take in takers_of_targets(kind):
        with pytest.raises(ValueError, match=r"^y .*row 7"):
            take(X, GAPS[gap](Y))
        with pytest.raises(ValueError, match=r"^sample_weight .*row 7"):
            take(X, Y, sample_weight=GAPS[gap](np.ones(ROWS)))


@pytest.mark.parametrize("form", [list, pd.Series, pd.Categorical, pl.Series])
@pytest.mark.parametrize("kind", [arcs.ARCSClassifier, arcs.Logistic, arcs.Multinomial])
def test_a_missing_word_is_not_a_class(kind, form):
    words = with_gap(np.where(Y, "yes", "no").tolist(), np.nan if form is list else None)
    for take in takers_of_targets(kind):
        with pytest.raises(ValueError, match=r"missing .*, first in row 7"):
            take(X, form(words))


@pytest.mark.parametrize("form", [pd.to_datetime, pl.Series])
@pytest.mark.parametrize("kind", [arcs.ARCSRegressor, arcs.LeastSquares])
def test_dates_are_not_targets(kind, form):
    for take in takers_of_targets(kind):
        with pytest.raises(ValueError, match=r"^y must hold real numbers"):
            take(X, form(DAYS))


def test_a_masked_cell_is_named_and_an_empty_mask_is_no_obstacle():
    masked = np.ma.masked_array(X)
    for take in takers_of_tables(None):
        take(masked)
    arcs.ARCSRegressor().fit(X, np.ma.masked_array(Y), np.ma.ones(ROWS))
    masked[7, 2] = np.ma.masked
    for take in takers_of_tables(None):
        with pytest.raises(ValueError, match="X has masked entries, first in row 7, column 2"):
            take(masked)


def test_a_column_that_is_not_numbers_is_named():
    words, stamps = list("ab" * (ROWS // 2)), pd.to_datetime(DAYS)
    columns = [words, pd.Categorical(words), DAYS, stamps, stamps.tz_localize("UTC")]
    columns += [stamps - stamps[0], stamps.to_period("D"), with_gap(X[:, 2], "n/a"), 1j * X[:, 2]]
    tables = [FRAME.assign(c=column) for column in columns]
    series = [pl.Series(words), pl.Series(words, dtype=pl.Categorical), pl.Series(DAYS)]
    series += [pl.Series(DAYS).cast(pl.Datetime), pl.Series(DAYS).diff(), pl.Series([[1]] * ROWS)]
    tables += [pl.DataFrame(X, schema=NAMES).with_columns(c=column) for column in series]
    for take in takers_of_tables(NAMES):
        for table in tables:
            with pytest.raises(ValueError, match="its column 'c' has the type"):
                take(table)


def typed(first, others):
    return FRAME.astype({"size": first, **dict.fromkeys(NAMES[1:], others)})


SPARSE_FLAGS = pd.SparseDtype(bool, False)
TABLES = {
    "flags": typed(float, bool),
    "nullable": typed("Float64", "boolean"),
    "objects": typed(object, bool),
    "numeric categories": typed(float, "category"),
    "sparse flags beside sparse floats": typed(pd.SparseDtype(float, 0.0), SPARSE_FLAGS),
    "sparse flags beside dense floats": typed(float, SPARSE_FLAGS),
    "sparse flags that leave out True": typed(pd.SparseDtype(float), pd.SparseDtype(bool, True)),
    "polars flags": pl.DataFrame(X, schema=NAMES).cast(dict.fromkeys(NAMES[1:], pl.Boolean)),
    "big-endian": X.astype(">f8"),
    "lists": X.tolist(),
    "sparse": sparse.dok_array(X),
}


@pytest.mark.parametrize("name", TABLES)
def test_any_table_gives_the_plain_answer(name):
    table = TABLES[name]
    for kind in ESTIMATORS:
        expected, model = (kind(2, l2=0.01, tol=1e-12).fit(each, Y) for each in (X, table))
        np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-5)
        assert model.score(table, Y) == pytest.approx(expected.score(X, Y), abs=1e-5)
    gradients = [arcs.Logistic(each, Y).gradient(np.ones(4)) for each in (X, table)]
    np.testing.assert_allclose(*gradients)
    if name != "sparse":  # whose zeros are missing
        np.testing.assert_array_equal(arcs.LowRankImputer(1.0).fit_transform(table), X)


@pytest.mark.parametrize("form", [lambda f: f, lambda f: sparse.csc_array(f.to_numpy(bool))])
def test_sparse_dummies_stay_sparse(form):
    dummies = pd.get_dummies(pd.Series(np.arange(ROWS) % 4), sparse=True)
    assert arcs.LeastSquares(form(dummies), Y)._data.sparse
    fits = [
        arcs.ARCSRegressor(0.1).fit(each, Y) for each in (form(dummies), dummies.to_numpy(float))
    ]
    np.testing.assert_allclose(
        fits[0].predict(form(dummies)), fits[1].predict(np.eye(4)[np.arange(ROWS) % 4]), atol=1e-6
    )


def test_a_missing_cell_of_a_frame_is_refused_or_imputed():
    for table in (
        FRAME.assign(c=pd.array(with_gap(X[:, 2] > 0, None), dtype="boolean")),
        FRAME.assign(c=with_gap(X[:, 2], pd.NA)),
        pl.DataFrame(X, schema=NAMES).with_columns(c=pl.Series(with_gap([True] * ROWS, None))),
    ):
        for take in (arcs.Logistic, arcs.ARCSClassifier().fit):
            with pytest.raises(ValueError, match="X contains NaN"):
                take(table, Y)
        assert np.isfinite(np.asarray(arcs.LowRankImputer().fit_transform(table))).all()


@pytest.mark.parametrize("lists", [[[0, 2], [1, 3]], [[3, 1], (0,), range(2, 3)]])
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_groups_may_be_lists_of_indices(kind, lists):
    labels = [next(k for k, group in enumerate(lists) if j in group) for j in range(4)]
    y = np.arange(ROWS) % 3
    fits = [kind(2, constraint="group", groups=each).fit(X, y).coef_ for each in (lists, labels)]
    np.testing.assert_array_equal(*fits)
    with pytest.raises(ValueError, match="each of the 4 features"):
        kind(2, constraint="group", groups=[[0, 1], [2]]).fit(X, y)

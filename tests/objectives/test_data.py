"""Every form in which X, y and the weights arrive gives the clean answer, or a clear error."""

import numpy as np
import pytest
from scipy import sparse
from support.linear_problems import (
    dense,
    either_intercept,
    every_loss,
    every_shape,
    main_losses,
    make,
)

import arcs


def fit_directly(X, y, weights=None):
    loss = arcs.Logistic(X, y, sample_weight=weights, intercept=True)
    return arcs.minimize(loss, constraint=arcs.L1Ball(2.0), tol=1e-9).x


def fit_path(X, y, weights=None):
    loss = arcs.Logistic(X, y, sample_weight=weights, intercept=True)
    return arcs.radius_path(loss, [1.0, 2.0], tol=1e-9)[1].x


def fit_estimator(X, y, weights=None):
    return arcs.ARCSClassifier(2.0, tol=1e-9).fit(X, y, weights).coef_[0]


every_entry = pytest.mark.parametrize("fit", [fit_directly, fit_path, fit_estimator])


def assert_optimal(P, x):
    """For the problem that the three functions above pose."""
    value, gradient, _ = P.but(intercept=True).evaluate(x)
    assert np.abs(x).sum() <= 2.0 + 1e-12
    assert gradient @ x + 2.0 * np.abs(gradient).max() <= 1.1e-9 * value


def memmap(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), X.dtype, offset=1).reshape(X.shape)


def field_of_records(X):
    records = np.zeros(X.shape, [("value", "f8"), ("flag", "i4")])
    records["value"] = X
    return records["value"]


def pandas():
    return pytest.importorskip("pandas")


DENSE_FORMS = {
    "list": np.ndarray.tolist,
    **{
        kind: lambda X, kind=kind: X.astype(kind)
        for kind in ("int8", "int64", "float16", "float32", "longdouble", "object", ">f8", ">f4")
    },
    "fortran": np.asfortranarray,
    "fortran float32": lambda X: np.asfortranarray(X, np.float32),
    "every other row": lambda X: X.repeat(2, axis=0)[::2],
    "every other column": lambda X: X.repeat(2, axis=1)[:, ::2],
    "part of fortran": lambda X: np.asfortranarray(np.pad(X, 3, constant_values=np.nan))[
        3:-3, 3:-3
    ],
    "rows reversed": lambda X: X[::-1].copy()[::-1],
    "columns reversed": lambda X: np.asfortranarray(X[:, ::-1])[:, ::-1],
    "unaligned": unaligned,
    "field of records": field_of_records,
    "nothing masked": np.ma.masked_invalid,
    "pandas": lambda X: pandas().DataFrame(X),
    "pandas mixed": lambda X: pandas().DataFrame(X).astype({0: "Int64", 1: "float32", 2: int}),
    "polars": lambda X: pytest.importorskip("polars").DataFrame(X, orient="row"),
}


@pytest.mark.parametrize("form", DENSE_FORMS)
@pytest.mark.parametrize("shape", ["tall", "wide"])
def test_any_dense_form_gives_the_clean_answer(form, shape):
    P = make(shape)
    P = P.but(X=np.round(P.X))
    given = DENSE_FORMS[form](P.X.copy())
    for fit in (fit_directly, fit_path, fit_estimator):
        assert_optimal(P, fit(given, P.y))
    np.testing.assert_array_equal(np.asarray(given, float), P.X)


@every_entry
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.coo_array])
def test_booleans_are_zeros_and_ones(fit, layout):
    P = make()
    assert_optimal(P.but(X=1.0 * (P.X > 0)), fit(layout(P.X > 0), P.y))


@every_entry
def test_read_only_memmaps_will_do(fit, tmp_path):
    P = make("tall", weighted=True)
    table = memmap(np.column_stack([P.X, P.y, P.sample_weight]), tmp_path)
    assert_optimal(P, fit(table[:, :-2], table[:, -2], table[:, -1]))


def test_a_broadcast_row_is_read_for_every_row():
    P = make(loss="LeastSquares")
    P = P.but(X=np.broadcast_to(P.X[0], P.X.shape))
    P.certify(P.solve())


def untidy(X):
    """With each entry split in two, a stored zero beside it, and each line's entries shuffled."""
    lines = np.repeat(np.arange(len(X.indptr) - 1), 3 * np.diff(X.indptr))
    order = np.lexsort((np.random.default_rng(0).random(len(lines)), lines))
    values = np.outer(X.data, [3.0, -2.0, 0.0]).ravel()
    indices = X.indices.repeat(3)
    indices[2::3] = 0
    return type(X)((values[order], indices[order], 3 * X.indptr), shape=X.shape)


def with_arrays(X, **changes):
    X = X.copy()
    for name, change in changes.items():
        setattr(X, name, change(getattr(X, name)))
    return X


def widened(array):
    return array.astype(np.int64)


def strided(array):
    return array.repeat(2)[::2]


SPARSE_FORMS = {
    **{
        f"{name}_{kind}": getattr(sparse, f"{name}_{kind}")
        for name in ("csr", "csc", "coo", "bsr", "lil")
        for kind in ("array", "matrix")
    },
    "float32": lambda X: X.astype(np.float32),
    "float32 by columns": lambda X: X.tocsc().astype(np.float32),
    "int64 indices": lambda X: with_arrays(X, indices=widened, indptr=widened),
    "int64 by columns": lambda X: with_arrays(X.tocsc(), indices=widened, indptr=widened),
    "mixed indices": lambda X: with_arrays(X, indptr=widened),
    "strided": lambda X: with_arrays(X, data=strided, indices=strided, indptr=strided),
    "room to spare": lambda X: with_arrays(
        X, data=lambda a: np.append(a, np.nan), indices=lambda a: np.append(a, a[:1])
    ),
    "untidy": untidy,
    "untidy by columns": lambda X: untidy(X.tocsc()),
    "untidy coo": lambda X: untidy(X).tocoo(),
}


@pytest.mark.parametrize("form", SPARSE_FORMS)
@pytest.mark.parametrize("shape", ["tall sparse", "tall flags", "wide sparse", "wide flags"])
def test_any_sparse_form_gives_the_dense_answer_and_is_left_alone(form, shape):
    P = make(shape)
    given = SPARSE_FORMS[form](P.X)
    for array in vars(given).values():
        if isinstance(array, np.ndarray) and given.format != "lil":
            array.flags.writeable = False
    assert_optimal(P, fit_directly(given, P.y))
    if form != "room to spare":  # scikit-learn's check looks past the last entry
        assert_optimal(P, fit_estimator(given, P.y))


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array, untidy])
@pytest.mark.parametrize("shape", [(2500, 12, 0.9), (40, 600, 0.9)])
def test_a_nearly_full_sparse_matrix_is_solved_as_a_dense_one(form, shape):
    P = make(shape)
    order = "F" if form is sparse.csc_array else "C"
    result, expected = P.but(X=form(P.X)).solve(), P.but(X=P.X.toarray(order)).solve()
    P.certify(result)
    assert (result.njev, result.nhev) == (expected.njev, expected.nhev)
    np.testing.assert_allclose(result.x, expected.x, rtol=0, atol=1e-12)


@every_entry
@pytest.mark.parametrize("form", ["dok", "dia", "pandas"])
def test_rarer_sparse_forms(fit, form):
    P = make((60, 8, 0.4))
    if form == "pandas":
        given = pandas().DataFrame(dense(P.X)).astype(pandas().SparseDtype(float, 0.0))
    else:
        given = P.X.asformat(form)
    assert_optimal(P, fit(given, P.y))


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.coo_array])
def test_small_integers_given_twice_do_not_wrap_around(layout):
    X = sparse.csr_array((np.int8([100, 100, 1]), [0, 0, 0], [0, 2, 3]), shape=(2, 1))
    assert arcs.LeastSquares(layout(X), [200.0, 1.0]).value([1.0]) == 0.0


LABELS = {
    "-1/+1": lambda y: 2 * y - 1,
    "1/2": lambda y: y + 1.0,
    "booleans": lambda y: y == 1,
    "bytes": lambda y: (255 * y).astype(np.uint8),
    "past 2**53": lambda y: y + 2**60,
    "strings": lambda y: np.array(["no", "yes"])[y],
    "objects": lambda y: np.array(["no", "yes"], object)[y],
    "list": np.ndarray.tolist,
    "strided": strided,
    "pandas": lambda y: pandas().Series(y, index=np.arange(len(y))[::-1]),
    "categorical": lambda y: pandas().Series(np.array(["no", "yes"])[y], dtype="category"),
    "polars": lambda y: pytest.importorskip("polars").Series(np.array(["no", "yes"])[y]),
}


@every_entry
@pytest.mark.parametrize("labels", LABELS)
def test_any_two_labels_give_the_same_fit(fit, labels):
    P = make()
    np.testing.assert_array_equal(fit(P.X, LABELS[labels](P.y)), fit(P.X, P.y))


@every_loss
def test_y_and_the_weights_may_be_columns(loss):
    P = make(loss=loss, weighted=True)
    columns = P.but(y=P.y[:, None], sample_weight=P.sample_weight[:, None])
    np.testing.assert_array_equal(columns.solve().x, P.solve().x)


@pytest.mark.parametrize(
    ("loss", "y", "message"),
    [
        *((loss, [1, 1, 1], "only one class") for loss in ("Logistic", "Multinomial")),
        ("Logistic", ["a", "a", "a"], "only one class"),
        ("Logistic", [0, 1, 2], "two classes, but y has 3"),
        ("SquaredHinge", ["a", "b", "c"], "two classes, but y has 3"),
        ("Logistic", ["a", None, "b"], "y has missing labels"),
        ("Logistic", np.array([1, np.nan, 1], object), "y contains NaN"),
        ("LeastSquares", ["a", "b", "c"], "y must hold real numbers"),
        ("LeastSquares", [1e200, 0, 0], "y has values so large"),
        ("LeastSquares", None, "y must"),
    ],
)
def test_unusable_targets_are_explained(loss, y, message):
    with pytest.raises(ValueError, match=message):
        getattr(arcs, loss)(np.eye(3), y)


def spoiled(array, value):
    array = array.astype(type(value))
    array.flat[-1] = value
    return array


@every_loss
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1j])
@pytest.mark.parametrize("name", ["X", "y", "sample_weight"])
def test_values_that_are_not_finite_and_real_name_their_argument(loss, value, name):
    P = make(loss=loss, weighted=True)
    with pytest.raises(ValueError, match=f"^{name} (contains NaN or infinity|has complex)"):
        P.but(**{name: spoiled(getattr(P, name), value)}).objective()


@pytest.mark.parametrize(
    "layout", [np.float32, np.asfortranarray, sparse.csr_array, sparse.csc_array, sparse.coo_array]
)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_is_found_in_any_layout_even_in_a_row_with_no_weight(layout, value):
    P = make()
    with pytest.raises(ValueError, match="X contains NaN or infinity"):
        arcs.Logistic(layout(spoiled(P.X, value)), P.y, sample_weight=np.arange(120)[::-1])


@every_loss
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.arange(119) % 2}, "y must have one entry for each of the 120 rows"),
        ({"y": np.eye(119, 2)}, "y must have .* for each of the 120 rows"),
        ({"y": np.ones((120, 2, 2))}, "y must have one entry"),
        ({"sample_weight": np.ones(121)}, "sample_weight must have one entry"),
        ({"sample_weight": np.zeros(120)}, "sample_weight is zero for every row"),
        ({"sample_weight": np.arange(120) - 1}, "sample_weight has negative"),
        ({"X": np.zeros((0, 8)), "y": []}, "X has no rows"),
        ({"X": sparse.csr_array((0, 8)), "y": []}, "X has no rows"),
        ({"X": np.zeros((120, 0))}, "X has no columns"),
        ({"X": np.zeros(120)}, "X must have two dimensions"),
        ({"X": np.zeros((120, 2, 2))}, "X must have two dimensions"),
        ({"X": [[1.0, 2.0], [3.0]]}, "X must be an array of real numbers"),
        ({"X": np.full((120, 2), "a")}, "X must hold real numbers"),
        ({"X": None}, "X must"),
        ({"X": np.ma.masked_equal(np.eye(120), 1)}, "X has masked entries"),
        ({"X": sparse.csr_array(1j * np.eye(120))}, "X has complex values"),
        ({"X": np.full((120, 2), 1e200)}, "X has values so large"),
        ({"l2": -1.0}, "l2 must be"),
    ],
)
def test_bad_data_name_their_argument(loss, change, message):
    with pytest.raises(ValueError, match=message):
        make(loss=loss).but(**change).objective()


def test_a_class_with_no_weight_leaves_no_best_intercept():
    P = make()
    P = P.but(sample_weight=P.y)
    P.certify(P.solve())
    with pytest.raises(ValueError, match="class 0 of y has a sample_weight of zero"):
        P.but(intercept=True).objective()


@every_shape
@main_losses
@either_intercept
def test_weights_repeat_rows_or_drop_them_and_have_no_unit(shape, loss, intercept):
    P = make(shape, loss, weighted=True, intercept=intercept)
    rows = np.arange(len(P.y)).repeat(P.sample_weight)
    repeated = P.but(X=P.X[rows], y=P.y[rows], sample_weight=None)
    for unit in (1, 1e6, 1e-300, 1e307):
        repeated.certify(P.but(sample_weight=unit * P.sample_weight).solve())


@every_shape
@every_loss
@either_intercept
def test_wild_values_in_a_dropped_row_change_nothing(shape, loss, intercept):
    P = make(shape, loss, weighted=True, intercept=intercept)
    wild = sparse.diags(np.where(P.sample_weight == 0, 1e12, 1.0)) @ P.X
    P.certify(P.but(X=wild).solve())

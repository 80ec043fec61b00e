"""The forms that MatrixCompletion reads, and LowRank."""

import numpy as np
import pytest
from scipy import sparse
from support.completion_problems import assert_solved, planted, stored, value_and_gap

import arcs

Y = np.array([[1, 0, np.nan, 2], [np.nan, 3, 0, np.nan], [4, np.nan, np.nan, 0]])
X = np.arange(12.0).reshape(3, 4)
MISSING = np.isnan(Y)
FORMS = {
    "list": Y.tolist,
    "None": lambda: np.where(MISSING, None, Y),
    "float32": lambda: Y.astype(np.float32),
    "Fortran": lambda: np.asfortranarray(Y),
    "big-endian": lambda: Y.astype(">f8"),
    "strided": lambda: np.repeat(Y, 2, axis=1)[:, ::2],
    "masked": lambda: np.ma.array(np.where(MISSING, np.inf, Y), mask=MISSING),
    "masked integers": lambda: np.ma.array(np.nan_to_num(Y).astype(int), mask=MISSING),
    "pandas": lambda: pytest.importorskip("pandas").DataFrame(Y).astype("Int64"),
    "polars": lambda: pytest.importorskip("polars").DataFrame(Y).fill_nan(None),
    "coo": lambda: stored(Y),
    "csr": lambda: sparse.csr_matrix(stored(Y)),
    "csc of integers": lambda: stored(Y).tocsc().astype(np.int8),
    "lil": lambda: stored(Y).tolil(),
    "dok": lambda: stored(Y).todok(),
    "bsr": lambda: stored(Y).tobsr(blocksize=(1, 1)),
    "stored NaN": lambda: sparse.coo_array((Y.ravel(), np.divmod(np.arange(12), 4))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_observes_the_same_entries_zeros_included(form):
    objective = arcs.MatrixCompletion(FORMS[form](), l2=0.5)
    assert objective.value(X) == pytest.approx(np.nanmean((X - Y) ** 2) + np.sum(X**2) / 4)
    np.testing.assert_allclose(objective.gradient(X), np.nan_to_num(X - Y) / 3.5 + X / 2)


def test_a_stored_diagonal_is_observed_even_where_it_is_zero():
    objective = arcs.MatrixCompletion(sparse.dia_array(([[9, 0, 2, 5]], [1]), shape=(3, 4)))
    assert objective.value(X) == pytest.approx((1**2 + 4**2 + 6**2) / 3)


@pytest.mark.parametrize(
    "repeated",
    [
        sparse.coo_array(([1.0, 2.0, 3.0], ([1, 0, 1], [2, 0, 2]))),
        sparse.csr_array(([1.0, 2.0, 3.0], [0, 2, 2], [0, 1, 3])),
        sparse.csc_array(([1.0, 2.0, 3.0], [0, 1, 1], [0, 1, 1, 3])),
    ],
)
def test_a_cell_given_twice_is_named(repeated):
    with pytest.raises(ValueError, match=r"cell \(1, 2\) more than once"):
        arcs.MatrixCompletion(repeated)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[np.nan]], "no observed"),
        (sparse.csr_array((2, 2)), "no observed"),
        ([[1.0, np.inf]], "infinity"),
        ([[1j]], "complex"),
        ([[1e200]], "overflow"),
        ([1.0, 2.0], "two dimensions"),
        (np.zeros((0, 3)), "no rows"),
    ],
)
def test_bad_data_is_named(bad, message):
    with pytest.raises(ValueError, match=f"Y .*{message}"):
        arcs.MatrixCompletion(bad)


@pytest.mark.parametrize("index", [-1, 4])
@pytest.mark.parametrize(("layout", "array"), [("csr", "indices"), ("coo", "col")])
def test_an_index_out_of_range_is_an_error(index, layout, array):
    broken = stored(Y).asformat(layout)
    getattr(broken, array)[0] = index
    with pytest.raises(ValueError, match="not valid"):
        arcs.MatrixCompletion(broken)


@pytest.mark.parametrize("l2", [0.0, 0.3])
def test_value_and_gradient_at_factors(l2):
    objective = arcs.MatrixCompletion(stored(Y), l2)
    x = arcs.LowRank(X[:, :2], [1.0, -2.0], X[1:])
    assert objective.value(x) == pytest.approx(objective.value(x.toarray()))
    np.testing.assert_allclose(objective.gradient(x) @ np.eye(4), objective.gradient(x.toarray()))
    with pytest.raises(ValueError, match="shape"):
        arcs.minimize(objective, x.T, constraint=arcs.NuclearBall(1.0))


@pytest.mark.parametrize("order", [0, 1])
def test_the_published_schedule_samples_entries_and_approaches_the_optimum(order):
    data = planted(8, 6, rank=2)[0]
    objective, ball = arcs.MatrixCompletion(stored(data), l2=0.05), arcs.NuclearBall(5.0)
    options = {"batch_size": 4, "d0": 0.01, "condg": "corrective"}
    res = arcs.minimize(
        objective, constraint=ball, method="arcs-theory", order=order, tol=1e-3, options=options
    )
    assert res.success
    assert ball.contains(res.x)
    assert value_and_gap(data, res.x.toarray(), 5.0, 0.05)[1] == pytest.approx(res.gap, rel=1e-3)


def test_other_sets_and_values_alone():
    res = arcs.minimize(arcs.MatrixCompletion(Y), constraint=arcs.Box(0.0, 2.5), tol=1e-9)
    np.testing.assert_allclose(res.x[~MISSING], np.clip(Y, 0, 2.5)[~MISSING], atol=1e-6)
    res = arcs.minimize(arcs.MatrixCompletion(Y), constraint=arcs.NuclearBall(4), order=0, tol=1e-4)
    assert value_and_gap(Y, res.x, 4.0)[1] <= 1e-4 * res.fun


@pytest.mark.parametrize("form", [np.asarray, stored])
def test_radius_path(form):
    data = planted(30, 20)[0]
    for res in arcs.radius_path(
        arcs.MatrixCompletion(form(data)), [0, 20, 40, 60], arcs.NuclearBall
    ):
        assert_solved(res, data, res.radius, 1e-6)


@pytest.mark.parametrize(
    "key",
    [
        np.s_[1, 2],
        np.s_[-1],
        np.s_[:, 1],
        np.s_[1:, ::-2],
        np.s_[[0, 2, 2], [1, 1, -1]],
        np.s_[[2, 0], :],
        np.s_[:0, :],
        np.s_[1, None],
        np.s_[:, 1, None],
        np.ix_([0, 2], [3, 1]),
        MISSING,
    ],
    ids=range(11),
)
def test_factors_are_indexed_like_an_array(key):
    x = arcs.LowRank(X[:, :2], [1.0, -2.0], X[1:])
    expected = (X[:, :2] @ np.diag([1.0, -2.0]) @ X[1:])[key]
    assert np.shape(x[key]) == np.shape(expected)
    np.testing.assert_allclose(x[key], expected)


def test_factors_multiply_and_check_their_shapes():
    x = arcs.LowRank(X[:, :2], [1.0, -2.0], X[1:])
    np.testing.assert_allclose(x @ X.T, x.toarray() @ X.T)
    np.testing.assert_allclose(X.T @ x, X.T @ x.toarray())
    np.testing.assert_allclose(x @ x.T, x.toarray() @ x.toarray().T)
    with pytest.raises(IndexError):
        x[3, 0]
    with pytest.raises(ValueError, match="shapes"):
        arcs.LowRank(X, [1.0], X)

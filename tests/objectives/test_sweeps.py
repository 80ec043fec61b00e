"""The first sweeps over X and y, at the ends of their blocks, and the loss of equal weights."""

import numpy as np
import pytest
from scipy import sparse

import arcs
from arcs import _core
from arcs._machine._config import machine_settings
from arcs._matrices._data import _sparse_spec


def one_hot(index_type):
    """Rows that are empty, short and long, in more than one tile."""
    rng = np.random.default_rng(0)
    densities = rng.choice([0.0, 0.03, 0.9], (4200, 1))
    densities[4000:4096] = densities[-3:] = 0.0
    X = sparse.csr_array(0.5 * (rng.random((4200, 70)) < densities))
    X.indices, X.indptr = X.indices.astype(index_type), X.indptr.astype(index_type)
    return X


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_tiles_hold_every_entry_in_its_row(index_type):
    X, rng = one_hot(index_type), np.random.default_rng(1)
    x, y = rng.normal(size=70), rng.normal(size=4200)
    loss = arcs.LeastSquares(X, y)
    assert loss._data.spec()["tiles"] is not None
    np.testing.assert_allclose(loss.gradient(x), X.T @ (X @ x - y) / 4200)
    np.testing.assert_allclose(loss._data.column_squares, (X.toarray() ** 2).mean(axis=0))


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("entry", [1, 4095, 4096, 4097, -1])
def test_one_odd_entry_is_found_wherever_it_is(index_type, entry):
    def survey(X):
        return _core.column_statistics(_sparse_spec(X), machine_settings())

    X = one_hot(index_type)
    entry %= X.nnz
    assert survey(X)["canonical"]
    X.data[entry] = 0.25
    assert "uniform" not in survey(X)
    X.indices[entry] = X.indices[entry - 1]
    rows = np.split(X.indices, X.indptr[1:-1])
    assert survey(X)["canonical"] == all((np.diff(row) > 0).all() for row in rows)
    X.indices[entry] = 70
    with pytest.raises(ValueError, match="out of range"):
        survey(X)


@pytest.mark.parametrize("rows", [31, 32, 47, 256, 1000])
@pytest.mark.parametrize("size", [0.0, 1e-3, 1.0, 40.0, 600.0])
def test_the_logistic_loss_keeps_its_digits(rows, size):
    y = np.arange(rows) % 2 * 2.0 - 1.0
    margins = size * np.random.default_rng(0).uniform(0.9, 1.0, rows)
    value = arcs.Logistic((y * margins)[:, None], y).value([1.0])
    assert value == pytest.approx(np.logaddexp(0.0, -margins).mean(), rel=1e-14, abs=0.0)


@pytest.mark.parametrize(
    "labels", [[0, 1], [True, False], np.float16([2.5, -1]), np.uint8([200, 3]), [2**60, 2**60 + 1]]
)
def test_the_larger_of_two_labels_is_positive(labels):
    y = np.asarray(labels)[[0, 0, 1, 0, 1, 1, 0, 0]][::-1]
    gradient = arcs.Logistic(np.eye(8), y).gradient(np.zeros(8))
    np.testing.assert_array_equal(gradient < 0, y == y.max())


@pytest.mark.parametrize(
    ("y", "message"),
    [([0, 1, np.nan], "NaN"), ([0, np.inf, 0], "infinity"), ([0, 1, 2.0], "two classes")],
)
def test_a_third_kind_of_label_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        arcs.Logistic(np.eye(3), np.array(y))

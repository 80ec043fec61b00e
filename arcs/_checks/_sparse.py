"""Sparse input in any format. SciPy's converters trust a structure, so it is checked first."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from . import real_array

Entries = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # rows, columns and values


def _entries(X: Any) -> Entries:
    if X.format == "dia":  # its converters drop stored zeros
        columns = np.broadcast_to(np.arange(X.data.shape[1]), X.data.shape)
        rows = columns - X.offsets[:, None]
        inside = (rows >= 0) & (rows < X.shape[0]) & (columns < X.shape[1])
        return rows[inside], columns[inside], X.data[inside]
    if X.format in ("csr", "csc", "bsr"):
        X = type(X)((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
        X.check_format(full_check=True)
    elif X.format == "lil" and list(map(len, X.rows)) != list(map(len, X.data)):
        raise ValueError("its rows and data differ in length")
    X = X.tocoo(copy=False)
    if not X.row.shape == X.col.shape == X.data.shape:
        raise ValueError("its indices and data differ in length")
    for index, side in zip((X.row, X.col), X.shape, strict=True):
        if index.size and not 0 <= index.min() <= index.max() < side:
            raise ValueError("an index is out of range")
    return X.row, X.col, X.data


def stored_entries(X: Any, name: str) -> Entries:
    """Every stored entry, with no zero dropped and no repeat summed."""
    if X.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but its shape is {X.shape}")
    try:
        rows, columns, values = _entries(X)
    except ValueError as error:
        raise ValueError(f"the sparse matrix {name} is not valid: {error}") from error
    return rows, columns, real_array(values, name)


def _is_plain_csr(X: Any) -> bool:
    """Whether it is sound, in float64, and has each row's entries in order with no repeat."""
    if X.format != "csr" or X.ndim != 2 or X.data.dtype != np.float64:
        return False
    starts, columns = X.indptr, X.indices
    sized = starts.shape == (X.shape[0] + 1,) and columns.shape == X.data.shape == (starts[-1],)
    if not (sized and columns.size and starts[0] == 0 and (starts[1:] >= starts[:-1]).all()):
        return False
    rises = np.ones(columns.size + 1, dtype=bool)
    rises[1:-1] = columns[1:] > columns[:-1]
    rises[starts] = True
    return bool(rises.all() and columns.min() >= 0 and columns.max() < X.shape[1])


def as_csr(X: Any, name: str) -> Any:
    """A copy in float32 or float64, with repeats summed."""
    if _is_plain_csr(X):
        return sparse.csr_array((X.data, X.indices, X.indptr), shape=X.shape, copy=True)
    rows, columns, values = stored_entries(X, name)
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    values = values.astype(np.float32 if single else np.float64, copy=False)
    return sparse.coo_array((values, (rows, columns)), shape=X.shape).tocsr()

"""The observed entries of a matrix, from any of the forms that mark the missing ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array, real_array
from .._checks._sparse import stored_entries
from ._data import check_sides

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Observed:
    """Entries in the order of their cells, ``row * columns + column``. It owns its arrays."""

    shape: tuple[int, int]
    cells: Indices
    values: Array
    sparse: bool  # whether they came from a sparse matrix

    def coordinates(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry."""
        return np.divmod(self.cells, self.shape[1])

    def select(self, chosen: NDArray[np.bool_]) -> Observed:
        """Only the chosen entries."""
        return Observed(self.shape, self.cells[chosen], self.values[chosen], self.sparse)


def read_observed(Y: Any, name: str) -> Observed:
    """From an array or frame with NaN, a masked array, or the stored entries of a sparse matrix."""
    if not sparse.issparse(Y):
        Y = with_nan(Y, name)
    shape: Any = tuple(map(int, Y.shape))
    if Y.ndim == 2 and min(shape) > 0 and max(shape) >= 2**31:
        raise ValueError(f"{name} has shape {shape}, but each side must be below 2**31")
    check_sides(shape, name)
    if sparse.issparse(Y):
        cells, values = _sorted_cells(Y, name)
    else:
        cells = np.flatnonzero(~np.isnan(Y))
        values = Y.ravel()[cells]
    observed = Observed(shape, cells, values.astype(np.float64, copy=False), sparse.issparse(Y))
    if np.isinf(observed.values).any():
        raise ValueError(f"{name} contains infinity; mark a missing entry with NaN")
    missing = np.isnan(observed.values)
    return observed.select(~missing) if missing.any() else observed


def with_nan(Y: Any, name: str) -> NDArray[Any]:
    """A plain array in which NaN marks what is missing."""
    if isinstance(Y, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(Y), np.nan, real_array(Y.filled(0), name))
    return real_array(Y, name)


def _sorted_cells(Y: Any, name: str) -> tuple[Indices, NDArray[Any]]:
    rows, columns, values = stored_entries(Y, name)
    cells = rows.astype(np.int64) * int(Y.shape[1]) + columns
    if (cells[1:] > cells[:-1]).all():
        return cells, values.astype(np.float64)
    order = np.argsort(cells)
    cells = cells[order]
    repeats = np.flatnonzero(cells[1:] == cells[:-1])
    if repeats.size:
        cell = divmod(int(cells[repeats[0]]), int(Y.shape[1]))
        raise ValueError(
            f"{name} gives the cell {cell} more than once ({repeats.size} repeated in all); "
            "keep one value for each cell"
        )
    return cells, values[order]

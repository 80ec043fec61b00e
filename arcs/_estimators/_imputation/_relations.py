"""Fills without shrinkage, for the cells that the rest of their row all but determines.

A nuclear norm lowers every singular value by the same amount, which biases even a column that is
the sum of two others. A Gaussian model of the rows, fitted by expectation-maximisation, does not:
an exact relation is a zero eigenvalue of its covariance. But it can overfit, so it fills only cells
whose conditional variance is below a limit, which held-out entries set.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._matrices._low_rank import PIECE
from ..._matrices._observed import Observed
from ._moments import is_ratings, plain_means, spreads_about

# The rows of one iteration are sampled to take about this many multiplications, and each column
# needs this many entries in them for each column of the table.
_WORK, _ENTRIES_PER_COLUMN = 1e8, 1.5
_MOST_ROWS = 10_000
_MOST_ITERATIONS = 200
# The change in the covariance's log-determinant at which to stop. While an eigenvalue is on its way
# to zero, the change is about the share of the rows that show its relation whole.
_SETTLED = 0.01
_LEAST_VARIANCE = 1e-9  # in any direction, on columns of variance 1
_CLEAR = 2.5  # standard errors by which the model has to beat the low-rank fit

Cells = NDArray[np.int64]


class Gaussian(NamedTuple):
    """A model of some columns, once they are less `origin` and over `unit`."""

    columns: NDArray[np.intp]
    origin: Array
    unit: Array
    mean: Array
    precision: Array

    def table(self, observed: Observed, rows: NDArray[Any]) -> Array:
        """Some ascending rows of the model's columns in its units, with NaN where missing."""
        width = observed.shape[1]
        span = slice(*np.searchsorted(observed.cells, [rows[0] * width, (rows[-1] + 1) * width]))
        i, j = np.divmod(observed.cells[span], width)
        positions = np.searchsorted(rows, i)
        wanted = rows[positions] == i
        table = np.full((len(rows), width), np.nan)
        table[positions[wanted], j[wanted]] = observed.values[span][wanted]
        standard: Array = (table[:, self.columns] - self.origin) / self.unit
        return standard

    def conditionals(self, table: Array) -> Iterator[tuple[Any, ...]]:
        """For rows that miss equally many entries: the rows, the columns, means and covariances."""
        missing = np.isnan(table)
        pulls = np.where(missing, 0.0, table - self.mean) @ self.precision
        counts = missing.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for rows in np.array_split(alike, min(len(alike) * count**2 // PIECE + 1, len(alike))):
                columns = missing[rows].nonzero()[1].reshape(-1, count)
                blocks = self.precision[columns[:, :, None], columns[:, None, :]]
                sides = np.zeros((len(rows), count, count + 1))
                sides[:, :, 0], sides[:, :, 1:] = pulls[rows[:, None], columns], np.eye(count)
                solved = np.linalg.solve(blocks, sides)
                yield rows[:, None], columns, self.mean[columns] - solved[..., 0], solved[..., 1:]

    def predict(self, observed: Observed, rows: NDArray[Any]) -> tuple[Cells, Array, Array]:
        """The missing cells of some rows, ascending, their fills, and their relative variances."""
        found = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
        step = PIECE // observed.shape[1] + 1
        for first in range(0, len(rows), step):
            piece = rows[first : first + step]
            for i, j, means, covariances in self.conditionals(self.table(observed, piece)):
                cells = piece[i] * np.int64(observed.shape[1]) + self.columns[j]
                fills = self.origin[j] + self.unit[j] * means
                found.append((cells.ravel(), fills.ravel(), covariances.diagonal(0, 1, 2).ravel()))
        cells, fills, variances = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(cells)
        return cells[order], fills[order], variances[order]


def fit_gaussian(observed: Observed, seed: int, columns: Any = None) -> Gaussian | None:
    """The most likely model of some columns, by default those with enough entries, if two have."""
    if is_ratings(observed):
        return None
    height, width = observed.shape
    gaps = width - np.bincount(observed.coordinates()[0], minlength=height).astype(np.float64)
    size = min(height, _MOST_ROWS, int(_WORK / (width**2 + np.mean(gaps**3))))
    origin, counts = plain_means(observed)
    unit = spreads_about(observed, origin)
    if columns is None:
        is_rich = counts * (size / height) > _ENTRIES_PER_COLUMN * width
        columns = np.flatnonzero(is_rich & (unit > 0))
    if len(columns) < 2 or size == 0:
        return None
    start = np.zeros(len(columns)), np.eye(len(columns))
    model = Gaussian(columns, origin[columns], unit[columns], *start)
    rows = np.sort(np.random.default_rng(seed).choice(height, size, replace=False))
    table, last = model.table(observed, rows), np.inf
    for _ in range(_MOST_ITERATIONS):
        mean, covariance = _expected_moments(model, table)
        variances, axes = np.linalg.eigh(covariance)
        variances = np.maximum(variances, _LEAST_VARIANCE)
        model = model._replace(mean=mean, precision=(axes / variances) @ axes.T)
        volume = float(np.log(variances).sum())
        if abs(volume - last) < _SETTLED:
            break
        last = volume
    return model


def _expected_moments(model: Gaussian, table: Array) -> tuple[Array, Array]:
    filled, width = table.copy(), table.shape[1]
    doubt = np.zeros(width * width)
    for rows, columns, means, covariances in model.conditionals(table):
        filled[rows, columns] = means
        pairs = columns[:, :, None] * width + columns[:, None, :]
        doubt += np.bincount(pairs.ravel(), covariances.ravel(), len(doubt))
    mean = filled.mean(axis=0)
    filled -= mean
    return mean, (filled.T @ filled + doubt.reshape(width, width)) / len(table)


def _rows_with_entries(observed: Observed) -> NDArray[np.intp]:
    return np.flatnonzero(np.bincount(observed.coordinates()[0]))


def variance_limit(model: Gaussian, training: Observed, held: Observed, errors: Array) -> float:
    """The variance up to which the model's fills do best to replace those that have `errors`."""
    rows = np.intersect1d(_rows_with_entries(held), _rows_with_entries(training))
    cells, fills, variances = model.predict(training, rows)
    _, ours, theirs = np.intersect1d(cells, held.cells, assume_unique=True, return_indices=True)
    order = np.argsort(variances[ours], kind="stable")
    old, new = errors[theirs][order] ** 2, (fills[ours] - held.values[theirs])[order] ** 2
    shares = (old - new) / np.maximum(old + new, np.finfo(np.float64).tiny)
    is_clear = np.cumsum(shares) > _CLEAR * np.sqrt(np.cumsum(shares**2))
    count = int(np.append(0.0, np.cumsum(old - new) * is_clear).argmax())
    if count == 0:
        return 0.0
    ends = np.append(variances[ours][order], 1.0)[count - 1 : count + 1]
    return float(max(ends[0], np.sqrt(abs(ends.prod()))))


def determined_cells(model: Gaussian, limit: float, observed: Observed) -> tuple[Cells, Array]:
    """The missing cells that the model fills, ascending, and their values."""
    cells, fills, variances = model.predict(observed, _rows_with_entries(observed))
    return cells[variances <= limit], fills[variances <= limit]

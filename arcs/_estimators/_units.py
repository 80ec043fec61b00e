"""The spreads of the columns and of the target, from which radii and penalties take their scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array
from .._dask import is_distributed
from .._objectives._linear import LeastSquares
from ._problem import Sample

# The first radius lets this many typical columns each move the prediction by the spread of y.
AUTO_COLUMNS = 10.0
# A variance below this share of the mean square has lost too many digits to cancellation.
_CANCELLED = 1e-6


def spread(values: Any, weights: Array | None) -> Any:
    """The weighted standard deviation along the first axis: exactly zero for a constant."""
    centred = (
        np.asarray(values, dtype=np.float64) - values[0 if weights is None else weights.argmax()]
    )
    centred -= np.average(centred, axis=0, weights=weights)
    return np.sqrt(np.average(centred**2, axis=0, weights=weights))


def _spreads(X: Any, weights: Array | None) -> Array:
    rows, columns = X.shape
    # This gradient is the mean row, summed in double precision and with no copy of X.
    moments = LeastSquares(X, np.full(rows, -1.0), sample_weight=weights)
    squares = moments._data.column_squares
    variances = squares - moments.gradient(np.zeros(columns)) ** 2
    spreads: Array = np.sqrt(np.maximum(variances, 0.0))
    doubtful = np.flatnonzero(variances < _CANCELLED * squares)
    step = max(columns // 32, 1)
    for first in range(0, len(doubtful), step):
        chosen = doubtful[first : first + step]
        part = X[:, chosen]
        spreads[chosen] = spread(part.toarray() if sparse.issparse(part) else part, weights)
    return spreads


def column_spreads(sample: Sample) -> Array:
    """The weighted standard deviation of each column, of a matrix or of rows on Dask."""
    X, weights = sample.X, sample.weights
    return X.reweighted(weights).column_spreads() if is_distributed(X) else _spreads(X, weights)


@dataclass(frozen=True)
class Units:
    """The weighted standard deviations of the target, and of each column as the solver has it."""

    target: float
    columns: Array
    held: NDArray[np.bool_]  # the columns that count in the norm

    @property
    def varying(self) -> Array:
        """The spreads of the held columns that are not constant; [1] if there are none."""
        spreads = self.columns[self.held & (self.columns > 0)]
        return spreads if spreads.size else np.ones(1)

    @property
    def first_radius(self) -> float:
        """Where ``radius="auto"`` starts."""
        return AUTO_COLUMNS * self.target / float(np.median(self.varying))

    @property
    def horizon(self) -> float:
        """Where it would start if every column were in the smallest units."""
        return AUTO_COLUMNS * self.target / float(self.varying.min())

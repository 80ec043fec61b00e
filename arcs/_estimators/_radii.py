"""Sets from their names, and radii from the data."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import _sets
from .._checks import Array, Shape
from .._dask import is_distributed
from .._objectives._linear import LeastSquares

NAMES = ("l1", "l2", "linf", "group", "nuclear")
# The first radius lets this many typical columns each move the prediction by the spread of y.
AUTO_COLUMNS = 10.0
# A variance below this share of the mean square has lost too many digits to cancellation.
_CANCELLED = 1e-6


def ball_maker(constraint: Any, groups: Any, shape: Shape) -> Callable[[float], Any]:
    """The function that makes a set from a radius, for coefficients of this shape."""
    if callable(constraint):
        maker: Callable[[float], Any] = constraint
        return maker
    if constraint == "linf":
        return lambda radius: _sets.Box(-radius, radius)
    if constraint == "group" and groups is not None:
        labels = _sets.GroupBall(groups, 1.0).groups
        if labels.shape not in (shape, shape[-1:]):
            raise ValueError(
                f"groups must have a label, or an index, for each of the {shape[-1]} features, but "
                f"it covers the shape {labels.shape}"
            )
        return functools.partial(_sets.GroupBall, labels)
    if len(shape) == 2 and constraint == "group":
        return functools.partial(_sets.GroupBall, np.arange(shape[1]))
    if len(shape) == 2 and constraint == "nuclear":
        return _sets.NuclearBall
    # With one row of coefficients each group is one number, and the nuclear norm is Euclidean.
    return _sets.L1Ball if constraint in ("l1", "group") else _sets.L2Ball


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


@dataclass(frozen=True)
class Units:
    """The weighted standard deviations of the target and of each column."""

    target: float
    columns: Array

    @classmethod
    def measure(cls, X: Any, weights: Array | None, target: float) -> Units:
        """Those of a matrix, or of rows on Dask."""
        columns = (
            X.reweighted(weights).column_spreads() if is_distributed(X) else _spreads(X, weights)
        )
        return cls(target, columns)

    @property
    def varying(self) -> Array:
        """The spreads of the columns that are not constant; [1] if all are."""
        return self.columns[self.columns > 0] if self.columns.any() else np.ones(1)

    @property
    def first_radius(self) -> float:
        """Where ``radius="auto"`` starts."""
        return AUTO_COLUMNS * self.target / float(np.median(self.varying))

    @property
    def horizon(self) -> float:
        """Where it would start if every column were in the smallest units."""
        return AUTO_COLUMNS * self.target / float(self.varying.min())

"""The best low-rank row for some observed entries, given the columns' factors."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._matrices._low_rank import PIECE
from ..._matrices._observed import Observed

# The ridge is at least this share of the largest singular value, so that every system is definite.
_LEAST_RIDGE = 1e-10


def fold_in(observed: Observed, Vt: Array, s: Array, shrinkage: float) -> Array:
    """Scores whose product with `Vt` fills each row.

    At a solution ``U diag(s) Vt`` on the nuclear ball, whose residuals have the top singular value
    `shrinkage`, each row is the ridge regression of its own entries on ``Vt.T * sqrt(s)``.
    """
    scores = np.zeros((observed.shape[0], len(s)))
    if len(s) == 0:
        return scores
    roots = np.sqrt(s / s[0])
    features = np.ascontiguousarray(Vt.T * roots)
    ridge = max(shrinkage / s[0], _LEAST_RIDGE)
    rows, columns = observed.coordinates()
    counts = np.bincount(rows, minlength=observed.shape[0])
    starts = np.cumsum(counts) - counts
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        step = PIECE // (count * len(s)) + 1
        for first in range(0, len(alike), step):
            piece = alike[first : first + step]
            entries = starts[piece, None] + np.arange(count)
            scores[piece] = _regress(features[columns[entries]], observed.values[entries], ridge)
    scores *= roots
    return scores


def _regress(A: Array, y: Array, ridge: float) -> Array:
    """Ridge regressions of stacked problems, each by the smaller of its two linear systems."""
    At = A.transpose(0, 2, 1)
    count, rank = A.shape[1:]
    if count < rank:
        solutions = At @ np.linalg.solve(A @ At + ridge * np.eye(count), y[..., None])
    else:
        solutions = np.linalg.solve(At @ A + ridge * np.eye(rank), At @ y[..., None])
    return np.asarray(solutions[..., 0], dtype=np.float64)

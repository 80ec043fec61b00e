"""Which model the scores favour. A table has a row for each fold, and the simplest model first."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array

# Means that agree to this share differ only by the order of their sums.
_TIE = 1e-12


def _scored(scores: Array) -> Array:
    """The rows of the folds that can be scored at all."""
    rows: Array = scores[~np.isnan(scores).all(axis=1)]
    return rows


def fold_means(scores: Array) -> Array:
    """The mean score of each model."""
    scored = _scored(scores)
    means: Array = scored.mean(axis=0) if len(scored) else scores[0]
    if np.isnan(means).all():
        raise ValueError("for every model the score of some fold is NaN")
    return means


def standard_errors(scores: Array) -> Any:
    """Those of `fold_means`; NaN if there is only one fold."""
    scored = _scored(scores)
    if len(scored) < 2:
        return np.full(scores.shape[1], np.nan)
    with np.errstate(invalid="ignore"):
        return scored.std(axis=0, ddof=1) / np.sqrt(len(scored))


def best_positions(means: Array) -> NDArray[np.intp]:
    """Those of the highest mean and of its ties, ascending."""
    return np.flatnonzero(np.isclose(means, np.nanmax(means), rtol=_TIE, atol=0.0))


def eligible_means(scores: Array, merits: Array) -> Array:
    """The means, with minus infinity for models simpler than that of the best merit.

    An accuracy that is flat, as with a rare class, would favour the null model.
    """
    means = fold_means(scores)
    means[: best_positions(fold_means(merits))[0]] = -np.inf
    return means


def choose(scores: Array, merits: Array, select: str) -> int:
    """The position of the best model, or of the simplest that is within a standard error of it."""
    best = int(best_positions(eligible_means(scores, merits))[0])
    if select == "best":
        return best
    if len(_scored(scores)) < 2:
        raise ValueError("select='1se' needs the scores of at least 2 folds, but cv gave only 1")
    simplest = _simplest_near(merits, int(best_positions(fold_means(merits))[0]), 0)
    return _simplest_near(scores, best, simplest)


def _simplest_near(scores: Array, best: int, first: int) -> int:
    means = fold_means(scores)
    near = means[first:best] >= means[best] - standard_errors(scores)[best]
    return first + int(near.argmax()) if near.any() else best

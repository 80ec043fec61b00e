"""The means and spreads by which the imputer standardises its columns."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._matrices._observed import Observed

# Below this share of observed cells, columns are taken to be alike, as the items of ratings are.
_RATINGS_SHARE = 0.1
_PRIOR_COUNTS = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
# Spreads differ widely if the largest is this many times the median, or the smallest.
_ABOVE_MEDIAN, _ABOVE_SMALLEST = 3.0, 10.0
# Standard errors by which a spread is doubted, since a few entries tell little of it.
_DOUBT = 2.0


def is_ratings(observed: Observed) -> bool:
    """Whether so few cells are observed that the columns are taken to be alike."""
    return len(observed.values) < _RATINGS_SHARE * observed.shape[0] * observed.shape[1]


def plain_means(observed: Observed) -> tuple[Array, NDArray[np.intp]]:
    """Each column's mean and count. The mean of a constant is exact, and that of nothing zero."""
    columns, width = observed.coordinates()[1], observed.shape[1]
    counts = np.bincount(columns, minlength=width)
    origins = np.zeros(width)
    origins[columns] = observed.values  # any one entry, from which the others are near
    offsets = np.bincount(columns, observed.values - origins[columns], width)
    return origins + offsets / np.maximum(counts, 1), counts


def _column_means(observed: Observed) -> Array:
    """The means; for ratings, with as many average entries added as leave-one-out favours."""
    means, counts = plain_means(observed)
    overall = observed.values.mean()
    if is_ratings(observed):
        columns = observed.coordinates()[1]
        offsets = observed.values - overall
        others = (counts * (means - overall))[columns] - offsets
        other_counts = counts[columns] - 1
        prior = min(
            _PRIOR_COUNTS,
            key=lambda k: float(np.sum((offsets - others / np.maximum(other_counts + k, 1)) ** 2)),
        )
        means += (overall - means) * (prior / np.maximum(counts + prior, 1))
    means[counts == 0] = overall
    return means


def spreads_about(observed: Observed, mean: Array) -> Array:
    """Each column's root mean square about `mean`; zero if that is only rounding error."""
    columns, width = observed.coordinates()[1], observed.shape[1]
    squares = np.bincount(columns, (observed.values - mean[columns]) ** 2, width)
    spreads = np.sqrt(squares / np.maximum(np.bincount(columns, minlength=width), 1))
    return np.where(spreads > 4 * np.spacing(np.abs(mean)), spreads, 0.0)


def spreads_differ(observed: Observed, center: bool) -> bool:
    """What ``scale="auto"`` means. Among ratings, an item on which all agree is no evidence."""
    means, counts = plain_means(observed)
    spreads = spreads_about(observed, means * center)
    varying = spreads > 0
    if not varying.any():
        return False
    doubt = np.exp(_DOUBT / np.sqrt(2 * counts[varying]))
    largest, generous = (spreads[varying] / doubt).max(), spreads[varying] * doubt
    if largest > _ABOVE_MEDIAN * np.median(generous):
        return True
    return not is_ratings(observed) and bool(largest > _ABOVE_SMALLEST * generous.min())


def moments(observed: Observed, center: bool, scale: bool) -> tuple[Array, Array]:
    """What to take from each column, and what to divide it by."""
    mean = _column_means(observed) if center else np.zeros(observed.shape[1])
    if not scale:
        return mean, np.ones_like(mean)
    spreads = spreads_about(observed, mean)
    return mean, np.where(spreads > 0, spreads, 1.0)


def standardised(observed: Observed, mean: Array, scale: Array) -> Observed:
    """The same cells, less `mean` and over `scale`."""
    columns = observed.coordinates()[1]
    return dataclasses.replace(observed, values=(observed.values - mean[columns]) / scale[columns])

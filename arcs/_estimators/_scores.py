"""A regressor's score, from sums over blocks of rows: the share of the deviance that it explains.

The deviance is the squared error, which makes that R^2, or Poisson's, which makes it D^2. Either
splits into a part within the blocks and a part between their means.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._checks import Array
from .._matrices._data import mean_and_variance


def _mean_deviance(loss: str, y: Array, predicted: Array, weights: Array | None) -> Any:
    terms = special.kl_div(y, predicted) if loss == "poisson" else (y - predicted) ** 2
    if weights is not None:
        terms, weights = terms[weights > 0], weights[weights > 0]
    return np.average(terms, axis=0, weights=weights)


def summarise(loss: str, y: Array, predicted: Array, weights: Array | None) -> Array:
    """For each target: the weight, the model's deviance, y's mean, and that mean's deviance."""
    y, predicted = y.reshape(len(y), -1), predicted.reshape(len(predicted), -1)
    if y.shape != predicted.shape:
        raise ValueError(f"y has the shape {y.shape}, but the predictions have {predicted.shape}")
    if loss == "poisson" and y.min() < 0:
        raise ValueError(f"y must not be negative with loss='poisson', but one is {y.min()}")
    total = len(y) if weights is None else weights.sum()
    if total == 0:
        return np.zeros((4, y.shape[1]))
    mean = mean_and_variance(y, weights)[0]
    error, null = (_mean_deviance(loss, y, guess, weights) for guess in (predicted, mean))
    return np.array([np.full(len(mean), total), error, mean, null])


def explained(loss: str, summaries: Array) -> float:
    """The score of some blocks together, averaged over the targets."""
    totals, errors, means, within = summaries.transpose(1, 0, 2)
    weights = totals[:, 0]
    if not weights.any():
        raise ValueError("sample_weight is zero for every row")
    error = np.average(errors, axis=0, weights=weights)
    null = np.average(within, axis=0, weights=weights)
    null += _mean_deviance(loss, means, mean_and_variance(means, weights)[0], weights)
    unexplained = np.divide(error, null, out=1.0 * (error != 0), where=null > 0)
    return float(1.0 - unexplained.mean())

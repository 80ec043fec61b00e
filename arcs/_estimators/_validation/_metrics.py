"""scikit-learn's commonest scores, for many linear models at once.

Each takes predictions or margins of the shape (models, outputs, rows). It gives NaN for a model
that scikit-learn treats as a special case, and which is then left to its scorer.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..._checks import Array

Metric = Callable[[Array, Any, Array | None], Any]  # with the targets, and the rows' weights
EPSILON = np.finfo(np.float64).eps


def _mean(values: Any, weights: Array | None) -> Any:
    """Over the rows. A product would wake the threads of NumPy's BLAS."""
    if weights is None:
        return values.mean(axis=-1)
    return np.einsum("...i,i", values, weights) / weights.sum()


def _undefined(margins: Array) -> Array:
    return np.full(len(margins), np.nan)


def _squared_errors(predicted: Array, y: Array, weights: Array | None) -> Any:
    errors = predicted - y
    return _mean(np.square(errors, out=errors), weights)


def _r2(predicted: Array, y: Array, weights: Array | None) -> Any:
    null = _squared_errors(_mean(y, weights)[:, None], y, weights)
    if (null <= EPSILON * _mean(y * y, weights)).any():  # y is constant, but for rounding
        return _undefined(predicted)
    return 1.0 - (_squared_errors(predicted, y, weights) / null).mean(axis=1)


def _poisson(predicted: Array, y: Array, weights: Array | None) -> Any:
    if len(y) > 1:
        return _undefined(predicted)
    halves = y * np.log(np.where(y == 0, 1.0, y) / predicted) + (predicted - y)
    return -2.0 * _mean(halves[:, 0], weights)


REGRESSION: dict[str, Metric] = {
    "neg_mean_squared_error": lambda *given: -_squared_errors(*given).mean(axis=1),
    "neg_root_mean_squared_error": lambda *given: -np.sqrt(_squared_errors(*given)).mean(axis=1),
    "neg_mean_absolute_error": lambda predicted, y, w: -_mean(abs(predicted - y), w).mean(axis=1),
    "neg_mean_poisson_deviance": _poisson,
    "r2": _r2,
}


def _choices(margins: Array) -> Any:
    """The position of each row's predicted class."""
    return margins[:, 0] > 0 if margins.shape[1] == 1 else margins.argmax(axis=1)


def _by_class(margins: Array, targets: Any, weights: Array | None) -> tuple[Any, Any, Any]:
    """For each class, the shares of rows that are its own and found, its own, and taken for it."""
    choices, classes = _choices(margins), range(max(margins.shape[1], 2))
    found = np.array([_mean((choices == c) & (targets == c), weights) for c in classes])
    taken = np.array([_mean(choices == c, weights) for c in classes])
    own = np.array([[_mean(targets == c, weights) or np.nan] for c in classes])
    return found, own, taken


def _balanced_accuracy(margins: Array, targets: Any, weights: Array | None) -> Any:
    found, own, _ = _by_class(margins, targets, weights)
    return (found / own).mean(axis=0)


def _f1_macro(margins: Array, targets: Any, weights: Array | None) -> Any:
    found, own, taken = _by_class(margins, targets, weights)
    return (2.0 * found / (own + taken)).mean(axis=0)


def _chance_of(signed: Array) -> Array:
    """The logistic function of minus these, in their place."""
    np.exp(signed, out=signed)
    signed += 1.0
    return np.reciprocal(signed, out=signed)


def _log_likelihood(margins: Array, targets: Any, weights: Array | None) -> Any:
    if margins.shape[1] == 1:
        chances = _chance_of(margins[:, 0] * (1.0 - 2.0 * targets))
    else:
        chances = special.softmax(margins, axis=1)[:, targets, np.arange(len(targets))]
    return _mean(np.log(chances.clip(EPSILON, 1.0 - EPSILON)), weights)


def _roc_area(margins: Array, targets: Any, weights: Array | None) -> Any:
    """The chance that a positive row outranks a negative one. A tie counts half."""
    weights = np.ones(len(targets)) if weights is None else weights
    positive, negative = weights * (targets == 1), weights * (targets == 0)
    areas = _undefined(margins)
    for model, row in enumerate(margins[:, 0] if margins.shape[1] == 1 else ()):
        order = row.argsort()
        ties = np.flatnonzero(np.diff(row[order], prepend=-np.inf))
        ups, downs = (np.add.reduceat(part[order], ties) for part in (positive, negative))
        areas[model] = (ups * (downs.cumsum() - 0.5 * downs)).sum()
    return areas / (positive.sum() * negative.sum())


CLASSIFICATION: dict[str, Metric] = {
    "accuracy": lambda margins, targets, weights: _mean(_choices(margins) == targets, weights),
    "balanced_accuracy": _balanced_accuracy,
    "f1_macro": _f1_macro,
    "neg_log_loss": _log_likelihood,
    "roc_auc": _roc_area,
}


def brier_score(margins: Array, targets: Any, weights: Array | None, loss: str) -> Any:
    """The squared error of the probabilities p. A squared hinge estimates ``2 p - 1``."""
    if margins.shape[1] == 1:
        signed = margins[:, 0] * (2.0 * targets - 1.0)
        errors = _chance_of(signed) if loss == "logistic" else np.clip((1 - signed) / 2, 0, 1)
        return 2.0 * _mean(np.square(errors, out=errors), weights)
    if loss == "logistic":
        errors = special.softmax(margins, axis=1)
    else:
        errors = np.clip((1 + margins) / 2, 0, 1)
    errors[:, targets, np.arange(len(targets))] -= 1
    return _mean(np.square(errors, out=errors), weights).sum(axis=1)

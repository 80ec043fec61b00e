"""The scores of models on a fold's test rows."""

from __future__ import annotations

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ..._matrices._data import multiply
from .._problem import Sample
from ._metrics import CLASSIFICATION, REGRESSION, Metric, brier_score

# One product takes models until their coefficients or their margins have this many entries, which
# stay in cache, but at least this many vectors, so that it is not bound by reading X.
_BLOCK_ENTRIES, _LEAST_VECTORS = 2**17, 8


@dataclass
class Rows:
    """Checked data, with the labels both as the user gave them and as the objectives take them."""

    sample: Sample
    y: Any
    score_arguments: dict[str, Any]

    def labels_at(self, rows: Any) -> tuple[Any, Array | None]:
        """The targets and the weights of some rows."""
        weights = self.sample.weights
        return self.sample.targets[rows], None if weights is None else weights[rows]

    def scoring_at(self, rows: Any) -> dict[str, Any]:
        """The scorer's arguments, with those that have an entry for each row cut down."""
        return {
            name: np.asarray(value)[rows] if np.shape(value)[:1] == (len(self.y),) else value
            for name, value in self.score_arguments.items()
        }


def _predicts_as_given(model: Any) -> bool:
    """Whether no subclass has changed how predictions follow from the coefficients."""
    return not any(
        vars(kind).keys() & {"predict", "predict_proba", "decision_function"}
        for kind in type(model).__mro__
        if not kind.__module__.startswith("arcs.")
    )


class HeldOut:
    """Scores coefficients as those of `model`, which it changes.

    A scorer that has a name runs with the lock `alone`, since scikit-learn's checks change the
    process's filters of warnings.
    """

    unweighted = False  # whether the scorer has refused the weights

    def __init__(self, model: Any, data: Rows, test: Any, alone: Any):
        self._model, self._data = model, data
        self._alone = contextlib.nullcontext() if callable(model.scoring) else alone
        self._rows = rows = np.arange(len(data.y))[test]
        self._y, self._arguments = data.y[rows], data.scoring_at(rows)
        self._classifies = hasattr(model, "classes_")
        self._metric = self._find_metric()
        # A range of dense rows needs no copy, unless the user's scorer could write to it.
        is_range = self._metric is not None and (np.diff(rows) == 1).all()
        self._sample = data.sample.take(slice(rows[0], rows[-1] + 1) if is_range else rows)
        model._default_offset = self._sample.offset

    @functools.cached_property
    def _scorer(self) -> Any:
        return self._model._scorer()

    def _find_metric(self) -> Metric | None:
        model, weights = self._model, self._arguments.get("sample_weight")
        name = model._default_scoring if model.scoring is None else model.scoring
        if callable(name) or self._arguments.keys() - {"sample_weight"} or len(self._y) == 0:
            return None
        if weights is not None and getattr(weights, "dtype", None) != np.float64:
            return None
        if not _predicts_as_given(model) or (name == "neg_log_loss" and model.loss != "logistic"):
            return None
        return (CLASSIFICATION if self._classifies else REGRESSION).get(name)

    def block(self, outputs: int) -> int:
        """How many models it is best to judge at a time."""
        if self._metric is None:
            return 1
        vectors = max(_BLOCK_ENTRIES // max(self._sample.X.shape), _LEAST_VECTORS)
        return math.ceil(vectors / outputs)

    def judge(self, coef: Array, intercept: Array, threads: int) -> tuple[Array, Array]:
        """The score and the merit of each of some stacked models.

        The merit is the score, or for the default accuracy minus the Brier score.
        """
        model, sample = self._model, self._sample
        by_brier = self._classifies and model.scoring is None
        scores, merits = np.full((2, len(coef)), np.nan)
        if len(self._y) and (self._metric or by_brier):
            products = multiply(sample.X, coef.reshape(-1, coef.shape[-1]), threads)
            margins = products.reshape(*intercept.shape, -1)
            margins += intercept[..., None]
            with np.errstate(all="ignore"):
                if by_brier:
                    merits = -brier_score(margins, sample.targets, sample.weights, model.loss)
                if self._metric:
                    scores = self._measure(self._metric, margins)
        for k in np.flatnonzero(~np.isfinite(scores)):
            model._store_coefficients(coef[k], intercept[k])
            with self._alone:
                scores[k] = self._score()
        return scores, merits if by_brier else scores

    def _measure(self, metric: Metric, margins: Array) -> Any:
        sample, weights = self._sample, self._arguments.get("sample_weight")
        if self._classifies:
            return metric(margins, sample.targets, weights)
        shape = (len(self._y), -1)
        if sample.offset is not None:
            margins += sample.offset.reshape(shape).T
        predicted = np.exp(margins) if self._model.loss == "poisson" else margins
        return metric(predicted, np.array(self._y.reshape(shape).T, np.float64, order="C"), weights)

    def _score(self) -> float:
        try:
            return float(self._scorer(self._model, self._sample.X, self._y, **self._arguments))
        except TypeError as error:
            # No public name of scikit-learn tells beforehand whether a scorer takes weights.
            if "sample_weight" not in self._arguments or "sample_weight" not in str(error):
                raise
            del self._arguments["sample_weight"]
            self.unweighted = True
            return self._score()
        except ValueError as error:
            absent = np.setdiff1d(getattr(self._model, "classes_", self._y), self._y)
            if absent.size == 0:
                raise
            try:
                return self._score_with(absent)
            except (TypeError, ValueError):
                raise error from None

    def _score_with(self, absent: Any) -> float:
        """Scorers of probabilities need every class in y, so add weightless rows of the absent."""
        data = self._data
        rows = np.append(self._rows, [np.argmax(data.y == label) for label in absent])
        arguments = data.scoring_at(rows)
        counted = np.arange(len(rows)) < len(self._rows)
        arguments["sample_weight"] = counted * arguments.get("sample_weight", 1.0)
        return float(self._scorer(self._model, data.sample.X[rows], data.y[rows], **arguments))

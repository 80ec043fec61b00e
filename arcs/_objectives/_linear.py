"""Linear models: a loss of ``a_i . x + offset_i + intercept`` for each row ``a_i`` of X."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .._checks import Array, Spec, check_number
from .._checks._targets import (
    check_counts,
    check_labels,
    check_responses,
    check_targets,
    check_weights,
    less_offset,
    two_classes,
)
from .._matrices._data import as_matrix, is_far
from .._matrices._operator import OperatorData
from ._base import Job
from ._linear_model import NULL_SHARE as NULL_SHARE
from ._linear_model import LinearModel as LinearModel
from ._responses import Responses

TINY = np.finfo(np.float64).tiny  # a class may have no weight where there is no intercept
# In a solve, exp(margin) gives way to its parabola here, which is far past every count and leaves
# room to square a gradient. The second is as far as a double can follow it.
SOLVING_MARGIN, LARGEST_MARGIN = 230.0, 709.4
LEAST_WEIGHT = 1e-50  # of a row whose margin is watched for passing the first
SUCCESSES = (0, 1)  # the core's outcomes CONVERGED and PRECISION_LIMIT


class _Regression(LinearModel):
    """A loss of the residual, for which an offset is a change in y."""

    _of_residuals = True

    def _read_local(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> None:
        X = as_matrix(X)
        super()._read_local(X, self._less_offset(y, offset, X.shape[0]), sample_weight, None)

    def _less_offset(self, y: Any, offset: Any, rows: int) -> Any:
        check = check_responses if self._takes_columns else check_targets
        return y if offset is None else less_offset(check(y, rows), offset)

    def _encode(self, y: ArrayLike, rows: int) -> Array:
        return check_targets(y, rows)

    def _find_target_centre(self) -> float:
        """One of the targets, so that it is subtracted exactly, if they are far from zero."""
        y, weights = self._targets, self._weights
        with np.errstate(over="ignore", invalid="ignore"):
            weighted = y / len(y) if weights is None else y * weights
            far = is_far(weighted.sum(), np.einsum("i,i", weighted, y))
        return float(y[0 if weights is None else weights.argmax()]) if far else 0.0

    def _null_loss(self) -> float:
        # The two moments that Dask's stand-ins have tell only the squared loss.
        loss = self._loss_without_columns() if self._loss == "squared" else super()._null_loss()
        if not np.isfinite(loss):
            raise ValueError("y has values so large that the loss overflows; rescale it")
        return loss


class _Classification(LinearModel):
    _labelled = True
    _takes_signs = True  # for targets

    def _encode(self, y: ArrayLike, rows: int) -> Array:
        found = two_classes(y) if self._weights is None and self._takes_signs else None
        if found and len(found["signs"]) == rows:
            larger = found["positive"] / rows
            self._shares = np.array([1.0 - larger, larger])
            signs: Array = found["signs"]
            return signs
        classes, positions = check_labels(y, rows)
        if self._weights is None and len(classes) == 2:
            larger = np.count_nonzero(positions) / rows
            self._shares = np.array([1.0 - larger, larger])
        else:
            totals = np.bincount(positions, self._weights)
            self._shares = totals / totals.sum()
        if self._intercept and not self._shares.all():
            raise ValueError(
                f"class {classes[self._shares.argmin()]} of y has a sample_weight of zero in every "
                "row, so no intercept is best"
            )
        return self._encode_classes(positions, len(classes))

    def _encode_classes(self, positions: Any, count: int) -> Array:
        if count != 2:
            raise ValueError(
                f"{type(self).__name__} needs two classes, but y has {count}; use Multinomial"
            )
        targets: Array = 2.0 * positions - 1.0
        return targets

    def _null_loss(self) -> float:
        return self._constant_loss() if self._offset_size() is None else super()._null_loss()

    def _constant_loss(self) -> float:
        """The cross-entropy of the best constant prediction."""
        if not self._intercept:
            return math.log(len(self._shares))
        return float(-self._shares @ np.log(self._shares))


class Logistic(_Classification):
    """The mean of ``log(1 + exp(-s_i a_i.x))``, with ``s_i = +1`` for the larger of two labels.

    Parameters
    ----------
    X : array, frame or sparse matrix of shape (n, d)
        Borrowed, not copied, where its type and layout allow. Never written to. The rows of a Dask
        array or frame stay on its workers, and then y and the weights may be Dask's too.
    y : array of shape (n,)
        Labels of any type that can be sorted.
    sample_weight : array of shape (n,), optional
        Makes the mean a weighted one.
    offset : array of shape (n,), optional
        A fixed term that is added to each row's ``a_i.x``. Like the weights, it may be Dask's.
    l2 : float or array of shape (d,)
        Adds ``sum(l2 * x**2) / 2``.
    intercept : bool
        Adds an intercept, which is outside the set and the ridge term.

    Examples
    --------
    >>> import arcs
    >>> loss = arcs.Logistic([[1.0, 0.0], [0.0, 1.0]], ["yes", "no"])
    >>> loss.gradient([0.0, 0.0])
    array([-0.25,  0.25])
    """

    _loss = "logistic"

    def _guess_intercept(self) -> Array:
        odds: Array = np.diff(np.log(self._shares + TINY))
        return odds


class SquaredHinge(_Classification):
    """The mean of ``max(0, 1 - s_i a_i.x)^2``. The arguments are those of `Logistic`."""

    _loss = "squared_hinge"

    def _constant_loss(self) -> float:
        return float(4.0 * self._shares.prod()) if self._intercept else 1.0


class Multinomial(_Classification):
    """The mean cross-entropy of a softmax. The arguments are those of `Logistic`.

    x has shape ``(n_classes, n_features)``, with the classes in sorted order. Intercepts sum to
    zero. An offset has shape ``(n, n_classes)``.
    """

    _loss = "multinomial"
    _takes_signs = False

    def _encode_classes(self, positions: Any, count: int) -> Array:
        self._outputs = count
        return np.array(positions, dtype=np.float64)

    def _guess_intercept(self) -> Array:
        logarithms: Array = np.log(self._shares + TINY)
        return logarithms


class LeastSquares(_Regression):
    """The mean of ``(a_i.x - y_i)^2 / 2``, summed over the columns of y if it has several.

    Parameters
    ----------
    X : array, frame, sparse matrix or LinearOperator of shape (n, d)
        As for `Logistic`. An operator needs ``matvec`` and ``rmatvec``, and is never made dense.
    y : array of shape (n,) or (n, m)
        Real targets. For m > 1, x has shape ``(m, d)``, there is an intercept for each column, and
        y is borrowed as X is. One column is the same as a vector.
    offset : array of shape (n,) or (n, m), optional
        It is subtracted from a copy of y.
    sample_weight, l2, intercept
        As for `Logistic`.

    Examples
    --------
    >>> import arcs
    >>> arcs.LeastSquares([[1.0], [2.0]], [1.0, 4.0]).value([1.0])
    1.0
    >>> arcs.LeastSquares([[1.0], [2.0]], [[1.0, 0.0], [4.0, 0.0]]).gradient([[1.0], [2.0]])
    array([[-2.],
           [ 5.]])
    """

    _loss = "squared"
    _takes_columns = True
    # With several columns or an operator, the core takes the model by its sums over the rows, and
    # `_targets` is y as it was given.
    _responses: Responses | None = None
    _gram: Spec | None = None  # for the core, if it is known

    def __getstate__(self) -> Spec:
        return {key: value for key, value in super().__getstate__().items() if key != "_responses"}

    def __setstate__(self, state: Spec) -> None:
        if isinstance(state["_data"], LinearOperator):
            vars(self).update(state)
            self._data = OperatorData(self._data, self._weights, self._intercept, self._outputs)
        else:
            super().__setstate__(state)
        if self._targets.ndim == 2:
            self._responses = Responses(self._targets, self._weights, self._intercept)

    def _read_local(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> None:
        if not isinstance(X, LinearOperator):
            super()._read_local(X, y, sample_weight, offset)
            return
        y = self._less_offset(y, offset, X.shape[0])
        self._read_responses(check_responses(y, X.shape[0]), sample_weight, X.shape[1])
        self._data = OperatorData(X, self._weights, self._intercept, self._outputs)

    def _read_targets(self, y: Any, sample_weight: Any, rows: int, columns: int) -> None:
        values = check_responses(y, rows)
        if values.shape[1] == 1:
            super()._read_targets(values[:, 0], sample_weight, rows, columns)
        else:
            self._read_responses(values, sample_weight, columns)

    def _read_responses(self, values: Any, sample_weight: Any, columns: int) -> None:
        self._weights = check_weights(sample_weight, len(values))
        self._responses = Responses(values, self._weights, self._intercept)
        self._targets, self._target_centre = self._responses.spec["values"], 0.0
        self._outputs = values.shape[1]
        self._shape = (int(columns),) if self._outputs == 1 else (self._outputs, int(columns))

    def _guess_intercept(self) -> Array:
        return super()._guess_intercept() if self._responses is None else self._responses.means

    def _null_loss(self) -> float:
        return super()._null_loss() if self._responses is None else self._responses.null_loss

    def _with_gram(self, gram: Array, means: Array, weights: Array | None) -> LeastSquares:
        """The model under other weights, which give the dense rows this Gram matrix and mean.

        Both are of the rows as the core sees them, and with an intercept the first is centred.
        """
        data = self._data.with_squares(gram.diagonal() + self._intercept * means**2)
        model = self._but(_data=data, _weights=weights, _gram={"gram": gram, "column_means": means})
        model._least_scale = NULL_SHARE * model._null_loss()
        return model

    def _model_spec(self) -> Spec:
        return {**super()._model_spec(), **(self._gram or {})}

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        if self._responses is None:
            return super()._bind(job)
        return self._responses.bind(self._core_data(), job, **self._model_spec())

    def _present(self, fields: Spec, job: Job) -> Spec:
        if self._responses is None or not self._intercept:
            return super()._present(fields, job)
        x, centres = fields["x"].reshape(job.shape), self._core_data().centres
        shift = self._responses.centres - (
            0.0 if centres is None else self._coefficients(x) @ centres
        )
        intercept = fields["intercept"] + shift
        return {**fields, "x": x, "intercept": intercept if self._outputs > 1 else intercept.item()}

    def __repr__(self) -> str:
        outputs = f", {self._outputs} outputs" if self._outputs > 1 else ""
        return f"{super().__repr__()[:-1]}{outputs}>"


class Huber(_Regression):
    """The mean of ``r^2 / 2`` where ``|r| <= delta`` and ``delta (|r| - delta / 2)`` elsewhere.

    Here ``r = a_i.x - y_i``. The other arguments are those of `LeastSquares`.
    """

    _loss = "huber"

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        delta: float = 1.0,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        l2: ArrayLike = 0.0,
        intercept: bool = False,
    ):
        self._parameter = check_number(delta, "delta", positive=True)
        super().__init__(
            X, y, sample_weight=sample_weight, offset=offset, l2=l2, intercept=intercept
        )


class Poisson(LinearModel):
    """Half the mean Poisson deviance: ``exp(m_i) - y_i m_i``, less its least value.

    Here ``m_i = a_i.x`` is the logarithm of the expected count.

    Parameters
    ----------
    X : array, frame or sparse matrix of shape (n, d)
        As for `Logistic`.
    y : array of shape (n,)
        Counts, or any other numbers that are not negative.
    offset : array of shape (n,), optional
        Added to each ``m_i``: usually the logarithm of an exposure.
    sample_weight, l2, intercept
        As for `Logistic`.

    Examples
    --------
    >>> import arcs
    >>> arcs.Poisson([[1.0], [2.0]], [1, 3]).gradient([0.0])
    array([-2.])
    """

    _loss = "poisson"
    _parameter = SOLVING_MARGIN

    def _encode(self, y: ArrayLike, rows: int) -> Array:
        counts = check_targets(y, rows)
        data = vars(self).get("_data")  # Dask's rows are read first, and these are stand-ins
        check_counts(*(data.target_extremes if data else (counts.min(), counts.max())))
        if self._intercept and not np.average(counts, weights=self._weights) > 0:
            raise ValueError(
                "y is zero in every row that has weight, so no intercept is best: the loss falls "
                "for ever as it goes down"
            )
        return counts

    def _guess_intercept(self) -> Array:
        logarithm: Array = np.log(super()._guess_intercept().clip(TINY))
        return logarithm

    def _null_loss(self) -> float:
        """With no intercept it is exponential in the offset, and is capped so as to be a scale."""
        loss = super()._null_loss()
        if self._intercept:
            return loss
        mean = float(np.average(self._targets, weights=self._weights))
        return min(loss, mean + self._but(_intercept=True)._null_loss() if mean > 0 else 1.0)

    def _evaluate(self, x: Array, gradient: bool) -> Spec:
        model = self if self._intercept else self._but(_parameter=LARGEST_MARGIN)
        return LinearModel._evaluate(model, x, gradient)

    def _present(self, fields: Spec, job: Job) -> Spec:
        """A point at which the core's parabola stands in for exp is not passed off as an answer."""
        fields = super()._present(fields, job)
        if self._intercept or not fields["fun"] > np.exp(SOLVING_MARGIN) * LEAST_WEIGHT:
            return fields
        x = np.asarray(fields["x"])
        hidden = self.value(x) - LinearModel._evaluate(self, x, False)["value"]
        if not hidden > 0:
            return fields
        if fields.get("status") in SUCCESSES:
            raise ValueError(
                f"the expected counts overflow: a.x + offset exceeds {SOLVING_MARGIN:g} at the "
                "best point of the set; rescale X or the offset, or use intercept=True"
            )
        return {**fields, "fun": fields["fun"] + hidden, "gap": fields["gap"] + hidden}

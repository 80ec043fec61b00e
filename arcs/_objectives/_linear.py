"""Linear models: a loss of ``a_i . x + intercept`` for each row ``a_i`` of X."""

from __future__ import annotations

import abc
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from .. import _core
from .._checks import Array, Spec, check_flag, check_number
from .._checks._frames import labels_of
from .._checks._targets import check_labels, check_responses, check_targets, check_weights
from .._dask import is_dask, is_distributed
from .._dask._local import check_local_order
from .._machine._config import machine_settings
from .._matrices._data import Data, as_matrix, is_far
from .._matrices._operator import OperatorData
from ._base import Job, Objective
from ._responses import Responses

# The stopping rule's scale is at least this share of the null model's loss.
NULL_SHARE = 1e-3
# Up to this many columns the metric is a matrix built from sampled rows; beyond, the working
# set's columns are read many times an epoch.
MOST_COLUMNS_BY_ROWS = 1024
TINY = np.finfo(np.float64).tiny  # a class may have no weight where there is no intercept


class LinearModel(Objective):
    """What the linear models share; `Logistic` describes the arguments.

    An intercept absorbs any shift of the columns and of real targets. So the core is given those
    that are far from zero less their centres, and only its intercept has to be converted back.
    """

    _loss: str  # its name in the core
    _parameter = 0.0
    _outputs = 1
    _takes_columns = False  # whether y may have several
    _least_scale = 0.0
    _target_centre: float  # `_targets` are y less this
    _data: Any  # a Data, or a DistributedData

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        l2: float = 0.0,
        intercept: bool = False,
    ):
        self._l2 = check_number(l2, "l2")
        self._intercept = check_flag(intercept, "intercept")
        self._labels = list(X.columns) if is_dask(X) and hasattr(X, "columns") else labels_of(X)
        if is_dask(X) or is_distributed(X):
            self._read_distributed(X, y, sample_weight)
            return
        check_local_order(y=y, sample_weight=sample_weight)
        self._read_local(X, y, sample_weight)
        self._least_scale = NULL_SHARE * self._null_loss()

    def _read_local(self, X: Any, y: Any, sample_weight: Any) -> None:
        X = as_matrix(X)
        self._read_targets(y, sample_weight, *X.shape)
        self._data = Data(X, self._weights, self._is_tall(*X.shape), centring=self._intercept)

    def __getstate__(self) -> Spec:
        data = self._data
        return {**vars(self), "_data": data if is_distributed(data) else data.stored()}

    def __setstate__(self, state: Spec) -> None:
        vars(self).update(state)
        data = self._data
        if "_target_centre" not in state:  # an older pickle, in which nothing is centred
            self._centre_targets()
            if is_distributed(data):
                self._null_intercept = self._guess_intercept()
        if not is_distributed(data):
            stored = data.stored() if isinstance(data, Data) else data  # older pickles hold a Data
            self._data = Data.restore(stored, self._weights, self._intercept)

    def _read_targets(self, y: Any, sample_weight: Any, rows: int, columns: int) -> None:
        self._weights = check_weights(sample_weight, rows)
        self._targets = self._encode(y, rows)
        self._centre_targets()
        self._shape = (columns,) if self._outputs == 1 else (self._outputs, columns)

    def _centre_targets(self) -> None:
        self._target_centre = self._find_target_centre() if self._intercept else 0.0
        if self._target_centre:
            self._targets = self._targets - self._target_centre

    def _find_target_centre(self) -> float:
        return 0.0

    def _read_distributed(self, X: Any, y: Any, sample_weight: Any) -> None:
        """The rows stay on Dask's workers, and `_targets` and `_weights` are their stand-ins.

        If X is a `DistributedData` already, y and the weights are given for its stand-ins.
        """
        from .._dask._distributed import DistributedData

        labelled = isinstance(self, _Classification)
        data = X
        if not is_distributed(X):
            data = DistributedData.read(X, y, sample_weight, labelled, self._takes_columns)
        with data.graph.releasing_on_error():
            if data is not X:
                y, sample_weight = data.stand_ins()
            self._read_targets(y, sample_weight, len(y), data.shape[1])
            self._data = data.reweighted(sample_weight)
            self._null_intercept = self._guess_intercept()
            self._least_scale = NULL_SHARE * self._null_loss()

    def _guess_intercept(self) -> Array:
        """The best intercept for x = 0, as far as the stand-ins tell."""
        return np.array([np.average(self._targets, weights=self._weights)])

    @abc.abstractmethod
    def _encode(self, y: ArrayLike, rows: int) -> Array:
        """The targets as the core's loss takes them."""

    @abc.abstractmethod
    def _null_loss(self) -> float:
        """The objective at x = 0."""

    def _loss_spec(self) -> Spec:
        return {
            "kind": "linear",
            "loss": self._loss,
            "parameter": self._parameter,
            "outputs": self._outputs,
            "intercept": self._intercept,
            "targets": self._targets,
            "weights": self._weights,
        }

    def _layout(self, job: Job) -> bool | None:
        """Whether a sparse matrix should be stored by rows; None if either will do."""
        if job.constraint is None:
            return None
        if job.settings["method"] != "arcs" or job.settings["order"] == 0:
            return True  # batches and probes read rows
        return self._is_tall(*self._data.shape)

    def _is_tall(self, rows: int, columns: int) -> bool:
        return self._outputs == 1 and columns <= min(rows, MOST_COLUMNS_BY_ROWS)

    def _core_data(self) -> Any:
        """Dask's rows are centred when they are first needed, since that takes a round."""
        return (
            self._data.centred() if self._intercept and is_distributed(self._data) else self._data
        )

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        spec = {**self._loss_spec(), "l2": self._l2, "least_scale": self._least_scale}
        if is_distributed(self._data):
            spec.update(null_intercept=self._null_intercept, target_centre=self._target_centre)
            solving = job.constraint is not None
            bound: AbstractContextManager[Spec] = self._core_data().bind(
                spec, job.settings, solving
            )
            return bound
        spec.update(column_squares=self._data.column_squares, leverage=self._data.leverage)
        path = bool(job.settings.get("path"))
        return nullcontext({**spec, **self._data.fastest(self._layout(job), path)})

    def _present(self, fields: Spec, job: Job) -> Spec:
        fields = super()._present(fields, job)
        if not self._intercept:
            return fields
        centres = self._core_data().centres
        shift = 0.0 if centres is None else fields["x"] @ centres
        if self._outputs > 1:  # the intercepts sum to zero
            return {**fields, "intercept": fields["intercept"] - (shift - np.mean(shift))}
        return {**fields, "intercept": (fields["intercept"] + (self._target_centre - shift)).item()}

    def __repr__(self) -> str:
        rows, columns = self._data.shape
        return f"<{type(self).__name__}: {rows} rows, {columns} columns>"


class _Regression(LinearModel):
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
        if is_distributed(self._data) and self._loss != "squared":  # two moments do not tell
            return self.value(np.zeros(self._data.shape[1]))
        zeros = {"values": np.zeros((len(self._targets), 1)), "column_squares": np.zeros(1)}
        settings = {**machine_settings(), "x": np.zeros(1)}
        loss = float(_core.evaluate({**self._loss_spec(), **zeros}, settings)["value"])
        if not np.isfinite(loss):
            raise ValueError("y has values so large that the loss overflows; rescale it")
        return loss


class _Classification(LinearModel):
    def _encode(self, y: ArrayLike, rows: int) -> Array:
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
        """The cross-entropy of the best constant prediction."""
        if not self._intercept:
            return float(np.log(len(self._shares)))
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
    l2 : float
        Adds ``l2 / 2 * |x|^2``.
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
        return np.diff(np.log(self._shares + TINY))


class SquaredHinge(_Classification):
    """The mean of ``max(0, 1 - s_i a_i.x)^2``. The arguments are those of `Logistic`."""

    _loss = "squared_hinge"

    def _null_loss(self) -> float:
        return float(4.0 * self._shares.prod()) if self._intercept else 1.0


class Multinomial(_Classification):
    """The mean cross-entropy of a softmax. The arguments are those of `Logistic`.

    x has shape ``(n_classes, n_features)``, with the classes in sorted order. Intercepts sum to
    zero.
    """

    _loss = "multinomial"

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

    def _read_local(self, X: Any, y: Any, sample_weight: Any) -> None:
        if not isinstance(X, LinearOperator):
            super()._read_local(X, y, sample_weight)
            return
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

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        if self._responses is None:
            return super()._bind(job)
        return self._responses.bind(
            self._core_data(), job, l2=self._l2, least_scale=self._least_scale
        )

    def _present(self, fields: Spec, job: Job) -> Spec:
        if self._responses is None or not self._intercept:
            return super()._present(fields, job)
        x, centres = fields["x"].reshape(job.shape), self._core_data().centres
        shift = self._responses.centres - (0.0 if centres is None else x @ centres)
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
        l2: float = 0.0,
        intercept: bool = False,
    ):
        self._parameter = check_number(delta, "delta", positive=True)
        super().__init__(X, y, sample_weight=sample_weight, l2=l2, intercept=intercept)

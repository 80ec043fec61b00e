"""What linear models share: their rows, local or on Dask, and their description to the core."""

from __future__ import annotations

import abc
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Array, Spec, check_flag
from .._checks._frames import labels_of
from .._checks._targets import (
    check_offset,
    check_per_column,
    check_ridge,
    check_weights,
)
from .._dask import is_dask, is_distributed
from .._dask._local import check_local_order
from .._machine._config import machine_settings
from .._matrices._data import Data, as_matrix
from ._base import Job, Objective

# The stopping rule's scale is at least this share of the null model's loss.
NULL_SHARE = 1e-3
# Up to this many columns the metric is a matrix built from sampled rows; beyond, the working
# set's columns are read many times an epoch.
MOST_COLUMNS_BY_ROWS = 1024

Model = TypeVar("Model", bound="LinearModel")


class LinearModel(Objective):
    """What the linear models share; `Logistic` describes the arguments.

    An intercept absorbs any shift of the columns and of real targets. So the core is given those
    that are far from zero less their centres, and only its intercept has to be converted back.
    """

    _loss: str  # its name in the core
    _parameter = 0.0
    _outputs = 1
    _labelled = False  # whether y holds classes
    _of_residuals = False  # whether the loss sees only the margin less y
    _takes_columns = False  # whether y may have several
    _least_scale = 0.0
    _target_centre: float  # `_targets` are y less this
    _data: Any  # a Data, or a DistributedData
    _l2: float | Array
    _offsets: Array | None = None  # a row for each output; on Dask they are with the data
    _factors: Array | None = None  # on the columns of X

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        l2: ArrayLike = 0.0,
        intercept: bool = False,
    ):
        self._l2 = 0.0
        self._intercept = check_flag(intercept, "intercept")
        self._labels = list(X.columns) if is_dask(X) and hasattr(X, "columns") else labels_of(X)
        if is_dask(X) or is_distributed(X):
            self._read_distributed(X, y, sample_weight, offset, l2)
            return
        check_local_order(y=y, sample_weight=sample_weight, offset=offset)
        self._read_local(X, y, sample_weight, offset)
        self._l2 = check_ridge(l2, self._data.shape[1])
        self._least_scale = NULL_SHARE * self._null_loss()

    def _read_local(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> None:
        X = as_matrix(X)
        self._read_targets(y, sample_weight, *X.shape)
        if offset is not None:
            self._offsets = np.ascontiguousarray(check_offset(offset, X.shape[0], self._outputs).T)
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

    def _read_distributed(self, X: Any, y: Any, sample_weight: Any, offset: Any, l2: Any) -> None:
        """The rows stay on Dask's workers, and `_targets` and `_weights` are their stand-ins.

        If X is a `DistributedData` already, y and the weights are given for its stand-ins, and it
        holds any offset.
        """
        from .._dask._distributed import DistributedData

        data = X
        if not is_distributed(X):
            data = DistributedData.read(
                X, y, sample_weight, self._labelled, self._takes_columns, offset
            )
        elif offset is not None:
            raise ValueError("rows that have been read from Dask hold their own offset")
        with data.graph.releasing_on_error():
            self._l2 = check_ridge(l2, data.shape[1])
            data = data.less_offset() if self._of_residuals else data
            if data is not X:
                y, sample_weight = data.stand_ins()
            self._data = data
            self._read_targets(y, sample_weight, len(y), data.shape[1])
            self._data = data.reweighted(sample_weight)
            self._null_intercept = self._guess_intercept()
            moments = self._data.offset_moments
            if moments is not None:
                if moments.shape[1] != self._outputs:
                    raise ValueError(
                        f"offset must have a column for each of the {self._outputs} outputs or "
                        f"classes, but it has {moments.shape[1]}"
                    )
                self._null_intercept = self._null_intercept - moments[0]
            self._least_scale = NULL_SHARE * self._null_loss()

    def _guess_intercept(self) -> Array:
        """The best intercept for x = 0, as far as the stand-ins tell."""
        return np.array([np.average(self._targets, weights=self._weights)])

    @abc.abstractmethod
    def _encode(self, y: ArrayLike, rows: int) -> Array:
        """The targets as the core's loss takes them."""

    def _null_loss(self) -> float:
        """The objective at x = 0."""
        if is_distributed(self._data):
            return self.value(np.zeros(self._shape or ()))
        return self._loss_without_columns()

    def _loss_without_columns(self) -> float:
        zeros = {"values": np.zeros((len(self._targets), 1)), "column_squares": np.zeros(1)}
        settings = {**machine_settings(), "x": np.zeros(self._outputs)}
        return float(_core.evaluate({**self._loss_spec(), **zeros}, settings)["value"])

    def _offset_size(self) -> float | None:
        """The root mean square of the offsets, or None if there are none."""
        if self._offsets is not None:
            squares = np.average(self._offsets**2, axis=1, weights=self._weights)
        elif is_distributed(self._data) and self._data.offset_moments is not None:
            squares = self._data.offset_moments[1]
        else:
            return None
        return float(np.sqrt(squares.max()))

    def _column_deviations(self) -> Array:
        """The weighted standard deviation of each column: exactly zero for a constant."""
        data = self._data
        deviations: Array = (
            data.column_spreads() if is_distributed(data) else data.column_deviations(self._weights)
        )
        return deviations if self._factors is None else deviations * np.abs(self._factors)

    def _but(self: Model, **changes: Any) -> Model:
        """A model that shares this one's data. `copy.copy` would check them all over again."""
        model = object.__new__(type(self))
        vars(model).update(vars(self), **changes)
        return model

    def _scaled(self: Model, factors: ArrayLike) -> Model:
        """The model of ``X * factors``, with no copy of X. Its `l2` acts on its own x."""
        own = check_per_column(factors, "factors", self._data.shape[1])
        return self._but(_factors=own if self._factors is None else own * self._factors)

    def _coefficients(self, x: Array) -> Array:
        """Those of the columns as they are stored."""
        return x if self._factors is None else x * self._factors

    def _model_spec(self) -> Spec:
        """What the core needs beyond the rows."""
        strengths = self._l2 if isinstance(self._l2, np.ndarray) else None
        return {
            "l2": self._l2 if strengths is None else float(strengths.min()),
            "strengths": strengths,
            "factors": self._factors,
            "least_scale": self._least_scale,
            "null_value": self._least_scale / NULL_SHARE,
        }

    def _loss_spec(self) -> Spec:
        return {
            "kind": "linear",
            "loss": self._loss,
            "parameter": self._parameter,
            "outputs": self._outputs,
            "intercept": self._intercept,
            "targets": self._targets,
            "weights": self._weights,
            "offsets": self._offsets,
        }

    def _layout(self, job: Job) -> bool | None:
        """Whether a sparse matrix should be stored by rows; None if either will do."""
        if job.constraint is None:
            return None
        if job.settings["method"] != "arcs" or job.settings["order"] == 0:
            return True  # batches and probes read rows
        if job.euclidean:
            return True  # there is no working set, and a product reads each row once
        return self._is_tall(*self._data.shape)

    def _is_tall(self, rows: int, columns: int) -> bool:
        return self._outputs == 1 and columns <= min(rows, MOST_COLUMNS_BY_ROWS)

    def _core_data(self) -> Any:
        """Dask's rows are centred when they are first needed, since that takes a round."""
        return (
            self._data.centred() if self._intercept and is_distributed(self._data) else self._data
        )

    def _bind(self, job: Job) -> AbstractContextManager[Spec]:
        spec = {**self._loss_spec(), **self._model_spec(), "offset_size": self._offset_size()}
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
        shift = 0.0 if centres is None else self._coefficients(fields["x"]) @ centres
        if self._outputs > 1:  # the intercepts sum to zero
            return {**fields, "intercept": fields["intercept"] - (shift - np.mean(shift))}
        fields["intercept"] = fields["intercept"].item() + float(self._target_centre - shift)
        return fields

    def __repr__(self) -> str:
        rows, columns = self._data.shape
        return f"<{type(self).__name__}: {rows} rows, {columns} columns>"

"""The targets of least squares as a matrix, for the core's model that needs only sums over rows."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Spec
from .._dask import is_distributed
from .._machine._config import machine_settings
from .._matrices._data import Data, column_means
from .._matrices._operator import OperatorData
from ._base import Job


class Responses:
    """A column for each output, borrowed where possible.

    With an intercept the core sees them less `centres`, and `means` are those of what it sees.
    """

    def __init__(self, values: NDArray[Any], weights: Array | None, intercept: bool):
        data = Data(values, weights, centring=intercept, name="y")
        zeros = np.zeros(values.shape[1])
        self._weights, self._intercept = weights, intercept
        self._means_of_X: Array | None = None
        self.spec = data.spec()
        self.centres = zeros if data.centres is None else data.centres
        self.means = column_means(self.spec, weights, machine_settings()) if intercept else zeros
        with np.errstate(over="ignore"):
            self.null_loss = 0.5 * float(np.maximum(data.column_squares - self.means**2, 0).sum())
        if not np.isfinite(self.null_loss):
            raise ValueError("y has values so large that the loss overflows; rescale it")

    def bind(self, data: Any, job: Job, **more: Any) -> AbstractContextManager[Spec]:
        """Describe to the core the model of these targets on X, which is the same in each call."""
        spec: Spec = {**more, "intercept": self._intercept, "column_squares": data.column_squares}
        if self._intercept:
            spec.update(self._moments(data), target_means=self.means)
        if is_distributed(data):  # these targets are only stand-ins
            spec.update(by_sums=True, outputs=len(self.means), target_centre=self.centres)
            bound: AbstractContextManager[Spec] = data.bind(
                spec, job.settings, job.constraint is not None
            )
            return bound
        spec.update(kind="squares", responses=self.spec, weights=self._weights)
        if isinstance(data, OperatorData):
            if job.settings.get("method") == "arcs":  # a batch would cost a whole product
                job.settings["options"] = {"batch_size": data.shape[0], **job.settings["options"]}
            return nullcontext({**spec, **data.spec()})
        matrix = data.fastest(True, bool(job.settings.get("path")))
        # The Gram matrix of uniform values is only a rough one.
        return nullcontext({**spec, **matrix, "uniform": None, "tiles": None})

    def _moments(self, data: Any) -> Spec:
        if isinstance(data, OperatorData):
            return {"column_means": data.column_means, "column_variances": data.column_variances}
        if is_distributed(data):
            self._means_of_X = data.column_means
        elif self._means_of_X is None:
            self._means_of_X = column_means(data.spec(), self._weights, machine_settings())
        means = self._means_of_X
        return {"column_means": means, "column_variances": data.column_squares - np.square(means)}

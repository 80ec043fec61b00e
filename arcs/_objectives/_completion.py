"""Matrix completion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import Array, Spec, check_array, check_number
from .._matrices._data import check_fits
from .._matrices._low_rank import LowRank, factorise
from .._matrices._observed import Observed, read_observed
from .._methods import IN_FACTORS
from .._sets._base import relative_excess, warn_if_outside
from .._sets._spectral import NuclearBall
from ._base import Job, Objective
from ._linear import NULL_SHARE

_DENSE_SHARE = 0.4  # from this share of observed cells on, dense steps beat those on the factors


class MatrixCompletion(Objective):
    """The mean of ``(X[j, k] - Y[j, k])**2`` over the observed entries of `Y`.

    Parameters
    ----------
    Y : array, masked array or sparse matrix
        NaN and masked entries are missing. In a sparse matrix the stored entries, zeros too, are
        the observed ones; a cell that is stored twice is an error. The entries are copied.
    l2 : float
        Adds ``l2 / 2 * sum(X**2)``.

    Notes
    -----
    With a sparse `Y`, the answer ``res.x`` is a `LowRank`, and the default method on a
    `NuclearBall`, or with its `NormPenalty`, forms the matrix only if 40% of it is observed. Other
    methods and sets work on a dense one. ``x0`` may be an array or a `LowRank`. With the nuclear
    norm, a row or column with no observation is zero at the optimum.

    Examples
    --------
    >>> import numpy as np, arcs
    >>> Y = [[1.0, 1.0], [1.0, np.nan]]
    >>> arcs.minimize(arcs.MatrixCompletion(Y), constraint=arcs.NuclearBall(2.0)).x.round(1)
    array([[1., 1.],
           [1., 1.]])
    """

    def __init__(self, Y: Any, l2: float = 0.0):
        self._l2 = check_number(l2, "l2")
        self._observed = Y if isinstance(Y, Observed) else read_observed(Y, "Y")
        self._shape: tuple[int, int] = self._observed.shape
        self._gives_factors = self._observed.sparse
        values = self._observed.values
        if values.size == 0:
            raise ValueError("Y has no observed entries")
        with np.errstate(over="ignore"):
            self._null_loss = float(np.mean(values**2))
        if not np.isfinite(self._null_loss):
            raise ValueError("Y has values so large that their squares overflow; rescale it")

    def __getstate__(self) -> Spec:
        return {**vars(self), "_observed": vars(self._observed)}

    def __setstate__(self, state: Spec) -> None:
        vars(self).update(state)
        if not isinstance(state["_observed"], Observed):  # older pickles hold an Observed
            self._observed = Observed(**state["_observed"])

    def _read_start(self, x0: Any) -> Array | None:
        if not isinstance(x0, LowRank):
            return check_array(x0, "x0")
        self._check_shape(x0, "x0")
        return None

    def _check_shape(self, x: LowRank, name: str) -> None:
        if x.shape != self._shape:
            raise ValueError(f"{name} has shape {x.shape}, but the objective needs {self._shape}")

    def _stand_in(self, job: Job) -> NuclearBall | None:
        return _ball_for_factors(job)  # a penalty's open box would be as large as the matrix

    @contextmanager
    def _bind(self, job: Job) -> Iterator[Spec]:
        count = len(self._observed.cells)
        dense = count >= _DENSE_SHARE * math.prod(self._shape)
        spec = {
            "kind": "completion",
            "shape": self._shape,
            "count": count,
            "cells": self._observed.cells,
            "targets": self._observed.values,
            "l2": self._l2,
            "least_scale": NULL_SHARE * self._null_loss,
            "dense": dense,
        }
        if ball := _ball_for_factors(job):
            job.settings["method"] = IN_FACTORS
            spec.update(_factored_start(job, math.inf if job.priced else ball.radius))
        elif job.constraint is not None:
            self._prepare_dense(job)
        yield spec

    def _prepare_dense(self, job: Job) -> None:
        assert job.constraint is not None
        check_fits(
            8 * 8.0 * self._shape[0] * self._shape[1],
            f"working on dense matrices of shape {self._shape}, as all but the default method "
            "on a NuclearBall do,",
        )
        if isinstance(job.x0, LowRank):
            start = job.x0.toarray()
            excess = job.constraint._start_excess(start)
            warn_if_outside(excess, job.x0, stacklevel=5)
            job.settings.update(start=start, outside=not excess <= 0)

    def _present(self, fields: Spec, job: Job) -> Spec:
        if job.settings["method"] == IN_FACTORS:
            factors = _unpack(fields["x"], *self._shape)
            return {**fields, "x": factors if self._gives_factors else factors.toarray()}
        x = fields["x"].reshape(self._shape)
        return {**fields, "x": LowRank._deferred(x) if self._gives_factors else x}

    def _residuals(self, x: LowRank) -> Array:
        self._check_shape(x, "x")
        return x._entries(*self._observed.coordinates()) - self._observed.values

    def value(self, x: Any) -> float:
        """The objective at `x`, an array or a `LowRank`."""
        if not isinstance(x, LowRank):
            return super().value(x)
        ridge = self._l2 / 2 * np.sum(x._orthogonal().s ** 2) if self._l2 else 0.0
        return float(np.mean(self._residuals(x) ** 2) + ridge)

    def gradient(self, x: Any) -> Any:
        """The gradient at `x`: a sparse array if `x` is a `LowRank` and ``l2`` is 0, else dense."""
        if not isinstance(x, LowRank) or self._l2:
            return super().gradient(x)
        entries = self._residuals(x) * (2 / len(self._observed.cells))
        return sparse.csr_array((entries, self._observed.coordinates()), shape=self._shape)

    def __repr__(self) -> str:
        rows, columns = self._shape
        count = len(self._observed.cells)
        return f"<MatrixCompletion: {rows} rows, {columns} columns, {count} observed>"


def _ball_for_factors(job: Job) -> NuclearBall | None:
    """That of the penalty or the constraint, if the solve can keep x in factors."""
    ball = job.priced or job.constraint
    is_default = job.settings.get("method") == "arcs" and job.settings["order"] == 1
    return ball if is_default and isinstance(ball, NuclearBall) else None


def _factored_start(job: Job, radius: float) -> Spec:
    """The start as the core packs its iterates. The core moves it into the ball."""
    dense = job.settings.pop("start", None)
    if isinstance(job.x0, LowRank):
        x = job.x0._orthogonal()
        warn_if_outside(relative_excess(float(x.s.sum()), radius), job.x0, stacklevel=5)
    elif dense is not None:
        x = factorise(dense)
    else:
        return {}
    return {"start_rank": x.rank, "start": np.concatenate([x.s, x.U.ravel(), x.Vt.T.ravel()])}


def _unpack(packed: Array, rows: int, columns: int) -> LowRank:
    rank = len(packed) // (1 + rows + columns)
    s, U, V = np.split(packed, [rank, rank + rows * rank])
    return LowRank(U.reshape(rows, rank), s, V.reshape(columns, rank).T)

"""Polytopes that are known by their vertices: permutations, transport plans, or given points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import lsq_linear, nnls

from .._checks import Array, Shape, Spec, check_array, real_array
from ._base import ConvexSet, beyond_rounding, check_fit, relative_excess

# The multiply-adds that SciPy's nnls, which cannot be interrupted, does in a fifth of a second.
_BRIEF_WORK = 4e8
# Totals that differ by this share are taken for equal, whatever their type; below the next share
# they are left as they are.
_SLIGHT = 1e-12
_UNFELT = 1e-15

# A, low, high, lower and upper of ``low <= A @ x.ravel() <= high`` and ``lower <= x <= upper``.
Linear = tuple[Any, Array, Array, Array, Array]


def _linear_sums(row_sums: Array, column_sums: Array) -> Linear:
    rows, columns = len(row_sums), len(column_sums)
    entries = np.arange(rows * columns)
    lines = np.append(entries // columns, rows + entries % columns)
    matrix = sparse.csr_array((np.ones(len(lines)), (lines, np.tile(entries, 2))))
    sums = np.append(row_sums, column_sums)
    upper = np.minimum.outer(row_sums, column_sums).ravel()
    return matrix, sums, sums.copy(), np.zeros(upper.size), upper


def _check_sums(value: ArrayLike, name: str) -> tuple[Array, float, float]:
    """The sums, their total, and the share by which rounding in their own type may move that."""
    given = real_array(value, name)
    sums = check_array(given, name)
    if sums.ndim != 1 or sums.size == 0:
        raise ValueError(f"{name} must be a vector that is not empty, but has shape {sums.shape}")
    if sums.min() < 0:
        raise ValueError(f"{name} must not be negative, but entry {sums.argmin()} is {sums.min()}")
    try:
        total = math.fsum(sums)
    except OverflowError:
        raise ValueError(f"{name} is too large: its total overflows") from None
    precision = float(np.finfo(given.dtype).eps) if given.dtype.kind == "f" else 0.0
    return sums, total, precision * (2 + math.sqrt(sums.size))


class Birkhoff(ConvexSet):
    """The doubly stochastic matrices: ``x >= 0``, and each row and each column sums to 1.

    The vertices are the permutation matrices. x is a square matrix, or a vector of its rows.

    Examples
    --------
    >>> import arcs
    >>> arcs.Birkhoff().lmo([[2.0, 1.0], [1.0, 3.0]])
    array([[0., 1.],
           [1., 0.]])
    """

    def __init__(self) -> None:
        super().__init__()

    def _spec(self, shape: Shape) -> Spec:
        n = math.isqrt(math.prod(shape))
        if shape not in ((n, n), (n * n,)):
            raise ValueError(f"Birkhoff needs a square matrix, but x has shape {shape}")
        return {"kind": "birkhoff"}

    def _excess(self, x: Array) -> float:
        matrix = x.reshape(math.isqrt(x.size), -1)
        sums = np.concatenate([matrix.sum(axis=0), matrix.sum(axis=1)])
        return float(max(np.abs(sums - 1.0).max(), -matrix.min()))

    def _linear(self, shape: Shape) -> Linear:
        self._spec(shape)
        ones = np.ones(math.isqrt(math.prod(shape)))
        return _linear_sums(ones, ones)


class Transport(ConvexSet):
    """The transport plans: matrices with ``x >= 0`` whose rows and columns have the given sums.

    x has shape ``(len(row_sums), len(column_sums))``, or is a vector of its rows. The default start
    is the outer product of the sums over their total, which is positive wherever x can be.

    Parameters
    ----------
    row_sums, column_sums : vectors
        They are not negative, and have the same total. If the totals differ by rounding, as those
        of ``float32`` histograms do, the less precise side is scaled to match the other.

    Examples
    --------
    >>> import arcs
    >>> plans = arcs.Transport([3.0, 1.0], [2.0, 1.0, 1.0])
    >>> plans.lmo([[0.0, 1.0, 2.0], [2.0, 1.0, 0.0]])
    array([[2., 1., 0.],
           [0., 0., 1.]])
    """

    _shape: Shape

    def __init__(self, row_sums: ArrayLike, column_sums: ArrayLike):
        rows, supply, row_error = _check_sums(row_sums, "row_sums")
        columns, demand, column_error = _check_sums(column_sums, "column_sums")
        difference = abs(supply - demand)
        if difference > max(row_error + column_error, _SLIGHT) * min(supply, demand):
            raise ValueError(
                f"row_sums and column_sums must have the same total, but they differ: {supply} "
                f"and {demand}"
            )
        if difference > _UNFELT * supply:
            if row_error > 1e3 * column_error:
                rows *= demand / supply
            else:
                columns *= supply / demand
        self._shape = (len(rows), len(columns))
        super().__init__(row_sums=rows, column_sums=columns)

    def _spec(self, shape: Shape) -> Spec:
        check_fit(self._shape, shape)
        return {"kind": "transport", "rows": self._shape[0], **self._parameters}

    def _excess(self, x: Array) -> float:
        matrix = x.reshape(self._shape)
        sums = np.append(self.row_sums, self.column_sums)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            misses = np.abs(np.append(matrix.sum(axis=1), matrix.sum(axis=0)) - sums)
            lowest = np.append(matrix.min(axis=1), matrix.min(axis=0))
            shares = np.fmax(misses, -lowest) / sums  # NaN for an empty line that is met
        excess = float(np.fmax.reduce(shares, initial=0.0))
        return excess if lowest.min() < 0 else beyond_rounding(excess)

    def _linear(self, shape: Shape) -> Linear:
        check_fit(self._shape, shape)
        return _linear_sums(self.row_sums, self.column_sums)


class ConvexHull(ConvexSet):
    """All weighted means of the given points.

    Parameters
    ----------
    points : array of shape (n_points, ...)
        One point after another along the first axis. They need not be vertices, nor distinct.

    Examples
    --------
    >>> import arcs
    >>> triangle = arcs.ConvexHull([[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]])
    >>> triangle.lmo([1.0, -1.0])
    array([0., 2.])
    >>> triangle.contains([1.0, 1.0]), triangle.contains([1.0, 1.1])
    (True, False)
    """

    _shape: Shape

    def __init__(self, points: ArrayLike):
        points = check_array(points, "points")
        if points.ndim < 2 or points.size == 0:
            raise ValueError(
                f"points must hold one or more points along its first axis, but it has shape "
                f"{points.shape}"
            )
        self._shape = points.shape[1:]
        self._rows = points.reshape(len(points), -1)
        self._lower, self._upper = self._rows.min(axis=0), self._rows.max(axis=0)
        super().__init__(points=points)

    def _spec(self, shape: Shape) -> Spec:
        check_fit(self._shape, shape)
        return {
            "kind": "convex_hull",
            "points": self._rows,
            "count": len(self._rows),
            "lower": self._lower,
            "upper": self._upper,
        }

    def _start_excess(self, x: Array) -> float:
        if self._rows.size * min(self._rows.shape) <= _BRIEF_WORK:
            return self._excess(x)
        # A start that is far out lies beyond every point, as seen from their mean.
        centre = self._rows.mean(axis=0)
        direction = x.ravel() - centre
        reach = np.max((self._rows - centre) @ direction)
        return relative_excess(float(direction @ direction), float(reach)) or math.nan

    def _excess(self, x: Array) -> float:
        size = np.maximum(np.abs(self._lower), np.abs(self._upper))
        size[size == 0] = size.max() or 1.0
        # Least squares over weights >= 0, with a last row that asks them to sum to 1. Scaling the
        # answer so that they do gives the nearest point of the hull, in these units.
        offsets = ((self._rows - x.ravel()) / size).T
        if np.abs(offsets).max() > 1e6:
            return float(np.abs(offsets).max())
        system = np.vstack([offsets, np.ones(len(self._rows))])
        target = np.append(np.zeros(x.size), 1.0)
        if "1.12.0" <= np.lib.NumpyVersion(scipy.__version__) < "1.15.0":
            # Their nnls solves the normal equations, and misses points between close vertices.
            weights = lsq_linear(system, target, (0, np.inf), method="bvls", tol=1e-15).x
        else:
            weights = nnls(system, target, maxiter=30 * max(system.shape))[0]
        return beyond_rounding(np.abs(offsets @ weights).max() / weights.sum())

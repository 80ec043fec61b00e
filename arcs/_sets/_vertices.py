"""Polytopes that are known by their vertices."""

from __future__ import annotations

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear, nnls

from .._checks import Array, Shape, Spec, check_array
from ._base import ConvexSet, beyond_rounding, check_fit, relative_excess

# The multiply-adds that SciPy's nnls, which cannot be interrupted, does in a fifth of a second.
_BRIEF_WORK = 4e8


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

"""Polytopes whose vertices are sparse or at bounds."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_array, check_count, check_flag, check_number
from ._base import ConvexSet, broadcast, check_positive, relative_excess


class L1Ball(ConvexSet):
    """``sum(weights * abs(x)) <= radius``, and with `positive` also ``x >= 0``.

    Examples
    --------
    >>> import arcs
    >>> arcs.L1Ball(2.0).lmo([1.0, -3.0])
    array([0., 2.])
    """

    def __init__(self, radius: float, *, weights: ArrayLike | None = None, positive: bool = False):
        if weights is not None:
            weights = check_positive(weights)
            self._shape = weights.shape or None
        super().__init__(
            radius=check_number(radius, "radius"),
            weights=weights,
            positive=check_flag(positive, "positive"),
        )

    def _spec(self, shape: Shape) -> Spec:
        weights = None if self.weights is None else broadcast(self.weights, shape, "weights")
        return {"kind": "l1_ball", **self._parameters, "weights": weights}

    def _excess(self, x: Array) -> float:
        terms = x if self.weights is None else self.weights * x
        negative = -terms[terms < 0].sum() if self.positive else 0.0
        return relative_excess(max(np.abs(terms).sum(), self.radius) + negative, self.radius)


class Simplex(ConvexSet):
    """``x >= 0`` with ``sum(x) == total``.

    Examples
    --------
    >>> import arcs
    >>> arcs.Simplex().contains([0.25, 0.75])
    True
    """

    def __init__(self, total: float = 1.0):
        super().__init__(total=check_number(total, "total"))

    def _spec(self, shape: Shape) -> Spec:
        return {"kind": "simplex", "radius": self.total}

    def _excess(self, x: Array) -> float:
        total, below = self.total, x[x < 0]
        miss = abs(float(x.sum()) - total) - (float(below.sum()) if below.size else 0.0)
        return miss / total if total > 0 else relative_excess(miss, 0.0)


class KSparsePolytope(ConvexSet):
    """The convex hull of the points with `k` entries of ``+-radius`` and zeros elsewhere.

    That is, ``max(abs(x)) <= radius`` and ``sum(abs(x)) <= k * radius``.

    Examples
    --------
    >>> import arcs
    >>> arcs.KSparsePolytope(2, 1.0).lmo([1.0, -3.0, 2.0])
    array([ 0.,  1., -1.])
    """

    def __init__(self, k: int, radius: float):
        super().__init__(k=check_count(k, "k", least=1), radius=check_number(radius, "radius"))

    def _spec(self, shape: Shape) -> Spec:
        return {"kind": "k_sparse", **self._parameters}

    def _excess(self, x: Array) -> float:
        return relative_excess(max(np.abs(x).max(), np.abs(x).sum() / self.k), self.radius)


class Box(ConvexSet):
    """``lower <= x <= upper``, for finite bounds that broadcast to the shape of x.

    Examples
    --------
    >>> import arcs
    >>> arcs.Box(0.0, [1.0, 2.0]).lmo([1.0, -1.0])
    array([0., 2.])
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike):
        lower, upper = check_array(lower, "the lower bound"), check_array(upper, "the upper bound")
        try:
            self._shape = np.broadcast_shapes(lower.shape, upper.shape) or None
        except ValueError:
            raise ValueError(f"the bounds have shapes {lower.shape} and {upper.shape}") from None
        if (lower > upper).any():
            raise ValueError("the bounds are crossed: a lower bound exceeds its upper bound")
        super().__init__(lower=lower, upper=upper)

    def _spec(self, shape: Shape) -> Spec:
        return {
            "kind": "box",
            "lower": broadcast(self.lower, shape, "the lower bound"),
            "upper": broadcast(self.upper, shape, "the upper bound"),
        }

    def _excess(self, x: Array) -> float:
        if not np.count_nonzero((x < self.lower) | (x > self.upper)):
            return 0.0
        miss = np.abs(x - np.clip(x, self.lower, self.upper))
        size = np.maximum(np.abs(self.lower), np.abs(self.upper))
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.divide(miss, size, out=np.zeros_like(x), where=miss > 0).max())

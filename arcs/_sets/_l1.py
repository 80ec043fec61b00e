"""Balls whose vertices are sparse."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_count, check_flag, check_number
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

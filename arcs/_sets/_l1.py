"""Balls whose vertices are sparse."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_count, check_flag, check_number
from ._base import ConvexSet, Linear, broadcast, relative_excess
from ._norms import box_about, check_center, check_weights, offset, signed_row, spread


class L1Ball(ConvexSet):
    """``sum(weights * abs(x - center)) <= radius``.

    Parameters
    ----------
    radius : float
    weights : array, optional
        They broadcast to the shape of x. A weight of zero leaves its coordinate free, which makes
        the set unbounded.
    positive : bool
        Also ``x >= 0``, for free coordinates too. With a `center` the whole set is moved, so this
        is ``x >= center``.
    center : array, optional
        It broadcasts to the shape of x, and is the default start. Most entries of a solution are
        exactly the centre's.

    Examples
    --------
    >>> import arcs
    >>> arcs.L1Ball(2.0).lmo([1.0, -3.0])
    array([0., 2.])
    >>> arcs.L1Ball(2.0, center=[5.0, 5.0]).lmo([1.0, -3.0])
    array([5., 7.])
    >>> arcs.L1Ball(2.0, weights=[0.0, 1.0]).contains([100.0, 2.0])
    True
    """

    def __init__(
        self,
        radius: float,
        *,
        weights: ArrayLike | None = None,
        positive: bool = False,
        center: ArrayLike | None = None,
    ):
        weights = None if weights is None else check_weights(weights)
        center = check_center(center)
        shapes = [array.shape for array in (weights, center) if array is not None]
        try:
            self._shape = (shapes and np.broadcast_shapes(*shapes)) or None
        except ValueError:
            raise ValueError(f"weights has shape {shapes[0]}, but center has {shapes[1]}") from None
        super().__init__(
            radius=check_number(radius, "radius"),
            weights=weights,
            positive=check_flag(positive, "positive"),
            center=center,
        )

    def _spec(self, shape: Shape) -> Spec:
        weights = spread(self.weights, shape, "weights")
        center = spread(self.center, shape, "center")
        if weights is not None and not weights.all() and not (self.radius and weights.any()):
            return box_about(center, np.where(weights > 0, 0.0, np.inf), self.positive)
        return {"kind": "l1_ball", **self._parameters, "weights": weights, "center": center}

    def _excess(self, x: Array) -> float:
        moved = offset(x, self.center)
        terms = moved if self.weights is None else self.weights * moved
        negative = -terms[terms < 0].sum() if self.positive else 0.0
        excess = relative_excess(max(np.abs(terms).sum(), self.radius) + negative, self.radius)
        if self.positive and self.weights is not None and moved.min() < 0:
            # The radius says nothing of a free coordinate's size.
            below = np.where(self.weights == 0, -moved, 0.0).max()
            return max(excess, float(below / np.abs(moved).max()))
        return excess

    def _linear(self, shape: Shape) -> Linear | None:
        return self._linear_within(shape, -np.inf, np.inf) if self.positive else None

    def _linear_within(self, shape: Shape, lower: Any, upper: Any) -> Linear | None:
        weights, center = (
            broadcast(np.asarray(default if values is None else values), shape, name).ravel()
            for name, values, default in [
                ("weights", self.weights, 1.0),
                ("center", self.center, 0.0),
            ]
        )
        own = center if self.positive else -np.inf
        row = signed_row(weights, center, np.maximum(lower, own), upper)
        if row is None:
            return None
        return Linear(row[None], -np.inf, self.radius + row @ center, own, np.inf)


class OrderedL1Ball(ConvexSet):
    """``sum(weights * sorted(abs(x), reverse=True)) <= radius``: the ball of SLOPE, or OWL.

    The largest entries pay the most. A solution has exact zeros, and clusters of entries of
    exactly one size, which tend to be those of correlated features.

    Parameters
    ----------
    weights : array of shape (x.size,)
        They must not increase or be negative, and the first must be positive. Equal weights give
        an L1 ball, and ``[1, 0, ..., 0]`` a box.
    radius : float

    Examples
    --------
    >>> import arcs
    >>> arcs.OrderedL1Ball([2.0, 1.0, 1.0], 3.0).lmo([3.0, -4.0, 1.0])
    array([-1.,  1.,  0.])
    """

    def __init__(self, weights: ArrayLike, radius: float):
        weights = check_weights(weights)
        if weights.ndim != 1 or weights.size == 0:
            raise ValueError(
                f"weights must list a number for each entry of x, but its shape is {weights.shape}"
            )
        if (rises := np.flatnonzero(weights[1:] > weights[:-1])).size:
            raise ValueError(
                "weights must not increase, or the ball would not be convex, but "
                f"weights[{rises[0] + 1}] is larger than the one before it"
            )
        if weights[0] == 0:
            raise ValueError("weights must not all be zero, or they would constrain nothing")
        self._shape = weights.shape
        super().__init__(weights=weights, radius=check_number(radius, "radius"))

    def _spec(self, shape: Shape) -> Spec:
        if self.weights.size != math.prod(shape):
            raise ValueError(f"there are {self.weights.size} weights, but x has shape {shape}")
        return {"kind": "ordered_ball", **self._parameters}

    def _excess(self, x: Array) -> float:
        return relative_excess(self.weights @ np.sort(np.abs(x), axis=None)[::-1], self.radius)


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

    def _linear(self, shape: Shape) -> Linear | None:
        is_box = self.k >= math.prod(shape)
        return Linear(None, None, None, -self.radius, self.radius) if is_box else None

    def _linear_within(self, shape: Shape, lower: Any, upper: Any) -> Linear | None:
        row = signed_row(np.ones(math.prod(shape)), 0.0, lower, upper)
        if row is None:
            return None
        return Linear(row[None], -np.inf, self.k * self.radius, -self.radius, self.radius)

"""Bounds on each coordinate."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_array
from ._base import ConvexSet, broadcast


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

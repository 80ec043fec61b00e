"""Bounds on each coordinate."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, real_array
from ._base import ConvexSet, broadcast


class Box(ConvexSet):
    """``lower <= x <= upper``, for bounds that broadcast to the shape of x, and may be infinite.

    Examples
    --------
    >>> import arcs
    >>> arcs.Box(0.0, [1.0, 2.0]).lmo([1.0, -1.0])
    array([0., 2.])
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike):
        lower, upper = _check_bound(lower, "lower", -np.inf), _check_bound(upper, "upper", np.inf)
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
        ends = np.abs(np.broadcast_arrays(self.lower, self.upper))
        size = np.where(ends < np.inf, ends, 0.0).max(axis=0)
        size = np.where(ends.max(axis=0) < np.inf, size, np.maximum(size, np.abs(x).max()))
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.divide(miss, size, out=np.zeros_like(x), where=miss > 0).max())


def _check_bound(bound: Any, side: str, none: float) -> Array:
    """None, and an infinity of the right sign, stand for no bound."""
    name = f"the {side} bound"
    if bound is None or isinstance(bound, list | tuple):
        entries = np.array(bound, dtype=object)
        bound = np.where(np.equal(entries, np.array(None)), none, entries)
    array = np.array(real_array(bound, name), dtype=np.float64, order="C")
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN; use None or infinity for no bound")
    if (array == -none).any():
        raise ValueError(f"the bounds are crossed: {name} is {-none}")
    return array

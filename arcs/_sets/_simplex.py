"""The simplex, and the capped simplex."""

from __future__ import annotations

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Shape, Spec, check_number, real_array
from ._base import ConvexSet, Linear, beyond_rounding, broadcast, relative_excess

# Bounds whose sum misses the total by this share of its terms do so by rounding.
SUM_ROUNDING = 1e-14


class Simplex(ConvexSet):
    """``lower <= x <= upper`` with ``sum(x) == total``.

    Parameters
    ----------
    total : float
        It may be negative only if `lower` is.
    lower, upper : float or array
        They broadcast to the shape of x, and may be infinite. A cap on each weight of a portfolio
        is `upper`, and a negative `lower` allows short positions.

    Examples
    --------
    >>> import arcs
    >>> arcs.Simplex().contains([0.25, 0.75])
    True
    >>> arcs.Simplex(upper=0.5).lmo([3.0, 1.0, 2.0])
    array([0. , 0.5, 0.5])
    """

    def __init__(self, total: float = 1.0, lower: ArrayLike = 0.0, upper: ArrayLike = math.inf):
        low, high = _check_bound(lower, "lower"), _check_bound(upper, "upper")
        self._is_plain = type(low) is type(high) is float and (low, high) == (0.0, math.inf)
        if self._is_plain:
            super().__init__(total=check_number(total, "total"))
            vars(self).update(lower=low, upper=high)
            return
        try:
            self._shape = np.broadcast_shapes(np.shape(low), np.shape(high)) or None
        except ValueError:
            shapes = f"{np.shape(low)} and {np.shape(high)}"
            raise ValueError(f"lower and upper have shapes {shapes}") from None
        if np.any((low > high) | (low == math.inf) | (high == -math.inf)):
            raise ValueError("the bounds are crossed: a lower bound exceeds its upper bound")
        given: Any = total
        is_number = np.ndim(total) == 0 and isinstance(total, numbers.Real | np.ndarray)
        if is_number and given < 0 and np.any(low < 0):
            super().__init__(total=-check_number(-given, "total"), lower=low, upper=high)
        else:
            super().__init__(total=check_number(total, "total"), lower=low, upper=high)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Simplex) and self._is_plain != other._is_plain:
            return False
        return super().__eq__(other)

    def __hash__(self) -> int:
        return super().__hash__()

    def _spec(self, shape: Shape) -> Spec:
        if self._is_plain:
            return {"kind": "simplex", "radius": self.total}
        lower, upper = self._bounds(shape)
        for name, bounds, sign in ("lower", lower, 1.0), ("upper", upper, -1.0):
            with np.errstate(over="ignore", invalid="ignore"):
                reach, terms = float(bounds.sum()), float(np.abs(bounds).sum())
            if sign * (reach - self.total) > SUM_ROUNDING * terms:
                raise ValueError(
                    f"the simplex is empty: its {bounds.size} {name} bounds sum to {reach:.15g}, "
                    f"but its total is {self.total:.15g}"
                )
        if not lower.any() and upper.min() >= self.total:
            return {"kind": "simplex", "radius": self.total}
        side = np.array([self.total])
        row = {"rows": 1, "matrix": np.ones(shape), "least": side, "most": side}
        return {"kind": "slab", "lower": lower, "upper": upper, **row}

    def _linear(self, shape: Shape) -> Linear:
        lower, upper = self._bounds(shape)
        side = np.array([self.total])
        return Linear(np.ones((1, lower.size)), side, side, lower.ravel(), upper.ravel())

    def _bounds(self, shape: Shape) -> tuple[Array, Array]:
        lower = broadcast(np.asarray(self.lower), shape, "lower")
        return lower, broadcast(np.asarray(self.upper), shape, "upper")

    def _excess(self, x: Array) -> float:
        if self._is_plain:
            total, below = self.total, x[x < 0]
            miss = abs(float(x.sum()) - total) - (float(below.sum()) if below.size else 0.0)
            return miss / total if total > 0 else relative_excess(miss, 0.0)
        size = max(float(np.abs(x).sum()), abs(self.total))
        outside = float(np.abs(x - np.clip(x, self.lower, self.upper)).sum())
        if size == 0:
            return relative_excess(outside, 0.0)
        return beyond_rounding(abs(float(x.sum()) - self.total) / size) + outside / size


def _check_bound(bound: ArrayLike, name: str) -> Any:
    """A float, or a copy of an array."""
    array = np.array(real_array(bound, name), dtype=np.float64, order="C")
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN; use infinity for no bound")
    return array if array.ndim else float(array)

"""Balls with a curved boundary."""

from __future__ import annotations

import numpy as np
from scipy.linalg import norm

from .._checks import Array, Shape, Spec, check_number
from ._base import ConvexSet, relative_excess

# Past this p, the ball and the box differ by no more than rounding.
BOX_POWER = 1e15


class L2Ball(ConvexSet):
    """``sqrt(sum(x**2)) <= radius``.

    Examples
    --------
    >>> import arcs
    >>> arcs.L2Ball(5.0).lmo([3.0, -4.0])
    array([-3.,  4.])
    """

    def __init__(self, radius: float):
        super().__init__(radius=check_number(radius, "radius"))

    def _spec(self, shape: Shape) -> Spec:
        return {"kind": "l2_ball", "radius": self.radius}

    def _excess(self, x: Array) -> float:
        return relative_excess(norm(x.ravel()), self.radius)


class LpBall(ConvexSet):
    """``sum(abs(x)**p) ** (1 / p) <= radius``, for `p` from 1 to infinity.

    Examples
    --------
    >>> import arcs
    >>> arcs.LpBall(3.0, 1.0).lmo([1.0, -4.0]).round(3)
    array([-0.481,  0.961])
    >>> arcs.LpBall(float("inf"), 2.0).lmo([1.0, -4.0])
    array([-2.,  2.])
    """

    def __init__(self, p: float, radius: float):
        p = check_number(p, "p", finite=False)
        if p < 1:
            raise ValueError(
                f"p must be at least 1, or the ball would not be convex, but it is {p}"
            )
        super().__init__(p=p, radius=check_number(radius, "radius"))

    def _spec(self, shape: Shape) -> Spec:
        if self.p > BOX_POWER:
            bound = np.full(shape, self.radius)
            return {"kind": "box", "lower": -bound, "upper": bound}
        return {"kind": {1: "l1_ball", 2: "l2_ball"}.get(self.p, "lp_ball"), **self._parameters}

    def _excess(self, x: Array) -> float:
        largest = float(np.abs(x).max())
        size = largest and largest * float(np.sum((np.abs(x) / largest) ** self.p) ** (1 / self.p))
        return relative_excess(size, self.radius)

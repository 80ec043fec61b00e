"""Balls with a curved boundary."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._checks import Array, Shape, Spec, check_number
from ._base import ConvexSet, Linear, relative_excess
from ._l1 import L1Ball
from ._norms import box_about, check_center, offset, spread

# Past this p, the ball and the box differ by no more than rounding.
BOX_POWER = 1e15


class L2Ball(ConvexSet):
    """``sqrt(sum((x - center)**2)) <= radius``.

    The `center` broadcasts to the shape of x, and is the default start.

    Examples
    --------
    >>> import arcs
    >>> arcs.L2Ball(5.0).lmo([3.0, -4.0])
    array([-3.,  4.])
    >>> arcs.L2Ball(5.0, center=[10.0, 10.0]).lmo([3.0, -4.0])
    array([ 7., 14.])
    """

    def __init__(self, radius: float, *, center: ArrayLike | None = None):
        center = check_center(center)
        self._shape = None if center is None else center.shape or None
        super().__init__(radius=check_number(radius, "radius"), center=center)

    def _spec(self, shape: Shape) -> Spec:
        center = spread(self.center, shape, "center")
        return {"kind": "l2_ball", "radius": self.radius, "center": center}

    def _excess(self, x: Array) -> float:
        return relative_excess(
            norm(offset(x, self.center).ravel(), check_finite=False), self.radius
        )


class LpBall(ConvexSet):
    """``sum(abs(x - center)**p) ** (1 / p) <= radius``, for `p` from 1 to infinity.

    The `center` broadcasts to the shape of x.

    Examples
    --------
    >>> import arcs
    >>> arcs.LpBall(3.0, 1.0).lmo([1.0, -4.0]).round(3)
    array([-0.481,  0.961])
    >>> arcs.LpBall(float("inf"), 2.0).lmo([1.0, -4.0])
    array([-2.,  2.])
    """

    def __init__(self, p: float, radius: float, *, center: ArrayLike | None = None):
        p = check_number(p, "p", finite=False)
        if p < 1:
            raise ValueError(
                f"p must be at least 1, or the ball would not be convex, but it is {p}"
            )
        center = check_center(center)
        self._shape = None if center is None else center.shape or None
        super().__init__(p=p, radius=check_number(radius, "radius"), center=center)

    def _spec(self, shape: Shape) -> Spec:
        center = spread(self.center, shape, "center")
        if self.p > BOX_POWER:
            return box_about(center, np.full(shape, self.radius))
        kind = {1: "l1_ball", 2: "l2_ball"}.get(self.p, "lp_ball")
        return {"kind": kind, **self._parameters, "center": center}

    def _linear(self, shape: Shape) -> Linear | None:
        if self.p <= BOX_POWER:
            return None
        box = self._spec(shape)
        return Linear(None, None, None, box["lower"].ravel(), box["upper"].ravel())

    def _linear_within(self, shape: Shape, lower: Any, upper: Any) -> Linear | None:
        if self.p != 1:
            return None
        return L1Ball(self.radius, center=self.center)._linear_within(shape, lower, upper)

    def _excess(self, x: Array) -> float:
        x = offset(x, self.center)
        largest = float(np.abs(x).max())
        size = largest and largest * float(np.sum((np.abs(x) / largest) ** self.p) ** (1 / self.p))
        return relative_excess(size, self.radius)

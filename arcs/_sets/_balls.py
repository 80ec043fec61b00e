"""Balls with a curved boundary."""

from __future__ import annotations

from scipy.linalg import norm

from .._checks import Array, Shape, Spec, check_number
from ._base import ConvexSet, relative_excess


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

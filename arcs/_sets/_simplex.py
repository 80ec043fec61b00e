"""The simplex."""

from __future__ import annotations

from .._checks import Array, Shape, Spec, check_number
from ._base import ConvexSet, relative_excess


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

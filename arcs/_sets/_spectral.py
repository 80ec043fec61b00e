"""Sets of matrices whose vertices have rank one."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import eigvalsh, svdvals

from .._checks import Array, Shape, Spec, check_number
from .._matrices._low_rank import LowRank
from ._base import ROUNDING, ConvexSet, relative_excess


class NuclearBall(ConvexSet):
    """Matrices whose singular values sum to at most `radius`. It favours low rank.

    Examples
    --------
    >>> import arcs
    >>> arcs.NuclearBall(2.0).lmo([[1.0, 0.0], [0.0, -3.0]])
    array([[0., 0.],
           [0., 2.]])
    """

    def __init__(self, radius: float):
        super().__init__(radius=check_number(radius, "radius"))

    def _spec(self, shape: Shape) -> Spec:
        if len(shape) != 2:
            raise ValueError(f"NuclearBall is a set of matrices, but x has shape {shape}")
        return {"kind": "spectral", "radius": self.radius}

    def _excess(self, x: Array) -> float:
        return relative_excess(float(svdvals(x).sum()), self.radius)

    def contains(self, x: Any, *, tol: float = ROUNDING) -> bool:
        """Whether `x`, an array or a `LowRank`, is in the set to within the share `tol`."""
        if isinstance(x, LowRank):
            norm = float(x._orthogonal().s.sum())
            return relative_excess(norm, self.radius) <= check_number(tol, "tol")
        return super().contains(x, tol=tol)


class Spectraplex(ConvexSet):
    """Symmetric positive semidefinite matrices of a given `trace`: the simplex's matrix form.

    Gradients need not be symmetric; only their symmetric part counts.

    Examples
    --------
    >>> import arcs
    >>> arcs.Spectraplex().lmo([[2.0, 0.0], [0.0, 1.0]])
    array([[0., 0.],
           [0., 1.]])
    """

    def __init__(self, trace: float = 1.0):
        super().__init__(trace=check_number(trace, "trace"))

    def _spec(self, shape: Shape) -> Spec:
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"Spectraplex is a set of square matrices, but x has shape {shape}")
        return {"kind": "spectral", "radius": self.trace, "symmetric": True}

    def _excess(self, x: Array) -> float:
        values = eigvalsh(x / 2 + x.T / 2)
        miss = max(np.abs(x - x.T).max(), -values[0], abs(np.trace(x) - self.trace))
        return relative_excess(self.trace + float(miss), self.trace)

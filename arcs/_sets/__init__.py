"""The convex sets."""

from ._balls import L2Ball
from ._coordinate import Box, KSparsePolytope, L1Ball, Simplex
from ._groups import GroupBall
from ._oracle import LinearOracle

__all__ = ["Box", "GroupBall", "KSparsePolytope", "L1Ball", "L2Ball", "LinearOracle", "Simplex"]

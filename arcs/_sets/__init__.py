"""The convex sets."""

from ._balls import L2Ball, LpBall
from ._coordinate import Box, KSparsePolytope, L1Ball, Simplex
from ._groups import GroupBall
from ._oracle import LinearOracle
from ._polytope import Polytope
from ._spectral import NuclearBall, Spectraplex
from ._vertices import Birkhoff, ConvexHull

__all__ = [
    "Birkhoff",
    "Box",
    "ConvexHull",
    "GroupBall",
    "KSparsePolytope",
    "L1Ball",
    "L2Ball",
    "LinearOracle",
    "LpBall",
    "NuclearBall",
    "Polytope",
    "Simplex",
    "Spectraplex",
]

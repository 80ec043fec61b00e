"""The convex sets."""

from ._balls import L2Ball, LpBall
from ._box import Box
from ._groups import GroupBall
from ._l1 import KSparsePolytope, L1Ball, OrderedL1Ball
from ._oracle import LinearOracle
from ._polytopes._polytope import Polytope
from ._products import Product, Rows
from ._simplex import Simplex
from ._spectral import NuclearBall, Spectraplex
from ._vertices import Birkhoff, ConvexHull, Transport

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
    "OrderedL1Ball",
    "Polytope",
    "Product",
    "Rows",
    "Simplex",
    "Spectraplex",
    "Transport",
]

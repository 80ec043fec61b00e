"""The convex sets."""

from ._balls import L2Ball
from ._coordinate import Box, L1Ball, Simplex
from ._oracle import LinearOracle

__all__ = ["Box", "L1Ball", "L2Ball", "LinearOracle", "Simplex"]

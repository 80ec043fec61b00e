"""A size for each variable of a polytope, by which its linear program is scaled.

HiGHS has absolute tolerances. With too large a unit it overlooks a variable's constraints, and with
too small a unit its cost.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._checks import Array

Oracle = Callable[[Array], Array]

# The least fraction of a variable's range that its unit may be.
FINEST = 2.0**-13
PROBE_ROUNDS = 3


def power_of_two(sizes: Array) -> Array:
    """Scaling by these is exact. A size of zero gives 1."""
    return np.asarray(np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))))


def find_units(
    blocks: list[tuple[Any, Array]], bounds: Array, oracle_in: Callable[[Array], Oracle]
) -> Array:
    """`blocks` holds pairs (A, b), and `oracle_in(units)` is the oracle on x / units.

    A right side far below what its row's terms might reach is either a residue of rounding or the
    true size, inside loose bounds. Only the oracle can tell which.
    """
    reach = np.where(np.isfinite(bounds).all(axis=1), np.abs(bounds).max(axis=1), np.inf)
    if not blocks:
        return _filled(reach)
    rows = _Rows(blocks)
    pinned = rows.tighten(reach, bounds)
    while True:
        fine = rows.estimate(reach, rows.sides)
        coarse = rows.coarsen(fine, reach)
        doubtful = fine < FINEST * coarse
        if not doubtful.any():
            return fine
        try:
            small = _stay_small(oracle_in(coarse), doubtful)
        except ValueError:  # empty or unbounded, which the finer program confirms or not
            return fine
        if not (small & ~pinned).any():
            return np.maximum(fine, FINEST * coarse)
        small |= pinned  # or they would dwarf the other entries of their rows
        reach[small] = FINEST * coarse[small]


class _Rows:
    """The nonzero entries of the constraints, and their right sides."""

    def __init__(self, blocks: list[tuple[Any, Array]]):
        entries = sparse.vstack([A for A, _ in blocks]).tocoo()
        used = entries.data != 0
        self.row, self.col, self.data = entries.row[used], entries.col[used], entries.data[used]
        self.b = np.concatenate([b for _, b in blocks])
        self.sides = np.abs(self.b)

    def tighten(self, reach: Array, bounds: Array) -> NDArray[np.bool_]:
        """A row of terms that cannot be negative bounds each. Returns those it pins at zero."""
        row, col, data, b = self.row, self.col, self.data, self.b
        signed = np.bincount(row, (data < 0) | (bounds[col, 0] < 0), len(b)) > 0
        caps = ~signed[row] & (b[row] > 0)
        np.minimum.at(reach, col[caps], b[row[caps]] / data[caps])
        return np.bincount(col, ~signed[row] & (b[row] == 0), len(reach)) > 0

    def estimate(self, reach: Array, sides: Array) -> Array:
        """The least size at which a variable alone would fill a typical row or its reach."""
        row, col, data = self.row, self.col, np.abs(self.data)
        units, sides = np.full(len(reach), np.inf), sides.copy()
        # A row with no right side takes its size from the variables that have one.
        while (new := np.isinf(units[col]) & (sides[row] > 0)).any():
            logs = np.bincount(col[new], np.log(sides[row[new]] / data[new]), len(units))
            counts = np.bincount(col[new], minlength=len(units))
            found = counts > 0
            units[found] = np.minimum(reach[found], np.exp(logs[found] / counts[found]))
            np.maximum.at(sides, row[found[col]], (data * units[col])[found[col]])
        return _filled(np.minimum(units, reach))

    def coarsen(self, units: Array, reach: Array) -> Array:
        """Revises an estimate to do without the right sides that may be negligible."""
        row, col, data = self.row, self.col, np.abs(self.data)
        largest = np.zeros(len(reach))
        np.maximum.at(largest, col, self.sides[row] / data)
        largest = np.where(np.isfinite(reach), reach, largest)
        sides = self.sides.copy()
        while True:
            terms = data * np.maximum(largest, units)[col]
            negligible = (sides[row] > 0) & (sides[row] < FINEST * terms)
            if not negligible.any():
                return units
            sides[row[negligible]] = 0.0
            units = self.estimate(reach, sides)


def _filled(units: Array) -> Array:
    known = np.isfinite(units) & (units > 0)
    return power_of_two(np.where(known, units, np.median(units[known]) if known.any() else 1.0))


def _stay_small(oracle: Oracle, suspects: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of the suspects no cost drives beyond FINEST. If that stays open, none."""
    rng = np.random.default_rng(0)
    small = suspects.copy()
    for _ in range(PROBE_ROUNDS):
        even = small.astype(np.float64)
        generic = even * rng.normal(size=len(small))
        corners = [oracle(cost) for cost in (even, -even, generic, -generic)]
        large = small & (np.abs(corners).max(axis=0) > FINEST)
        small &= ~large
        if not (large.any() and small.any()):
            return small
    return np.zeros_like(small)

"""A polytope that is a box with a few rows. The core's knapsack oracle serves it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ... import _core
from ..._checks import Array, Spec
from .._base import beyond_rounding

MOST_ROWS = 16  # as in csrc/sets/slab/slab.h
# A number below this share of its neighbours may be what rounding left of a zero.
RESIDUE = 2.0**-44
# An entry below this share of its row may be residue, or belong to a vast variable.
DOUBTFUL = 2.0**-33
# A bound or side as wide as this may stand for none, so it says nothing of the variables' sizes.
WIDE = 1e9
# A polytope that is still empty with this share more room is plainly so.
LEEWAY = 1e-9


class BoxWithRows:
    """``lower <= x <= upper`` and ``least <= matrix @ x <= most``. Each row's largest entry is
    about 1. It is never changed, so threads may share it."""

    def __init__(self, lower: Array, upper: Array, matrix: Array, least: Array, most: Array):
        self.lower, self.upper = lower, upper
        self.matrix, self.least, self.most = matrix, least, most

    def spec(self) -> Spec:
        """The set for the core."""
        kind = "slab" if len(self.matrix) else "box"
        return {"kind": kind, "rows": len(self.matrix), **vars(self)}

    @np.errstate(over="ignore", invalid="ignore")
    def excess(self, x: Array) -> float:
        """The largest share of its own terms at x by which a row or a bound is missed."""
        values = np.concatenate([x, self.matrix @ x])
        nearest = np.clip(values, *self._limits())
        miss = np.abs(values - nearest)
        if not miss.any():
            return 0.0
        terms = np.concatenate([np.abs(x), np.abs(self.matrix) @ np.abs(x)])
        shares = np.divide(miss, terms + np.abs(nearest), out=np.zeros_like(miss), where=miss != 0)
        if not shares.max() <= RESIDUE:
            # Near the origin x is too small to show that a miss is residue, so the polytope must.
            slight = terms + miss <= RESIDUE * self._level()
            shares[slight] = np.minimum(shares[slight], 10 * RESIDUE)
        # A start is moved if its excess is positive, and f may be undefined past a bound.
        outside = RESIDUE * float(miss[: len(x)].any())
        return max(beyond_rounding(np.nan_to_num(shares, nan=1.0).max()), outside)

    def nearest_to_origin(self) -> Array | None:
        """That point, or None if the core finds none."""
        if np.count_nonzero(self.lower > self.upper) or np.count_nonzero(self.least > self.most):
            return None
        spec = {**self.spec(), "shape": self.lower.shape}
        try:
            point: Array = _core.lmo(spec, {"direction": np.zeros(len(self.lower))})["vertex"]
        except ValueError:
            return None
        return point

    def widened(self) -> BoxWithRows:
        """The same with room for rounding, and for residue, at each bound and side."""
        residue = RESIDUE * self._typical_size()

        def outward(limits: Array, sign: float) -> Array:
            return np.asarray(limits + sign * (LEEWAY * np.abs(limits) + residue))

        lower, upper = outward(self.lower, -1), outward(self.upper, 1)
        return BoxWithRows(
            lower, upper, self.matrix, outward(self.least, -1), outward(self.most, 1)
        )

    def _limits(self) -> tuple[Array, Array]:
        return np.concatenate([self.lower, self.least]), np.concatenate([self.upper, self.most])

    def _typical_size(self) -> float:
        """The largest of the sides and bounds that say how large x is."""
        low, high = self._limits()
        sizes = np.abs([low, high])
        told = np.where((sizes < WIDE) | [low > 0, high < 0], sizes, sizes < np.inf)
        return float(told.max())

    def _level(self) -> float:
        """The smallest of them that is no residue."""
        sizes, typical = np.abs(self._limits()), self._typical_size()
        return float(sizes[sizes > RESIDUE * typical].min(initial=max(typical, 1.0)))


def recognise(A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Array) -> BoxWithRows | None:
    """The polytope as a box with a few rows, or None if it has many or rounding leaves a doubt.

    A row with one entry is a bound, and rows that are multiples of each other are one. An empty
    polytope raises ValueError.

    Examples
    --------
    >>> rows = np.array([[1.0, 1.0], [-2.0, -2.0], [0.0, 4.0]])
    >>> found = recognise(rows, np.array([3.0, -2.0, 8.0]), None, None, np.array([[0.0, 9.0]] * 2))
    >>> found.upper, found.matrix, found.least, found.most
    (array([9., 2.]), array([[1., 1.]]), array([1.]), array([3.]))
    """
    lower, upper = bounds[:, 0].copy(), bounds[:, 1].copy()
    rows: dict[bytes, _Row] = {}
    for A, b, equal in (A_eq, b_eq, True), (A_ub, b_ub, False):
        if A is None:
            continue
        rest = _take_bounds(A, b, equal, lower, upper)
        if rest is None or not all(_add_row(rows, *row, equal) for row in zip(*rest, strict=True)):
            return None
    if len(rows) > MOST_ROWS:
        return None
    matrix = np.array([row.entries for row in rows.values()]).reshape(len(rows), len(lower))
    least = np.array([row.least for row in rows.values()])
    most = np.array([row.most for row in rows.values()])
    found = BoxWithRows(lower, upper, matrix, least, most)
    point = found.nearest_to_origin()
    if point is not None:
        return found if _meets_rows(found, point) else None
    if found.widened().nearest_to_origin() is not None:
        return None
    raise ValueError(
        "the polytope is empty: no point meets all of its constraints and bounds (by default no "
        "variable may be negative)"
    )


def _meets_rows(found: BoxWithRows, x: Array) -> bool:
    values, terms = (found.matrix @ x).tolist(), (np.abs(found.matrix) @ np.abs(x)).tolist()
    rows = zip(values, terms, found.least.tolist(), found.most.tolist(), strict=True)
    return all(
        max(least - value, value - most) <= 1e-14 * size for value, size, least, most in rows
    )


def _take_bounds(
    A: Any, b: Array, equal: bool, lower: Array, upper: Array
) -> tuple[Array, list[float]] | None:
    """Tighten the bounds by the rows that have one entry. Returns the others, if they are few."""
    dense = isinstance(A, np.ndarray)
    present = A != 0
    if dense and present.all() and A.shape[1] > 1:
        return (A, b.tolist()) if len(A) <= 4 * MOST_ROWS else None
    counts = np.asarray(present.sum(axis=1)).ravel()
    long = np.flatnonzero(counts > 1)
    if len(long) > 4 * MOST_ROWS or np.any((counts == 0) & ((b != 0) if equal else (b < 0))):
        return None
    single = np.flatnonzero(counts == 1)
    if single.size:
        entries = (A @ np.ones(len(lower)))[single]
        columns = (present.argmax(axis=1) if dense else present @ np.arange(len(lower)))[single]
        with np.errstate(over="ignore"):
            limits = b[single] / entries + 0.0
        if not np.isfinite(limits).all():
            return None
        above, below = (entries > 0) | equal, (entries < 0) | equal
        np.minimum.at(upper, columns[above], limits[above])
        np.maximum.at(lower, columns[below], limits[below])
    return A[long] if dense else A[long].toarray(), b[long].tolist()


class _Row:
    def __init__(self, entries: Array, top: float):
        self.entries, self.top = entries, top  # its entry of largest size
        self.least, self.most = -math.inf, math.inf


def _add_row(rows: dict[bytes, _Row], entries: Array, side: float, equal: bool) -> bool:
    """Add a row, or its side to a multiple of it. Returns False if the row leaves a doubt."""
    sizes = np.abs(entries)
    top = float(entries[sizes.argmax()])
    if np.count_nonzero(sizes > DOUBTFUL * abs(top)) < np.count_nonzero(sizes):
        return False
    if not 1e-300 < abs(top) < 1e300:
        return False
    shape = entries / top + 0.0
    key = shape.astype(np.float32).tobytes()
    row = rows.get(key)
    if row is None:
        factor = math.ldexp(1.0, 1 - math.frexp(top)[1])  # a power of two, which is exact
        row = rows[key] = _Row(entries * factor, top * factor)
    elif not np.allclose(shape, row.entries / row.top, rtol=1e-15, atol=0.0):
        return False
    factor = row.top / top
    side *= factor
    if equal or factor > 0:
        row.most = min(row.most, side)
    if equal or factor < 0:
        row.least = max(row.least, side)
    if 0 < row.least - row.most <= 1e-15 * abs(side):  # only the rescaling has crossed them
        row.least = row.most = row.least if row.most == side else row.most
    return math.isfinite(side)

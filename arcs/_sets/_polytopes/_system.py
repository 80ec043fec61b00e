"""A polytope's constraints in scaled units, and what it means to meet them."""

from __future__ import annotations

import copy
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._checks import Array
from .._base import beyond_rounding
from ._scaling import RESIDUE, WIDE, linked_groups, power_of_two, reduce_by, row_of_entries


class System:
    """``lower <= values(z) <= upper``, where x is ``units * z`` and the values are the entries of z
    followed by those of ``matrix @ z``. All scaling is by powers of two, so it is exact.

    The first `inequalities` rows of the CSR matrix A are at most b, and the rest equal it.
    """

    @np.errstate(over="ignore")
    def __init__(self, A: Any, b: Array, inequalities: int, bounds: Array, units: Array):
        self.size, self.inequalities, self.units = A.shape[1], inequalities, units
        row, entries = row_of_entries(A.indptr), A.data * units[A.indices]
        lengths = power_of_two(reduce_by(np.maximum, row, np.abs(entries), np.zeros(len(b))))
        entries /= lengths[row]
        self.matrix = sparse.csr_array((entries, A.indices, A.indptr), shape=A.shape)
        self.magnitudes = sparse.csr_array((np.abs(entries), A.indices, A.indptr), shape=A.shape)
        self.transposed, self.transposed_magnitudes = self.matrix.T, self.magnitudes.T
        lower = np.r_[bounds[:, 0], np.full(inequalities, -np.inf), b[inequalities:]]
        limits = np.stack([lower, np.r_[bounds[:, 1], b]])
        self.factors = np.r_[units, lengths]  # by which each value has been divided
        self.lower, self.upper = scaled = limits / self.factors

        # The size that the sides and bounds give to each group of linked variables.
        self._groups = linked_groups(A.shape, row, A.indices)
        unit = self._terms(1.0 / self.units)  # each value's terms where x is all ones
        sizes = np.abs(scaled)
        needed = np.stack([self.lower > 0, self.upper < 0])  # the origin does not meet them
        told = np.where(needed | (sizes < WIDE * unit), sizes, np.where(sizes < np.inf, unit, 0.0))
        largest = self._by_group(np.maximum, told.max(axis=0), 0.0)
        self._residue = sizes <= RESIDUE * largest
        self.level = self._by_group(np.minimum, np.where(self._residue, np.inf, sizes).min(axis=0))
        self.slight = RESIDUE * np.minimum(self.level, np.maximum(largest, unit))

    @functools.cached_property
    def typical(self) -> float:
        """The median size of the sides and bounds that tell of one."""
        sizes = np.abs([self.lower, self.upper])
        telling = np.sort(sizes[~self._residue & (sizes < WIDE * self._terms(1.0 / self.units))])
        return float(telling[len(telling) // 2]) if telling.size else np.inf

    def values(self, z: Array) -> Array:
        return np.concatenate([z, self.matrix @ z])

    def room(self, z: Array, lower: Array, upper: Array, accuracy: float) -> tuple[Array, Array]:
        """The least and the most by which each value may change. Either is zero if it is within
        the share `accuracy` of the value's own terms, or if its limit is zero and the value is all
        rounding."""
        values, terms = self.values(z), self._terms(z)
        size = self._by_group(np.maximum, terms, 0.0)
        rounding = RESIDUE * np.minimum(size, self.level)
        least, most = lower - values, upper - values
        rounding[: self.size] *= (least > 0)[: self.size] | (most < 0)[: self.size]
        for change, limit in (least, lower), (most, upper):
            miss = np.abs(change)
            change[(miss <= accuracy * terms) | ((limit == 0) & (terms + miss <= rounding))] = 0.0
        return least, most

    def leeway(self, z: Array, lower: Array, upper: Array, accuracy: float) -> tuple[Array, Array]:
        """Like `room`, if each row may miss its side by the share `accuracy` of its terms."""
        values, margins = self.values(z), self.margins(z, accuracy)
        return lower - values - margins, upper - values + margins

    def margins(self, z: Array, share: float) -> Array:
        """That share of each row's terms, and zero for each variable."""
        return np.concatenate([np.zeros(self.size), share * self._terms(z)[self.size :]])

    @np.errstate(over="ignore", invalid="ignore")
    def excess(self, x: Array) -> float:
        """The largest share of its own terms at x by which a row or a bound is missed."""
        z = x / self.units
        least, most = self.room(z, self.lower, self.upper, 0.0)
        miss, terms = np.maximum(np.maximum(least, -most), 0.0), self._terms(z)
        sides = np.abs(np.where(least > 0, self.lower, self.upper))
        shares = np.divide(miss, terms + sides, out=np.zeros_like(miss), where=miss != 0)
        # Near the origin x is too small to show that a miss is residue, so the polytope must.
        slight = terms + miss <= self.slight
        shares[slight] = np.minimum(shares[slight], 10 * RESIDUE)
        outside = ((z < self.lower[: self.size]) | (z > self.upper[: self.size])).any()
        # A start is moved if its excess is positive, and f may be undefined past a bound.
        return max(beyond_rounding(np.nan_to_num(shares, nan=1.0).max()), RESIDUE * float(outside))

    def rounded(self) -> System | None:
        """The same with zero for each side and bound that may be residue, if there is any."""
        limits = np.stack([self.lower, self.upper])
        if not limits[self._residue].any():
            return None
        twin = copy.copy(self)
        twin.lower, twin.upper = np.where(self._residue, 0.0, limits)
        return twin

    @np.errstate(over="ignore")
    def around(self, z: Array) -> System:
        """The system for z itself, in units that suit this point: each variable is as large as it
        can be without outgrowing the terms of a row. An entry that matters here is then large."""
        n, entries = self.size, self.magnitudes.tocoo()
        sizes = np.maximum(self._terms(z)[n:], np.abs(self.upper[n:]))[entries.row]
        fills = np.where(sizes > 0, sizes / entries.data, np.inf)
        bounds = np.column_stack([self.lower[:n], self.upper[:n]])
        units = reduce_by(np.minimum, entries.col, fills, np.abs(bounds).max(axis=1))
        units = power_of_two(np.where(units < np.inf, units, np.abs(z)))
        return System(self.matrix, self.upper[n:], self.inequalities, bounds, units)

    def directions(self) -> System:
        """The directions in which the polytope has no end, with entries of at most 1."""
        twin = copy.copy(self)
        ends = np.r_[np.ones(self.size), np.full(self.matrix.shape[0], np.inf)]
        twin.lower = np.where(np.isfinite(self.lower), 0.0, -ends)
        twin.upper = np.where(np.isfinite(self.upper), 0.0, ends)
        twin.level = np.ones(len(ends))
        return twin

    def _terms(self, z: Array) -> Array:
        return np.concatenate([np.abs(z), self.magnitudes @ np.abs(z)])

    def _by_group(self, how: np.ufunc, values: Array, start: float = np.inf) -> NDArray[Any]:
        reduced = reduce_by(how, self._groups, values, np.full(len(values), start))
        return np.asarray(reduced[self._groups])

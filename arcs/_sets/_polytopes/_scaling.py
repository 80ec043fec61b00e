"""Units for a polytope's variables and rows, and the entries that are only rounding residue.

The units need not be the sizes of the variables, which the linear program finds for itself. They
only have to bring the entries of each row close enough together for HiGHS to see them all.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ..._checks import Array

# A number below this share of its neighbours may be what rounding left of a zero.
RESIDUE = 2.0**-44
# An entry that no units explain need only be below this share, since its size is then a guess.
NEGLIGIBLE = 2.0**-33
# HiGHS copes with entries this many powers of two below the largest of their row.
EASY_BITS = 10
# A bound or side as wide as this may stand for none, so it says nothing of the variables' sizes.
WIDE = 1e9


def power_of_two(sizes: Any) -> Any:
    """Scaling by these is exact. A size of zero gives 1."""
    return np.exp2(np.clip(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))), -1000, 1000))


def reduce_by(how: np.ufunc, labels: NDArray[Any], values: Array, start: Array) -> Array:
    """``start[k]`` combined with all the values whose label is k."""
    result = np.array(start, dtype=np.float64)
    how.at(result, labels, values)
    return result


def row_of_entries(starts: NDArray[Any]) -> NDArray[Any]:
    """The row of each entry of a CSR matrix."""
    return np.repeat(np.arange(len(starts) - 1), starts[1:] - starts[:-1])


def without_residue(A: Any, b: Array, reach: Array) -> Any:
    """A without the entries that are residue. `reach` bounds the size of each variable.

    An entry that is tiny beside its row may just belong to a large variable, and dropping it would
    change the polytope. Keeping residue does far less harm, so an entry in doubt is kept.
    """
    entries = _Entries(A, b, reach)
    row, col, size = entries.row, entries.col, entries.size
    own = np.zeros(len(reach))
    if not entries.tiny(own).any():
        return A

    def by_row(values: Array) -> Array:
        return np.asarray(reduce_by(np.maximum, row, values, np.zeros(len(b)))[row])

    explained = entries.bits(entries.fit(own)).min() > np.log2(NEGLIGIBLE)
    guesses = [own] if explained else entries.guesses()
    guess = entries.likeliest(guesses)
    tiny = entries.tiny(guess)
    # The size at which each variable would fill each of its rows, where that can be told.
    side = np.abs(b)[row]
    # x counts as of size 1, unless all bounds and most sides agree that it is larger.
    sizes = np.r_[reach, np.median(side / by_row(size))]
    common = max(sizes.min(), 1.0) if sizes.max() <= 2.0**EASY_BITS * sizes.min() else 1.0
    sided = side > RESIDUE * by_row(size * np.minimum(reach, common)[col])
    telling = sided & ~tiny
    fills = (side / size)[telling]
    least = reduce_by(np.minimum, col[telling], fills, np.full(len(reach), np.inf))
    most = reduce_by(np.maximum, col[telling], fills, np.zeros(len(reach)))
    small = np.minimum(reach, np.where(least < np.inf, least, np.exp2(guess)))
    row_size = np.where(sided, side, by_row(size * small[col]))
    residue = tiny & (size * reach[col] <= RESIDUE * row_size)
    if not explained and not entries.doubtful(guess):  # some entries must be residue
        large = np.minimum(reach, np.where(most > 0, most, np.exp2(guess)))
        likely = tiny & (size * large[col] <= NEGLIGIBLE * row_size)
        others = [logs for logs in guesses if not entries.doubtful(logs)]
        if guess.any():
            # Beside a side, residue changes no point of ordinary size, so no guess is worth a risk.
            residue |= likely & ~sided & entries.tiny_in_all(others)
        else:
            # The user's own units are trusted there too, if no change of units could mend the entry
            # and no reading that is as good takes it for ordinary.
            others = [logs for logs in others if entries.misfits(logs) <= entries.misfits(own)]
            groups = linked_groups(A.shape, row[~tiny], col[~tiny])
            inner = groups[col] == groups[row + len(reach)]
            residue |= likely & (~sided | (inner & entries.tiny_in_all(others)))
    clean = A.copy()
    clean.data[residue] = 0.0
    clean.eliminate_zeros()
    return clean


def find_units(A: Any, b: Array, reach: Array) -> Array:
    """The user's own units, those that the sides and bounds suggest, or those that the entries do:
    whichever leave the entries of each row closest together, unless the first leave none in doubt.
    """
    entries = _Entries(A, b, reach)
    if entries.bits(np.zeros(len(reach))).min(initial=0.0) >= -2 * EASY_BITS:
        return np.ones(len(reach))
    guesses = entries.guesses()
    logs = min(guesses, key=entries.spread)
    if entries.bits(logs).min() <= np.log2(NEGLIGIBLE):  # some must go unseen: let those be residue
        logs = entries.likeliest(guesses)
    return np.exp2(np.clip(np.round(logs), -300, 300))


def _logs(sizes: Array) -> Array:
    return np.log2(np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0))


def linked_groups(shape: tuple[int, int], row: NDArray[Any], col: NDArray[Any]) -> NDArray[Any]:
    """A label for each variable and then each row, the same for all that these entries link."""
    graph = _graph(shape, row, col, np.ones(len(row)))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _graph(shape: tuple[int, int], row: NDArray[Any], col: NDArray[Any], weights: Array) -> Any:
    """The variables and then the rows as nodes, with an edge for each entry. `row` ascends."""
    starts = np.searchsorted(row, np.arange(-shape[1], shape[0] + 1)).astype(np.int32)
    return sparse.csr_array((weights, col.astype(np.int32), starts), shape=(sum(shape),) * 2)


class _Entries:
    """The sizes of a CSR matrix's entries, none of which is zero. Units are given by their log2."""

    def __init__(self, A: Any, b: Array, reach: Array):
        self.shape, self.sides, self.reach = A.shape, np.abs(b), reach
        self.row, self.col = row_of_entries(A.indptr), A.indices
        self.size = np.abs(A.data)
        self.logs = np.log2(self.size)

    def tops(self, units: Array) -> Array:
        """The log2 of each row's largest entry, in these units."""
        logs = self.logs + units[self.col]
        return reduce_by(np.maximum, self.row, logs, np.full(self.shape[0], -np.inf))

    def bits(self, units: Array) -> Array:
        """The log2 of each entry's share of its row's largest."""
        return np.asarray(self.logs + units[self.col] - self.tops(units)[self.row])

    def spread(self, units: Array) -> float:
        """Zero if HiGHS would find all rows easy. Past a point, a smaller entry counts no more."""
        return float(np.clip(-self.bits(units) - EASY_BITS, 0, 2 * EASY_BITS).sum())

    def guesses(self) -> list[Array]:
        """The user's units, three readings of the sides and bounds, and a fit from each."""
        fills, reach = self.sides[self.row] / self.size, self.reach
        filled = reduce_by(np.minimum, self.col, np.where(fills > 0, fills, np.inf), reach)
        readings = np.where(reach < WIDE, reach, filled), filled, reach
        plain = [np.zeros(len(reach)), *map(_logs, readings)]
        return [*plain, *map(self.fit, plain)]

    def tiny(self, units: Array) -> NDArray[np.bool_]:
        """Which entries look like residue in these units."""
        return np.asarray(self.bits(units) <= np.log2(RESIDUE))

    def tiny_in_all(self, guesses: list[Array]) -> NDArray[np.bool_]:
        return np.asarray(np.all([self.tiny(units) for units in guesses], axis=0))

    def doubtful(self, units: Array) -> int:
        """How many entries are neither ordinary nor plainly residue."""
        return int(np.sum((self.bits(units) < -2 * EASY_BITS) & ~self.tiny(units)))

    def misfits(self, units: Array) -> int:
        """Those, and the sides and bounds that disagree in size with the rest."""
        sided = (self.sides > 0) & (np.bincount(self.row, minlength=self.shape[0]) > 0)
        near = (self.reach > 0) & (self.reach < WIDE)
        levels = np.r_[
            (_logs(self.sides) - self.tops(units))[sided], (_logs(self.reach) - units)[near]
        ]
        gaps = np.abs(levels - np.quantile(levels, 0.75)) if levels.size else levels
        return self.doubtful(units) + int(np.sum(gaps > 2 * EASY_BITS))

    def likeliest(self, guesses: list[Array]) -> Array:
        """The units with the fewest misfits, or the first if they leave no entry in doubt."""
        return min(guesses, key=self.misfits) if self.doubtful(guesses[0]) else guesses[0]

    def fit(self, guess: Array) -> Array:
        """Units in which the entries of a spanning forest are level within each row. The forest
        takes those that are largest in the guessed units, so it passes residue by."""
        n = self.shape[1]
        graph = _graph(self.shape, self.row, self.col, 1.0 - self.bits(guess))
        forest = csgraph.minimum_spanning_tree(graph)
        forest = (forest + forest.T).tocsr()
        roots = np.unique(csgraph.connected_components(forest)[1], return_index=True)[1]
        depth, parent, _ = csgraph.dijkstra(
            forest, indices=roots, min_only=True, return_predecessors=True
        )
        # A row's log unit is its variable's plus the entry's; along the forest those add up.
        rise = np.zeros(len(depth))
        down, up = parent[self.row + n] == self.col, parent[self.col] == self.row + n
        rise[self.row[down] + n], rise[self.col[up]] = self.logs[down], -self.logs[up]
        parent[roots] = roots
        while (parent != parent[parent]).any():
            rise, parent = rise + rise[parent], parent[parent]
        tree = parent[:n]
        offset = np.bincount(tree, guess - rise[:n])[tree] / np.bincount(tree)[tree]
        return np.asarray(rise[:n] + offset)

"""Least squares on tall, dense rows, for which one Gram matrix of each block serves every fold.

A fold's is the sum of those of its blocks, so nothing cancels. It copies no rows: the others get
a weight of zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Array
from ..._machine._resources import memory_limit
from ..._objectives._linear import LeastSquares
from ..._objectives._linear_model import LinearModel

# The core holds no larger matrix. Each solve saves passes that are worth so many columns of it.
_MOST_COLUMNS, _COLUMNS_A_SOLVE = 2500, 40
# With fewer rows to a block, adding up the blocks costs more than a fold's own matrix would.
_LEAST_BLOCK = 32
_MEMORY_SHARE = 0.1


def _find_blocks(rows: int, trains: Sequence[Any]) -> list[Any] | None:
    """The rows that each fold leaves out, and then the rest; None if they overlap or repeat."""
    numbers, blocks = np.arange(rows), []
    absences = np.zeros(rows, dtype=np.intp)
    for train in trains:
        counts = np.bincount(numbers[train], minlength=rows)
        absences += counts == 0
        if counts.max() > 1 or absences.max() > 1:
            return None
        blocks.append(np.flatnonzero(counts == 0))
    return [*blocks, np.flatnonzero(absences == 0)]


class BlockGrams:
    """The weight, the mean row and the centred Gram matrix of each block."""

    def __init__(self, objective: LeastSquares, blocks: Sequence[Any], n_threads: int | None):
        self._objective, self._blocks = objective._but(_factors=None), blocks
        rows = objective._data.shape[0]
        self._weights = np.ones(rows) if objective._weights is None else objective._weights
        self._parts = {
            k: (total, *objective._data.gram(block, self._weights[block] / total, n_threads))
            for k, block in enumerate(blocks)
            if (total := float(self._weights[block].sum())) > 0
        }

    @classmethod
    def if_worthwhile(
        cls, objective: LinearModel, trains: Sequence[Any], levels: int, n_threads: int | None
    ) -> BlockGrams | None:
        """Those of the folds that train on these rows, at so many levels each."""
        if not isinstance(objective, LeastSquares) or objective._responses is not None:
            return None
        (rows, columns), folds = objective._data.shape, len(trains)
        most = min(rows, _MOST_COLUMNS, _COLUMNS_A_SOLVE * folds * levels)
        fits = 8.0 * (2 * folds + 2) * columns**2 <= _MEMORY_SHARE * memory_limit()
        if objective._data.sparse or columns > most or rows < _LEAST_BLOCK * folds or not fits:
            return None
        blocks = _find_blocks(rows, trains)
        return None if blocks is None else cls(objective, blocks, n_threads)

    def objective(self, without: int | None = None) -> LeastSquares:
        """The loss of all the rows, or of a fold's."""
        parts = [part for k, part in self._parts.items() if k != without]
        shares, means = (np.array([part[field] for part in parts]) for field in (0, 1))
        shares /= shares.sum()
        mean: Array = means[0] + np.einsum("b,bj", shares, means - means[0])  # exact if constant
        moves = means - mean if self._objective._intercept else means
        gram = np.einsum("bi,bj", shares[:, None] * moves, moves, order="C")
        for share, part in zip(shares, parts, strict=True):
            gram += share * part[2]
        if without is None:
            return self._objective._with_gram(gram, mean, self._objective._weights)
        weights = self._weights.copy()
        weights[self._blocks[without]] = 0.0
        return self._objective._with_gram(gram, mean, weights / weights.sum())

"""How many rows some weights stand for, given that only their ratios matter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array

# Weights are recognised as counts if the least of them is at most this many rows.
_MOST_PARTS = 12


def _common_unit(values: Array) -> float:
    """The greatest common divisor of positive numbers; zero if they are not counts of anything."""
    least = float(values.min())
    if least <= values.max() * np.finfo(np.float64).eps:
        return 0.0
    for parts in range(1, _MOST_PARTS + 1):
        multiples = values / least * parts
        if np.abs(multiples - multiples.round()).max() < 1e-6:
            return least / parts
    return 0.0


class Tally(NamedTuple):
    """A summary of some weights, which can be joined with that of other rows."""

    total: float
    mean: float  # weighted by the weights themselves
    unit: float

    @classmethod
    def of(cls, weights: Array | None, rows: int) -> Tally:
        """Of a block of rows, whose weights are ones if they are None."""
        if weights is None:
            return cls(float(rows), 1.0, 1.0)
        return cls._merged(weights, weights, weights)

    @classmethod
    def join(cls, tallies: Sequence[Tally]) -> Tally:
        """Of several blocks together."""
        return cls._merged(*np.array(tallies).T)

    @classmethod
    def _merged(cls, totals: Array, means: Array, units: Array) -> Tally:
        total = float(totals.sum())
        if total == 0:
            return cls(0.0, 0.0, 0.0)
        return cls(total, float(totals / total @ means), _common_unit(units[totals > 0]))

    @property
    def rows(self) -> float:
        """The sum of the weights if they are counts, and otherwise Kish's effective size."""
        return self.total / (self.unit or self.mean)

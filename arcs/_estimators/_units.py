"""The spreads of the columns and of the target, from which radii and penalties take their scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._checks import Array

# The first radius lets this many typical columns each move the prediction by the spread of y.
AUTO_COLUMNS = 10.0


@dataclass(frozen=True)
class Units:
    """The weighted standard deviations of the target, and of each column as the solver has it."""

    target: float
    columns: Array
    held: NDArray[np.bool_]  # the columns that count in the norm

    @property
    def varying(self) -> Array:
        """The spreads of the held columns that are not constant; [1] if there are none."""
        spreads = self.columns[self.held & (self.columns > 0)]
        return spreads if spreads.size else np.ones(1)

    @property
    def first_radius(self) -> float:
        """Where ``radius="auto"`` starts."""
        return AUTO_COLUMNS * self.target / float(np.median(self.varying))

    @property
    def horizon(self) -> float:
        """Where it would start if every column were in the smallest units."""
        return AUTO_COLUMNS * self.target / float(self.varying.min())

"""What a linear estimator minimises, and its solutions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Shape
from .._objectives._linear import LinearModel
from .._path import shrink_into
from .._result import Result


@dataclass
class Problem:
    """The objectives whose solutions, stacked, are the rows `filled` of the coefficients."""

    objectives: Sequence[LinearModel]
    filled: NDArray[np.bool_]

    @property
    def shape(self) -> Shape:
        """Of each solution."""
        return self.objectives[0]._shape or ()

    def starts(self, coef: Any, region: Any) -> list[Array | None]:
        """For each objective a point of the set near some earlier coefficients, if they fit."""
        shapes = [(rows, self.shape[-1]) for rows in (len(self.filled), self.filled.sum())]
        if coef is None or np.atleast_2d(coef).shape not in shapes:
            return [None] * len(self.objectives)
        rows = np.atleast_2d(np.asarray(coef, dtype=np.float64))
        rows = rows[self.filled] if len(rows) == len(self.filled) else rows
        return [shrink_into(region, x) for x in rows.reshape(-1, *self.shape)]


@dataclass
class Fit:
    """The solutions at one radius."""

    radius: float
    region: Any
    results: list[Result]
    stopped_by: Fit | None = None  # a failure at a larger radius, which might have been better

    @property
    def failure(self) -> Result | None:
        """The first solve that did not succeed."""
        return next((result for result in self.results if not result.success), None)

    @property
    def loss(self) -> float:
        """The sum of the objectives."""
        return float(sum(result.fun for result in self.results))

    @property
    def coef(self) -> Array:
        """The solutions, stacked."""
        return np.vstack([result.x for result in self.results])

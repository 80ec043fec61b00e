"""The search for a completion's radius.

The held-out error varies smoothly with the logarithm of the shrinkage (the constraint's
multiplier), but sharply with the radius near the data's own nuclear norm. So the path takes
whatever radii lower the shrinkage by a steady factor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._matrices._low_rank import LowRank
from ..._matrices._observed import Observed
from ..._minimize import minimize
from ..._objectives._completion import MatrixCompletion
from ..._result import Result
from ..._sets._spectral import NuclearBall

_PATH_TOL = 1e-2  # the gap is far above the true error, so this is enough to compare radii
_FALL = 0.55  # each radius aims at this share of the last shrinkage
_LEAST_SHRINKAGE = 1e-4  # as a share of the first; below it the entries are all but interpolated
_MOST_GROWTH = 10.0  # of the radius in one step
_MOST_RADII = 40
_CLEARLY_WORSE = 1.01  # a held-out error this far above the best ends the path at once
_CLEARLY_BETTER = 0.998  # and so do two steps in a row that gain less than this
_CLOSE = 1.15  # a refit whose shrinkage is within this factor of the chosen one will do
_MOST_REFITS = 6
_LEAST_HELD = 10  # entries of a column, by which to judge its fit


@dataclass(frozen=True)
class Point:
    """A solution on the path."""

    radius: float
    x: LowRank
    fun: float
    shrinkage: float
    slope: float = 1.0  # the radius gained for each unit of shrinkage lost, which is at least 1


class Path:
    """Solutions for one matrix at any radii. `arguments` go to `minimize`."""

    def __init__(self, observed: Observed, **arguments: Any):
        self._observed = observed
        self._objective = MatrixCompletion(observed)
        self._objective._gives_factors = True
        self._arguments = arguments

    def solve(self, radius: float, start: LowRank | None = None, **changes: Any) -> Result:
        """The result of `minimize`, with the extra field ``shrinkage``."""
        arguments = {**self._arguments, **changes}
        result = minimize(self._objective, start, constraint=NuclearBall(radius), **arguments)
        # gap = <gradient, x> + radius * (the gradient's top singular value)
        residuals = self._objective._residuals(result.x)
        alignment = residuals @ (residuals + self._observed.values)
        reach = result.gap * len(residuals) / 2 - alignment
        result["shrinkage"] = max(float(reach), 0.0) / radius if radius > 0 else 0.0
        return result

    def origin(self) -> Point:
        """The point at radius zero."""
        result = self.solve(1.0, max_iter=0)
        return Point(0.0, result.x, result.fun, result.shrinkage)

    def move(self, point: Point, radius: float) -> Point:
        """A rough solution from a nearby one, whose error, however small, sets the tolerance."""
        result = self.solve(radius, point.x, tol=0.0, atol=_PATH_TOL * point.fun)
        return Point(radius, result.x, result.fun, result.shrinkage, point.slope)

    def advance(self, point: Point, least_shrinkage: float = 0.0) -> Point:
        """The next point. Radius is about convex in shrinkage, so a secant does not overshoot."""
        fall = point.shrinkage - max(_FALL * point.shrinkage, least_shrinkage)
        radius = point.radius + point.slope * fall
        if point.radius > 0:
            radius = min(radius, _MOST_GROWTH * point.radius)
        new = self.move(point, radius)
        fallen = max(point.shrinkage - new.shrinkage, fall / _MOST_GROWTH)
        return replace(new, slope=max((radius - point.radius) / fallen, 1.0))


def choose(path: Path, held: Observed) -> Point:
    """The point of the path with the least mean squared error on `held`."""
    rows, columns = held.coordinates()

    def error_at(point: Point) -> float:
        return float(np.mean((point.x._entries(rows, columns) - held.values) ** 2))

    first = best = point = path.origin()
    least = error_at(point)
    strikes = 0
    for _ in range(_MOST_RADII):
        if point.shrinkage <= _LEAST_SHRINKAGE * first.shrinkage or strikes == 2:
            break
        last, point = point, path.advance(point)
        error = error_at(point)
        if error > _CLEARLY_WORSE * least:
            break
        # A few large columns can hold the error level long before the others come into play.
        rank = point.x.rank
        telling = rank > last.x.rank + 2 or 2 * rank >= min(held.shape)
        strikes = strikes + telling if error > _CLEARLY_BETTER * least else 0
        if error < least:
            best, least = point, error
    return best


def helped_columns(point: Point, held: Observed) -> NDArray[np.bool_]:
    """False for each column whose entries in `held` are nearer to zero than to the fit.

    One radius serves all columns, so one that suits those with exact relations overfits the rest.
    """
    rows, columns = held.coordinates()
    gains = held.values**2 - (point.x._entries(rows, columns) - held.values) ** 2
    is_unjudged = np.bincount(columns, minlength=held.shape[1]) < _LEAST_HELD
    return np.asarray(is_unjudged | (np.bincount(columns, gains, held.shape[1]) >= 0))


def carry_over(path: Path, chosen: Point) -> Point:
    """The point of another path, over more entries, that has about the chosen shrinkage."""
    if chosen.radius == 0:
        return chosen
    point = path.move(chosen, chosen.radius)
    for _ in range(_MOST_REFITS):
        if point.shrinkage <= _CLOSE * chosen.shrinkage:
            break
        point = path.advance(point, chosen.shrinkage)
    return point

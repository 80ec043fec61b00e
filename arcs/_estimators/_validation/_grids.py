"""The radii and the penalties to try, when only their number is given."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ..._path import WEAKEST
from .._units import Units
from ._choice import best_positions

# The sweep starts where the widest column can move the prediction by this share of y's spread.
LEAST_MOVE = 0.1
# Radii in each later round, and the factor between them when they extend the range.
ROUND = 4
EXTENSION = 2.0
# A ridge term runs from this multiple of the Hessian's trace to this share of a typical diagonal
# entry: from almost the null model to almost no shrinkage.
MOST_RIDGE, LEAST_RIDGE = 10.0, 1e-4


def next_radii(radii: Array, means: Array, count: int, may_rise: bool = True) -> Array:
    """Up to `count` new radii, ascending: around the best of `radii`, or beyond an end.

    If a plateau that reaches the largest radius `may_rise`, half of them go beyond it.
    """
    best, *_, last_tie = np.repeat(best_positions(means), 2)
    steps = EXTENSION ** np.arange(1.0, count + 1)
    beyond = 0
    if may_rise and last_tie == len(radii) - 1:
        beyond = count if best in (0, last_tie) else (count + 1) // 2
    near = count - beyond
    if near == 0 or best == 0:
        around = radii[0] / steps[:near][::-1]
    elif best == len(radii) - 1:
        around = np.geomspace(radii[-2], radii[-1], near + 2)[1:-1]
    else:
        below = np.geomspace(radii[best - 1], radii[best], near // 2 + 2)
        above = np.geomspace(radii[best], radii[best + 1], (near + 1) // 2 + 2)
        around = np.concatenate([below[1:-1], above[1:-1]])
    return np.concatenate([around, radii[-1] * steps[:beyond]])


def sparse_alphas(largest: float, units: Units, count: int) -> Array:
    """Penalties down from `largest`, which the widest column sets, to one that suits most."""
    share = WEAKEST * float(np.median(units.varying) / units.varying.max())
    return np.geomspace(largest, share * largest, count)


def ridge_alphas(curvature: float, units: Units, count: int) -> Array:
    """Descending strengths of a ridge term, none of which leaves quite the null model."""
    diagonal = curvature * units.varying**2
    return np.geomspace(MOST_RIDGE * diagonal.sum(), LEAST_RIDGE * np.median(diagonal), count)

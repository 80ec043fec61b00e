"""Finds out that a loss has no minimum, and warns at the user's own line.

With separable rows a solve succeeds, since the loss does come as near to its infimum as was asked.
What gives it away is that the loss rises on only one side of the solution.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .._minimize import minimize
from .._objectives._linear_model import LinearModel
from .._sets._box import Box

# The probe's ridge term at the solution, as a share of the loss. It raises the loss in proportion
# along a direction that has no minimum, but only by its square along any other.
_PULL = 1e-7
_PROBE_EPOCHS = 40
# A rise counts if it is above this share of the loss, and one-sided if it is this many times that
# on the other side.
_ROUNDING, _LOPSIDED = 1e-13, 10.0


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller that is outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("arcs."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def recession(
    objective: LinearModel, x: Array, free: NDArray[np.bool_], spreads: Array, n_threads: int | None
) -> Array | None:
    """A direction from the solution x, in its `free` columns, along which the loss never rises.

    None if there is none. `spreads` are the columns' standard deviations.
    """
    outward = x * free
    size = float(np.sum((outward * spreads) ** 2))
    if size == 0:
        return None
    loss = objective.value(x)
    if objective.value(x + outward) <= loss / 2:  # every row is separated
        return outward
    probe = objective._but(_l2=objective._l2 + free * spreads**2 * (_PULL * loss / size))
    region = Box(np.where(free, -np.inf, x), np.where(free, np.inf, x))
    pulled = minimize(
        probe, x, constraint=region, tol=_ROUNDING, max_iter=_PROBE_EPOCHS, n_threads=n_threads
    ).x
    direction: Array = x - pulled
    behind, ahead = (objective.value(point) - loss for point in (pulled, x + direction))
    return direction if behind > max(_ROUNDING * loss, _LOPSIDED * ahead) else None

"""What the balls of norms share: their weights and their centres."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, Shape, Spec, check_array
from ._base import broadcast

# An entry of center + offset may be off by this share of the centre's, by rounding alone.
CENTER_ROUNDING = 4 * np.finfo(np.float64).eps


def check_weights(weights: ArrayLike) -> Array:
    """The factors on the terms of a norm."""
    array = check_array(weights, "weights")
    if (array < 0).any():
        raise ValueError(f"weights must not be negative, but one is {array.min()}")
    return array


def check_center(center: ArrayLike | None) -> Array | None:
    """A ball's centre, or None for the origin."""
    return None if center is None else check_array(center, "center")


def spread(values: Array | None, shape: Shape, name: str) -> Array | None:
    """As `broadcast`, for a parameter that may be absent."""
    return None if values is None else broadcast(values, shape, name)


def offset(x: Array, center: Array | None) -> Array:
    """``x - center``, less the rounding of a centre that may be far larger than the radius."""
    if center is None:
        return x
    slack = CENTER_ROUNDING * np.abs(center)
    with np.errstate(over="ignore"):
        difference: Array = x - center
    return difference - np.clip(difference, -slack, slack)


def box_about(center: Array | None, reach: NDArray[Any], positive: bool = False) -> Spec:
    """The spec of a ball that only bounds each coordinate's distance from its centre."""
    middle = np.zeros(reach.shape) if center is None else center
    return {"kind": "box", "lower": middle if positive else middle - reach, "upper": middle + reach}


def signed_row(weights: Array, center: Any, lower: Any, upper: Any) -> Array | None:
    """The a for which ``a @ (x - center)`` is the weighted L1 norm, for all x within the bounds.
    None if they let an entry be on either side of its centre."""
    signs = np.where(lower >= center, 1.0, np.where(upper <= center, -1.0, 0.0))
    return None if ((signs == 0) & (weights > 0)).any() else signs * weights

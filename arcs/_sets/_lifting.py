"""Polyhedral sets with too many facets to list, intersected by way of more variables."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Array, Shape, Spec
from ._balls import LpBall
from ._base import ConvexSet, Linear, broadcast, check_fit, stack_rows
from ._l1 import KSparsePolytope, L1Ball
from ._vertices import ConvexHull


class Lifting(NamedTuple):
    """The points ``origin + matrix @ z``, for the z that meet `system`."""

    origin: Array
    matrix: Any
    system: Linear


def can_lift(part: object) -> bool:
    """Whether `lift` takes it."""
    return isinstance(part, L1Ball | KSparsePolytope | ConvexHull) or (
        isinstance(part, LpBall) and part.p == 1
    )


def lift(part: ConvexSet, others: Linear, shape: Shape) -> Lifting:
    """The points of `part` that meet the other constraints."""
    if isinstance(part, ConvexHull):
        check_fit(part._shape, shape)
        own = _mixtures(part.points.reshape(len(part.points), -1), others)
    else:
        own = _signed_parts(part, others, shape)
    if others.A is None:
        return own
    shift = others.A @ own.origin
    rows = own.system[:3], (others.A @ own.matrix, others.low - shift, others.high - shift)
    return own._replace(system=Linear(*stack_rows(rows), *own.system[3:]))


def _mixtures(points: Array, others: Linear) -> Lifting:
    count = len(points)
    rows = (np.ones((1, count)), 1.0, 1.0), (points.T, others.lower, others.upper)
    system = Linear(*stack_rows(rows), np.zeros(count), np.ones(count))
    return Lifting(np.zeros(points.shape[1]), points.T, system)


def _signed_parts(ball: ConvexSet, others: Linear, shape: Shape) -> Lifting:
    """x less the centre is u - v. The bounds on x become bounds on those, so they take no rows."""

    def spread(name: str, default: float) -> Array:
        value = getattr(ball, name, None)
        return broadcast(np.asarray(default if value is None else value), shape, name).ravel()

    centre, weights = spread("center", 0.0), spread("weights", 1.0)
    total = ball.radius * getattr(ball, "k", 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(weights > 0, ball.radius / weights, np.inf)
    low, high = np.maximum(others.lower - centre, -reach), np.minimum(others.upper - centre, reach)
    lower, upper = np.maximum(np.r_[low, -high], 0.0), np.maximum(np.r_[high, -low], 0.0)
    identity = sparse.identity(len(centre))
    system = Linear(np.tile(weights, (1, 2)), np.array([-np.inf]), np.array([total]), lower, upper)
    return Lifting(centre, sparse.csr_array(sparse.hstack([identity, -identity])), system)


def oracle_spec(lifting: Lifting, polytope: ConvexSet, shape: Shape) -> Spec:
    """The image of the lifting's polytope, which the core knows by its oracle alone."""
    described = polytope._describe((lifting.matrix.shape[1],))

    def lmo(direction: Array) -> Array:
        costs = lifting.matrix.T @ direction.ravel()
        # A polytope of many rows has an oracle that starts from its last basis.
        z = described["lmo"](math.inf, costs) if "lmo" in described else polytope.lmo(costs)
        if z is False:
            raise ValueError("the intersection is unbounded; bound the ball's free coordinates")
        return np.asarray(lifting.origin + lifting.matrix @ z).reshape(shape)

    return {"kind": "oracle", "lmo": lmo}

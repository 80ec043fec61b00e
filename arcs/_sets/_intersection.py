"""Whatever a user gives as ``constraint`` and ``bounds``, as one set."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._checks import Array, Shape, Spec, real_array
from .._checks._sparse import as_csr
from ._balls import L2Ball
from ._base import ConvexSet, Linear, beyond_rounding, check_fit, stack_rows
from ._box import Box
from ._lifting import can_lift, lift, oracle_spec
from ._polytopes._polytope import Polytope, check_bounds


def check_constraint(constraint: Any, bounds: Any = None) -> ConvexSet:
    """The set in which all of them hold."""
    given = _flatten(constraint)
    if bounds is not None:
        given.append(bounds if isinstance(bounds, Bounds | Box) else _pairs(bounds))
    parts = [_check_part(part) for part in given]
    if len(parts) > 1:  # so that bounds which are all infinite go with any set
        parts = [part for part in parts if not _is_everything(part)] or parts[:1]
    if len(parts) == 1 and isinstance(parts[0], ConvexSet):
        return parts[0]
    return Intersection(tuple(parts)) if parts else Box(-np.inf, np.inf)


class Intersection(ConvexSet):
    """Polyhedral sets and linear rows, which become one set when the shape of x is known."""

    def __init__(self, parts: tuple[ConvexSet | Linear, ...]):
        shapes = [p._shape if isinstance(p, ConvexSet) else p.A.shape[1:] for p in parts]
        self._shape = max(filter(None, shapes), key=len, default=None)
        self._joined: dict[Shape, ConvexSet] = {}
        super().__init__(parts=parts)

    def _join(self, shape: Shape) -> ConvexSet:
        if shape not in self._joined:
            self._joined[shape] = _join(self.parts, shape)
        return self._joined[shape]

    def _spec(self, shape: Shape) -> Spec:
        return self._join(shape)._spec(shape)

    def _excess(self, x: Array) -> float:
        return self._join(x.shape)._excess(x)

    def _hides_ray(self, shape: Shape) -> bool:
        return self._join(shape)._hides_ray(shape)


def _flatten(constraint: Any) -> list[Any]:
    if isinstance(constraint, list | tuple):
        return [part for each in constraint for part in _flatten(each)]
    return [] if constraint is None else [constraint]


def _pairs(bounds: Any) -> ConvexSet:
    pairs = check_bounds(bounds)
    return Box(*pairs) if pairs.ndim == 1 else Polytope(bounds=pairs)  # of x.ravel()


def _check_part(part: Any) -> ConvexSet | Linear:
    if isinstance(part, Bounds):  # which stores a scalar as an array of one entry
        return Box(*(np.squeeze(b) if b.size == 1 else b for b in (part.lb, part.ub)))
    if isinstance(part, LinearConstraint):
        return _check_rows(part)
    if isinstance(part, NonlinearConstraint | dict):
        raise TypeError(
            f"a {type(part).__name__} is not supported as a constraint; give linear ones as "
            "scipy.optimize.LinearConstraint, and others as a set such as arcs.L2Ball"
        )
    if not isinstance(part, ConvexSet):
        raise TypeError(
            "constraint must be a set, such as arcs.L1Ball(1.0) or arcs.LinearOracle(lmo), or "
            f"SciPy's Bounds or LinearConstraint, or a list of those, not {part!r}; pairs of "
            "(min, max) go in bounds"
        )
    return part


def _check_rows(rows: Any) -> Linear:
    name = "the matrix of a LinearConstraint"
    A = as_csr(rows.A, name) if sparse.issparse(rows.A) else real_array(rows.A, name)
    if not np.isfinite(A.data if sparse.issparse(A) else A).all():
        raise ValueError(f"{name} contains NaN or infinity")
    low, high = (np.broadcast_to(real_array(b, "a side"), A.shape[0]) for b in (rows.lb, rows.ub))
    if np.isnan(low + 0.0).any() or np.isnan(high + 0.0).any():
        raise ValueError("a side of a LinearConstraint is NaN; use infinity for none")
    if np.any((low == np.inf) | (high == -np.inf)):
        raise ValueError("the sides of a LinearConstraint are crossed, so no point meets it")
    return Linear(A, low, high, -np.inf, np.inf)


def _is_everything(part: ConvexSet | Linear) -> bool:
    if isinstance(part, Box):
        return bool(np.isinf(part.lower).all() and np.isinf(part.upper).all())
    rowless = isinstance(part, Polytope) and part.A_ub is None and part.A_eq is None
    return rowless and bool(np.isinf(part.bounds).all())  # type: ignore[union-attr]


class _Lifted(ConvexSet):
    """A set that `lift` takes, and the polytope of the other constraints."""

    def __init__(self, part: ConvexSet, others: Linear, shape: Shape):
        self._others = _polytope(others)
        self._lifting = lift(part, others, shape)
        self._polytope = _polytope(self._lifting.system)
        self._bounds = {"lower": others.lower, "upper": others.upper}
        super().__init__(part=part)

    def _spec(self, shape: Shape) -> Spec:
        return {**oracle_spec(self._lifting, self._polytope, shape), **self._bounds}

    def _excess(self, x: Array) -> float:
        return max(beyond_rounding(self.part._excess(x)), self._others._excess(x))


def _as_linear(part: ConvexSet | Linear, shape: Shape) -> Linear | None:
    if isinstance(part, Linear):
        check_fit(part.A.shape[1:], shape)
        return part
    fields = part._linear(shape)
    return None if fields is None else Linear(*fields)


def _common_bounds(systems: list[Linear], shape: Shape) -> tuple[Array, Array]:
    lower, upper = np.full(math.prod(shape), -np.inf), np.full(math.prod(shape), np.inf)
    for system in systems:
        lower, upper = np.maximum(lower, system.lower), np.minimum(upper, system.upper)
    return lower, upper


def _join(parts: tuple[ConvexSet | Linear, ...], shape: Shape) -> ConvexSet:
    listed = [_as_linear(part, shape) for part in parts]
    systems = [system for system in listed if system is not None]
    known, rest = _common_bounds(systems, shape), []
    for part, system in zip(parts, listed, strict=True):
        if system is None and isinstance(part, ConvexSet):
            if within := part._linear_within(shape, *known):
                systems.append(within)
            else:
                rest.append(part)
    if len(rest) > 1 or not all(map(can_lift, rest)):
        names = " and ".join(type(part).__name__ for part in rest)
        raise ValueError(
            f"{names} cannot be intersected with other constraints or with bounds. Rows, bounds, "
            "simplices and transport plans can, and beside them one L1Ball, KSparsePolytope or "
            "ConvexHull"
        )
    rows = stack_rows([system[:3] for system in systems if system.A is not None])
    joined = Linear(*rows, *_common_bounds(systems, shape))
    return _Lifted(rest[0], joined, shape) if rest else _polytope(joined)


def _polytope(system: Linear) -> Polytope:
    A, low, high = system[:3]
    bounds = np.column_stack(system[3:])
    try:
        A_ub, b_ub, A_eq, b_eq = (None,) * 4 if A is None else _one_sided(A, low, high)
        return Polytope(A_ub, b_ub, A_eq, b_eq, bounds)
    except ValueError as error:
        if "is empty" not in str(error):
            raise
        raise ValueError(
            "the constraints have no point in common: their intersection is empty"
        ) from None


def _one_sided(A: Any, low: Array, high: Array) -> tuple[Any, ...]:
    """`Polytope`'s first four arguments."""
    equal = np.flatnonzero(low == high)
    above, below = (np.flatnonzero(np.isfinite(side) & (low != high)) for side in (high, low))
    rows = np.concatenate([above, below])
    A_ub = None
    if rows.size:
        A_ub = A[rows].astype(np.float64, copy=False)
        negated = A_ub.data[A_ub.indptr[len(above)] :] if sparse.issparse(A) else A_ub[len(above) :]
        negated *= -1.0
    b_ub = np.concatenate([high[above], -1.0 * low[below]]) if rows.size else None
    return A_ub, b_ub, *((A[equal], high[equal]) if equal.size else (None, None))


def is_euclidean(region: ConvexSet) -> bool:
    """Whether the set is an L2 ball or the whole space."""
    return isinstance(region, L2Ball) or _is_everything(region)

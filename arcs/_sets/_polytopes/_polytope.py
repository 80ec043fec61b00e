"""A polytope that is known by its linear constraints. Its oracle is a linear program."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._checks import Array, Shape, Spec, check_array, real_array
from ..._checks._sparse import as_csr
from .._base import ConvexSet, Linear, check_fit, stack_rows
from .._box import Box
from ._knapsack import recognise
from ._polyhedron import Polyhedron
from ._program import Empty
from ._scaling import RESIDUE, WIDE, find_units, without_residue
from ._system import System


class Polytope(ConvexSet):
    """``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and bounds, as in `scipy.optimize.linprog`.

    It may be unbounded, but not empty, which is checked at once. If x is a matrix, the constraints
    apply to ``x.ravel()``.

    Each row and bound holds relative to its own terms, whatever the units. Rows may be redundant,
    a bound such as 1e20 may stand for none, and rounding residue may stand for zero.

    Parameters
    ----------
    A_ub, A_eq : array or sparse matrix of shape (n_constraints, n_variables), optional
    b_ub, b_eq : array of shape (n_constraints,), optional
    bounds : (min, max), a sequence of them, or scipy.optimize.Bounds, optional
        None in a pair means no bound. As in `linprog`, the default is ``(0, None)``: no variable
        is negative.

    Examples
    --------
    >>> import arcs
    >>> triangle = arcs.Polytope(A_ub=[[1.0, 2.0]], b_ub=[2.0])
    >>> triangle.lmo([-1.0, -1.0])
    array([2., 0.])
    """

    def __init__(
        self,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        bounds: Any = None,
    ):
        A_ub, b_ub = _check_rows(A_ub, b_ub, "ub")
        A_eq, b_eq = _check_rows(A_eq, b_eq, "eq")
        bounds = check_bounds(bounds)
        sizes = {name: A.shape[1] for name, A in (("A_ub", A_ub), ("A_eq", A_eq)) if A is not None}
        if bounds.ndim == 2:
            sizes["bounds"] = len(bounds)
        if len(set(sizes.values())) > 1:
            raise ValueError(f"the numbers of variables differ: {sizes}")
        size = max(sizes.values(), default=1)
        self._shape = (size,) if sizes else None
        super().__init__(A_ub=A_ub, b_ub=b_ub, A_eq=A_eq, b_eq=b_eq, bounds=bounds)
        self._bounds = _uncrossed(np.broadcast_to(bounds, (size, 2)))
        self._form: Any = None  # a box with a few rows or a `Polyhedron`, unless it has no rows
        if A_ub is not None or A_eq is not None:
            arguments = A_ub, b_ub, A_eq, b_eq, self._bounds
            self._form = recognise(*arguments) or _polyhedron(*arguments)

    def _hides_ray(self, shape: Shape) -> bool:
        return isinstance(self._form, Polyhedron) and not self._form.is_bounded()

    def _linear(self, shape: Shape) -> Linear:
        self._check_shape(shape)
        rows = [(self.A_ub, -np.inf, self.b_ub), (self.A_eq, self.b_eq, self.b_eq)]
        bounds = np.broadcast_to(self._bounds, (math.prod(shape), 2))
        return Linear(*stack_rows([part for part in rows if part[0] is not None]), *bounds.T)

    def _check_shape(self, shape: Shape) -> None:
        if self._shape is not None:
            check_fit(self._shape, shape)

    def _box(self, shape: Shape) -> Box:
        return Box(*(np.resize(bound, shape) for bound in self._bounds.T))

    def _spec(self, shape: Shape) -> Spec:
        self._check_shape(shape)
        spec: Spec = self._box(shape)._spec(shape) if self._form is None else self._form.spec()
        return spec

    def _excess(self, x: Array) -> float:
        if self._form is None:
            return self._box(x.shape)._excess(x)
        return float(self._form.excess(x.ravel()))


def _polyhedron(A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Array) -> Polyhedron:
    blocks = [sparse.csr_array(A) for A in (A_ub, A_eq) if A is not None]
    A = sparse.csr_array(sparse.vstack(blocks)) if len(blocks) > 1 else blocks[0].copy()
    A.sum_duplicates()
    A.eliminate_zeros()
    b = np.concatenate([b for b in (b_ub, b_eq) if b is not None])
    reach = np.abs(bounds).max(axis=1)
    with np.errstate(over="ignore"):
        A = without_residue(A, b, reach)
        units = find_units(A, b, reach)
    try:
        return Polyhedron(System(A, b, 0 if b_ub is None else len(b_ub), bounds, units))
    except Empty:
        raise ValueError(
            "the polytope is empty: no point meets all of its constraints and bounds (by default "
            "no variable may be negative)"
        ) from None


def _uncrossed(bounds: Array) -> Array:
    """The bounds, with a single value for each pair that only rounding has crossed."""
    lower, upper = bounds.T
    crossed = lower > upper
    if not crossed.any():
        return bounds
    sizes = np.abs(bounds)
    typical = min(sizes[sizes < WIDE].max(initial=0.0), 1.0)
    if (lower - upper > RESIDUE * np.maximum(sizes.max(axis=1), typical))[crossed].any():
        raise ValueError("the bounds are crossed, so the polytope is empty")
    return np.where(crossed[:, None], np.clip(0.0, upper, lower)[:, None], bounds)


def _check_rows(A: Any, b: Any, kind: str) -> tuple[Any, Array | None]:
    if (A is None) != (b is None):
        raise ValueError(f"A_{kind} and b_{kind} must be given together")
    if A is None:
        return None, None
    if sparse.issparse(A):
        A = as_csr(A, f"A_{kind}")
        A.data = check_array(A.data, f"A_{kind}")
    else:
        A = check_array(A, f"A_{kind}")
    sides = np.array(real_array(b, f"b_{kind}"), dtype=np.float64).ravel()
    binding = (sides != np.inf) | (kind == "eq")
    check_array(np.where(binding, sides, 0.0), f"b_{kind}")
    if A.ndim != 2 or A.shape[1] == 0 or A.shape[0] != sides.size:
        raise ValueError(
            f"A_{kind} must be a matrix with a row for each of the {sides.size} entries of "
            f"b_{kind}, but it has shape {A.shape}"
        )
    if not binding.all():
        A, sides = A[binding], sides[binding]
    return (A, sides) if sides.size else (None, None)


def check_bounds(bounds: Any) -> Array:
    """One pair (lower, upper), or a row for each variable, with infinity for no bound."""
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    plain = isinstance(bounds, np.ndarray) and bounds.dtype != object
    pairs = bounds if plain else np.array((0.0, None) if bounds is None else bounds, dtype=object)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or pairs.size == 0:
        raise ValueError(f"bounds must be a pair (min, max) or a sequence of them, not {bounds!r}")
    if not plain:
        pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs)
    array = np.array(real_array(pairs, "bounds"), dtype=np.float64)
    lower, upper = array.T
    if np.isnan(array).any():
        raise ValueError("bounds contains NaN; use None for no bound")
    if np.any((lower == np.inf) | (upper == -np.inf)):
        raise ValueError("the bounds are crossed, so the polytope is empty")
    return array[0] if array.shape == (1, 2) else array

"""A polytope that is known by its linear constraints. Its oracle is a linear program."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog

from .._checks import Array, Shape, Spec, check_array, real_array
from .._sparse import as_csr
from ._base import ConvexSet, beyond_rounding, check_fit
from ._units import find_units, power_of_two

# The tightest that HiGHS accepts. Its default of 1e-7 would make small gaps untrue.
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# Those tolerances are absolute, so costs this large are resolved nearly to their last digit.
LARGEST_COST = 1e3
SOLVED, INFEASIBLE, UNBOUNDED = 0, 2, 3  # linprog's statuses


class Polytope(ConvexSet):
    """``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and bounds, as in `scipy.optimize.linprog`.

    It must be bounded and not empty, which is checked at once. If x is a matrix, the constraints
    apply to ``x.ravel()``. Each call of the oracle solves a linear program, so prefer any other
    set that describes the same points.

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
        bounds = _check_bounds(bounds)
        sizes = {name: A.shape[1] for name, A in (("A_ub", A_ub), ("A_eq", A_eq)) if A is not None}
        if bounds.ndim == 2:
            sizes["bounds"] = len(bounds)
        if len(set(sizes.values())) > 1:
            raise ValueError(f"the numbers of variables differ: {sizes}")
        size = max(sizes.values(), default=1)
        self._shape = (size,) if sizes else None
        super().__init__(A_ub=A_ub, b_ub=b_ub, A_eq=A_eq, b_eq=b_eq, bounds=bounds)
        self._program = _scaled_program(self._parameters, size)

    def _spec(self, shape: Shape) -> Spec:
        if self._shape is not None:
            check_fit(self._shape, shape)
        lower, upper = (np.resize(bound, shape) for bound in self._program.bounds.T)
        if self.A_ub is None and self.A_eq is None:
            return {"kind": "box", "lower": lower, "upper": upper}
        return {"kind": "polytope", **self._program.describe(), "lower": lower, "upper": upper}

    def _excess(self, x: Array) -> float:
        return self._program.excess(x.ravel())


class _Program:
    """The constraints with rows and variables of about unit size, since HiGHS drops small entries
    and has absolute tolerances. x is `units` times the program's variable."""

    def __init__(self, blocks: dict[str, tuple[Any, Array]], bounds: Array, units: Array):
        self.bounds, self.units = bounds, units
        self.rows: dict[str, Any] = {}
        for kind, (A, b) in blocks.items():
            scaled = sparse.csr_array(A.multiply(self.units))
            lengths = power_of_two(abs(scaled).max(axis=1).toarray().ravel())
            self.rows[f"A_{kind}"] = sparse.csr_array(scaled.multiply(1.0 / lengths[:, None]))
            self.rows[f"b_{kind}"] = b / lengths
        self.limits = self.bounds / self.units[:, None]
        # Along a ray of the polytope some slack grows and none shrinks, unless the ray is half of
        # a line, which a generic cost finds.
        slack = np.isfinite(self.limits) @ np.array([-1.0, 1.0])
        if "A_ub" in self.rows:
            slack += np.ravel(self.rows["A_ub"].sum(axis=0))
        generic = np.random.default_rng(0).normal(size=len(units))
        self.extent = np.abs([self.solve(slack), self.solve(generic)]).max()

    def solve(self, cost: Array) -> Array:
        largest = np.abs(cost).max()
        cost = cost / largest * LARGEST_COST if largest > 0 else cost
        # Presolve costs more than it saves here, and cannot always tell empty from unbounded.
        for method, presolve in (("highs-ds", False), ("highs-ds", True), ("highs-ipm", True)):
            options = {**TOLERANCES, "presolve": presolve}
            answer = linprog(cost, **self.rows, bounds=self.limits, method=method, options=options)
            if answer.status == SOLVED:
                return np.asarray(np.clip(answer.x, *self.limits.T) + 0.0)
            if answer.status == UNBOUNDED:
                raise ValueError("the polytope is unbounded; add constraints or finite bounds")
        if answer.status == INFEASIBLE:
            raise ValueError(
                "the polytope is empty: no point meets all of its constraints and bounds (by "
                "default no variable may be negative)"
            )
        raise ValueError(f"the polytope's linear program could not be solved: {answer.message}")

    def describe(self) -> Spec:
        """The oracle and the constraints on x, for the core."""
        kinds = [kind for kind in ("ub", "eq") if f"A_{kind}" in self.rows]
        stacked = sparse.vstack([self.rows[f"A_{kind}"] for kind in kinds])
        A = sparse.csr_array(stacked.multiply(1.0 / self.units))
        entries = {"values": A.data, "starts": A.indptr, "indices": A.indices, "by_rows": True}
        return {
            "lmo": self.lmo,
            "rows": {**entries, "rows": A.shape[0], "columns": A.shape[1]},
            "inequalities": len(self.rows.get("b_ub", ())),
            "sides": np.concatenate([self.rows[f"b_{kind}"] for kind in kinds]),
            "units": self.units,
        }

    def lmo(self, direction: Array) -> Array:
        cost = direction.ravel() / (np.abs(direction).max() or 1.0)
        return self.units * self.solve(cost * self.units)

    def excess(self, x: Array) -> float:
        point = x / self.units
        size = max(self.extent, np.abs(point).max()) or 1.0
        outside = np.abs(point - np.clip(point, *self.limits.T)).max() / size
        miss = 0.0
        for kind in ("ub", "eq"):
            if f"A_{kind}" in self.rows:
                A, b = self.rows[f"A_{kind}"], self.rows[f"b_{kind}"]
                over = A @ point - b if kind == "ub" else np.abs(A @ point - b)
                miss = max(miss, (over / np.maximum(abs(A) @ np.abs(point), size)).max())
        return float(max(outside, beyond_rounding(miss)))


def _scaled_program(parameters: dict[str, Any], size: int) -> _Program:
    bounds = np.broadcast_to(parameters["bounds"], (size, 2))
    blocks = {
        kind: (sparse.csr_array(parameters[f"A_{kind}"]), parameters[f"b_{kind}"])
        for kind in ("ub", "eq")
        if parameters[f"A_{kind}"] is not None
    }
    units = find_units(list(blocks.values()), bounds, lambda u: _Program(blocks, bounds, u).solve)
    return _Program(blocks, bounds, units)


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
    sides = check_array(b, f"b_{kind}").ravel()
    if A.ndim != 2 or A.shape[1] == 0 or A.shape[0] != sides.size:
        raise ValueError(
            f"A_{kind} must be a matrix with a row for each of the {sides.size} entries of "
            f"b_{kind}, but it has shape {A.shape}"
        )
    return (A, sides) if sides.size else (None, None)


def _check_bounds(bounds: Any) -> Array:
    """One pair (lower, upper), or a row for each variable, with infinity for no bound."""
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    pairs = np.array((0.0, None) if bounds is None else bounds, dtype=object)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or pairs.size == 0:
        raise ValueError(f"bounds must be a pair (min, max) or a sequence of them, not {bounds!r}")
    missing = np.vectorize(lambda bound: bound is None)(pairs)
    array = real_array(np.where(missing, [-np.inf, np.inf], pairs), "bounds")
    lower, upper = array.T
    if np.isnan(array).any():
        raise ValueError("bounds contains NaN; use None for no bound")
    if np.any((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError("the bounds are crossed, so the polytope is empty")
    return array[0] if array.shape == (1, 2) else array

"""CondG's subproblem on a polytope, by PIQP's interior-point method.

An interior point meets each constraint only to a tolerance. So it is polished: the constraints
that press hard are met exactly, and one more linear system makes the others give way.

This module imports nothing of arcs, so that a child process can run it and start quickly.
"""

from __future__ import annotations

import functools
import pickle
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]

# PIQP sees no limit that is further off than this many of the problem's lengths.
FAR = 1e8
SETTINGS = {
    "max_iter": 250,
    "eps_abs": 1e-9,
    "eps_rel": 1e-9,
    "eps_duality_gap_abs": 1e-12,
    "eps_duality_gap_rel": 1e-11,
    "eps_primal_inf": 1e-300,  # there is always a minimiser
    "eps_dual_inf": 1e-300,
}
# A constraint's stiffness is its multiplier over its slack, in the problem's own units. Above the
# first it is met exactly, and a row below the second plays no part.
HARD, LOOSE = 1e3, 1e-3
# The linear system, scaled to entries of about 1, is made regular by this much.
REGULARITY = 1e-8
MAX_CORRECTIONS, MAX_REFINEMENTS, SCALING_PASSES = 6, 12, 4
# A row may be missed by this share of its terms.
ACCURACY = 2.0**-46
# A variable with one bound is left with a reduced cost of at least this share of its terms, towards
# that bound. Zero would round either way, and the other way leaves the gap without a bound.
TILT = 2.0**-38


class Entries(NamedTuple):
    """A sparse matrix whose entries are in the order of their rows. SciPy's cost more to make than
    a small problem does to solve."""

    row: NDArray[Any]
    column: NDArray[Any]
    value: Array
    shape: tuple[int, int]

    def __matmul__(self, x: Array) -> Array:
        return _sums(self.row, self.value * x[self.column], self.shape[0])

    def __abs__(self) -> Entries:
        return self._replace(value=np.abs(self.value))

    def transposed_times(self, y: Array) -> Array:
        return _sums(self.column, self.value * y[self.row], self.shape[1])

    def part(self, rows: Flags, columns: Flags | None = None) -> Entries:
        taken = rows[self.row] if columns is None else rows[self.row] & columns[self.column]
        row, column, width = (
            (np.cumsum(rows) - 1)[self.row[taken]],
            self.column[taken],
            self.shape[1],
        )
        if columns is not None:
            column, width = (np.cumsum(columns) - 1)[column], int(columns.sum())
        return Entries(row, column, self.value[taken], (int(rows.sum()), width))

    def dense(self) -> Array:
        array = np.zeros(self.shape, order="F")
        array[self.row, self.column] = self.value
        return array

    def by_columns(self) -> Any:
        order = np.argsort(self.column.astype(np.min_scalar_type(self.shape[1])), kind="stable")
        starts = np.zeros(self.shape[1] + 1, dtype=np.int32)
        np.cumsum(np.bincount(self.column, minlength=self.shape[1]), out=starts[1:])
        arrays = self.value[order], self.row[order].astype(np.int32), starts
        return sparse.csc_matrix(arrays, shape=self.shape)


class Subproblem(NamedTuple):
    """Minimise ``<gradient, z - start> + (z - start)' M (z - start) / 2``, where z and then
    ``A @ z`` lie between `lower` and `upper`. The answer and the gradient are of a size near 1."""

    M: Entries | Array  # with every diagonal entry
    gradient: Array
    start: Array
    A: Entries
    lower: Array
    upper: Array
    slight: Array  # a miss of no more than this is residue


class Point(NamedTuple):
    """The last two are for z and then for the rows."""

    z: Array
    multipliers: Array  # positive at an upper limit, and negative at a lower one
    slacks: Array  # to that limit


def _sums(labels: NDArray[Any], terms: Array, count: int) -> Array:
    return np.asarray(np.bincount(labels, terms, count), dtype=np.float64)


@np.errstate(all="ignore")
def solve(p: Subproblem) -> tuple[Array, Array, bool] | None:
    """The minimiser, the rows' multipliers, and whether the first meets every constraint."""
    point = _interior_point(p)
    if point is None:
        return None
    n = len(p.start)
    polished = _polish(p, point)
    z, y = (point.z, point.multipliers[n:]) if polished is None else np.split(polished, [n])
    y = np.where(p.lower[n:] == p.upper[n:], y, np.maximum(y, 0.0))
    return np.clip(z, p.lower[:n], p.upper[:n]), y, polished is not None


def _interior_point(p: Subproblem) -> Point | None:
    import piqp

    n = len(p.start)
    values = np.concatenate([p.start, p.A @ p.start])
    low, high = p.lower - values, p.upper - values
    low[low < -FAR], high[high > FAR] = -np.inf, np.inf
    equal = p.lower[n:] == p.upper[n:]
    others = ~equal & (high[n:] < np.inf)
    if isinstance(p.M, Entries):
        solver, form = piqp.SparseSolver(), Entries.by_columns
        above = p.M.row <= p.M.column
        M = form(Entries(p.M.row[above], p.M.column[above], p.M.value[above], p.M.shape))
    else:
        solver, form, M = piqp.DenseSolver(), Entries.dense, p.M.T
    for name, value in SETTINGS.items():
        setattr(solver.settings, name, value)
    equalities = (form(p.A.part(equal)), high[n:][equal]) if equal.any() else (None, None)
    rows = (form(p.A.part(others)), None, high[n:][others]) if others.any() else (None,) * 3
    solver.setup(M, p.gradient, *equalities, *rows, low[:n], high[:n])
    status, found = solver.solve().name, solver.result
    if status not in ("PIQP_SOLVED", "PIQP_MAX_ITER_REACHED") or not np.isfinite(found.x).all():
        return None
    multipliers, slacks = np.zeros((2, len(low)))
    multipliers[:n] = found.z_bu - found.z_bl
    slacks[:n] = np.where(multipliers[:n] > 0, found.s_bu, found.s_bl)
    multipliers[n:][equal] = found.y
    multipliers[n:][others], slacks[n:][others] = found.z_u, found.s_u
    return Point(p.start + found.x, multipliers, slacks)


def _polish(p: Subproblem, point: Point) -> Array | None:
    """z and then the rows' multipliers; None if some constraint is still missed."""
    z, multipliers, slacks = point
    n, magnitudes = len(z), abs(p.A)
    limits = np.where(multipliers > 0, p.upper, p.lower)
    stiffness = np.where(multipliers != 0, np.abs(multipliers) / slacks, 0.0)
    held = (p.lower == p.upper) | (stiffness > HARD)
    terms = np.abs(p.gradient) + abs(p.M) @ (np.abs(z) + np.abs(p.start))
    terms += magnitudes.transposed_times(np.abs(multipliers[n:]))
    tilt = TILT * terms * ((p.upper[:n] - z < FAR) * 1.0 - (z - p.lower[:n] < FAR))
    tilted = Point(z, np.concatenate([multipliers[:n] + tilt, multipliers[n:]]), slacks)
    for _ in range(MAX_CORRECTIONS):
        targets = np.where(held, limits, limits - slacks)
        state = _correct(p, tilted, targets, np.where(held, np.inf, stiffness))
        values = np.concatenate([state[:n], p.A @ state[:n]])
        margins = p.slight.copy()
        margins[n:] += ACCURACY * (magnitudes @ np.abs(state[:n]))
        below, above = values < p.lower - margins, values > p.upper + margins
        if not (below | above).any():
            return state if np.isfinite(state).all() else None
        if held[below | above].all():
            break
        limits = np.where(below, p.lower, np.where(above, p.upper, limits))
        held |= below | above
    return None


def _correct(p: Subproblem, point: Point, targets: Array, stiffness: Array) -> Array:
    """Solves the optimality conditions, in which each constraint is a spring of this stiffness that
    pushes as it does at the point. So none is crossed, and no multiplier changes its sign."""
    n = len(point.z)
    free, tight = stiffness[:n] < np.inf, stiffness[n:] > LOOSE
    unknown, count = np.concatenate([free, tight]), np.count_nonzero(free)
    origin = np.concatenate([np.where(free, point.z, targets[:n]), point.multipliers[n:]])
    if count == 0:
        return origin
    springs = np.concatenate([stiffness[:n], -1 / stiffness[n:]])[unknown]
    M = p.M.part(free, free) if isinstance(p.M, Entries) else p.M[np.ix_(free, free)]
    scales, solve_scaled = _factor(M, p.A.part(tight, free), springs)
    state, least = origin.copy(), np.full(2, np.inf)
    for _ in range(MAX_REFINEMENTS):
        slopes = p.gradient + p.M @ (state[:n] - p.start) + p.A.transposed_times(state[n:])
        residual = np.concatenate([slopes + point.multipliers[:n], p.A @ state[:n] - targets[n:]])
        residual = scales * (residual[unknown] + springs * (state - origin)[unknown])
        sizes = np.abs(residual)
        misses = np.array([sizes[:count].max(), sizes[count:].max(initial=0.0)])
        if not (misses < 0.5 * least).any():
            break
        least = np.minimum(misses, least)
        state[unknown] -= scales * solve_scaled(residual)
    return state


def _factor(M: Entries | Array, A: Entries, springs: Array) -> tuple[Array, Callable[..., Any]]:
    """Ruiz's scaling of ``[[M, A'], [A, 0]] + diag(springs)``, and a solver for the scaled one."""
    n, size = M.shape[0], len(springs)
    duals = np.arange(n, size)
    regularity = np.where(np.arange(size) < n, REGULARITY, -REGULARITY)
    K: Any
    if isinstance(M, Entries):
        row = np.concatenate([M.row, A.column, A.row + n, duals])
        column = np.concatenate([M.column, A.row + n, A.column, duals])
        K = Entries(
            row, column, np.concatenate([M.value, A.value, A.value, 0 * duals]), (size,) * 2
        )
        entries, diagonal = K.value, np.flatnonzero(row == column)
    else:
        K = np.block([[M, A.dense().T], [A.dense(), np.zeros((size - n,) * 2)]])
        entries, diagonal = K.ravel(), np.arange(size) * (size + 1)
    entries[diagonal] += springs
    scales, magnitudes = np.ones(size), abs(K)
    for _ in range(SCALING_PASSES):
        norms = scales * (magnitudes @ scales)
        scales /= np.sqrt(np.where(norms > 0, norms, 1.0))
    entries *= (
        scales[row] * scales[column] if isinstance(M, Entries) else np.outer(scales, scales).ravel()
    )
    entries[diagonal] += regularity
    if not isinstance(M, Entries):
        factors = linalg.lapack.dgetrf(entries.reshape(size, size).T, overwrite_a=True)[:2]
        return scales, lambda residual: linalg.lu_solve(factors, residual, check_finite=False)
    try:
        return scales, _sparse_solver(K)
    except (RuntimeError, linalg.LinAlgError):  # a pivot of zero
        return scales, np.zeros_like


def long_lines(row: NDArray[Any], size: int) -> Flags:
    """The rows with so many entries that they are best eliminated last."""
    return np.asarray(np.bincount(row, minlength=size) > 10 * np.sqrt(size))


def _sparse_solver(K: Entries) -> Callable[..., Any]:
    """K is quasi-definite, so its diagonal serves for pivots in any order, and pivoting would only
    fill it in. Long rows would make the ordering take quadratic time, so they go through a Schur
    complement."""
    long = long_lines(K.row, K.shape[0])
    short = ~long
    if not short.any():
        return functools.partial(linalg.lu_solve, linalg.lu_factor(K.dense()))
    core = K.part(short, short) if long.any() else K
    options = {"SymmetricMode": True}
    inner: Callable[..., Any] = splu(core.by_columns(), "MMD_AT_PLUS_A", 0.0, options=options).solve
    if not long.any():
        return inner
    border = K.part(short, long).dense()
    solved = inner(border)
    schur = linalg.lu_factor(K.part(long, long).dense() - border.T @ solved, check_finite=False)

    def solve_bordered(side: Array) -> Array:
        answer = np.empty_like(side)
        reduced = side[long] - solved.T @ side[short]
        answer[long] = linalg.lu_solve(schur, reduced, check_finite=False)
        answer[short] = inner(side[short] - border @ answer[long])
        return answer

    return solve_bordered


def serve() -> None:
    """Answers each problem that arrives on the standard input, given as plain tuples."""
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        fields = pickle.load(sys.stdin.buffer)
        problem = Subproblem._make(Entries(*f) if isinstance(f, tuple) else f for f in fields)
        pickle.dump(solve(problem), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve()

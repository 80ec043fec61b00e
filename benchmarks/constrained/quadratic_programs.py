"""Maros and Meszaros's convex quadratic programs, beside Clarabel and PIQP.

``python -m benchmarks.constrained.quadratic_programs [NAME ...]`` reads them from the folder ``qp``
of the real data. An answer is right if it meets each row to 1e-6 of the row's terms, and its value
is within 1e-6 of the recorded optimum. Every time includes the solver's set-up.
"""

from __future__ import annotations

import csv
import statistics
import sys
from typing import Any, NamedTuple

import numpy as np
from scipy import io, sparse
from scipy.optimize import Bounds, LinearConstraint
from threadpoolctl import threadpool_limits

import arcs

from ..harness import data_folder, hardware, median_time, print_header, print_row

TOL = 1e-6
INFINITY = 1e20  # in the files


class Program(NamedTuple):
    """Minimise x'Px / 2 + q'x + r, with low <= A x <= high and lower <= x <= upper."""

    P: Any
    q: Any
    r: float
    A: Any
    low: Any
    high: Any
    lower: Any
    upper: Any

    def is_right(self, x: Any, optimum: float) -> bool:
        values = np.r_[self.A @ x, x]
        terms = np.r_[abs(self.A) @ abs(x), abs(x)]
        misses = np.maximum(
            np.r_[self.low, self.lower] - values, values - np.r_[self.high, self.upper]
        )
        error = x @ (self.P @ x) / 2 + self.q @ x + self.r - optimum
        return bool(
            (misses <= TOL * (1 + terms)).all() and abs(error) <= TOL * (abs(optimum) + TOL)
        )


def load(name: str) -> Program:
    stored = io.loadmat(data_folder() / "qp" / f"{name}.mat")
    q, r, low, high = (stored[key].astype(float).ravel() for key in "qrlu")
    low[low <= -0.9 * INFINITY], high[high >= 0.9 * INFINITY] = -np.inf, np.inf
    P, A = (sparse.csr_array(stored[key].astype(float)) for key in "PA")
    m = A.shape[0] - len(q)
    return Program(P, q, r.item(), A[:m], low[:m], high[:m], low[m:], high[m:])


def optima() -> dict[str, float]:
    with open(data_folder() / "qp" / "optima.csv") as file:
        return {row["problem"]: float(row["optimum"]) for row in csv.DictReader(file)}


def by_arcs(p: Program) -> Any:
    return arcs.minimize(
        arcs.Quadratic(p.P, p.q, p.r),
        constraint=LinearConstraint(p.A, p.low, p.high),
        bounds=Bounds(p.lower, p.upper),
        max_time=20,
    )


def clarabel_run(p: Program, tolerance: float) -> Any:
    """A run with the program in Clarabel's own form already, which is not timed."""
    import clarabel

    A = sparse.vstack([p.A, sparse.eye(len(p.q))]).tocsr()
    low, high = np.r_[p.low, p.lower], np.r_[p.high, p.upper]
    equal = low == high
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    rows = sparse.csc_matrix(sparse.vstack([A[equal], A[above], -A[below]]))
    sides = np.r_[high[equal], high[above], -low[below]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    P, settings = sparse.csc_matrix(sparse.triu(p.P)), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    return lambda: np.array(clarabel.DefaultSolver(P, p.q, rows, sides, cones, settings).solve().x)


def time_clarabel(p: Program, optimum: float) -> tuple[float, bool]:
    """At the loosest tolerance that gives a right answer."""
    for tolerance in 1e-7, 1e-8, 1e-9, 1e-10:
        seconds, x = median_time(clarabel_run(p, tolerance))
        if p.is_right(x, optimum):
            return seconds, True
    return seconds, False


def main(names: list[str]) -> None:
    print(hardware())
    print_header(["Problem", "Variables", "Rows", "arcs", "Right", "ms", "Clarabel, ms", "Ratio"])
    ratios, times, right = [], [], 0
    for name, optimum in optima().items():
        if names and name not in names:
            continue
        p = load(name)
        seconds, result = median_time(lambda p=p: by_arcs(p))
        peer, peer_is_right = time_clarabel(p, optimum)
        is_right = result.success and p.is_right(result.x, optimum)
        right += is_right
        ratios.append(seconds / peer)
        times.append((seconds, peer))
        status = f"{result.status.name}, {result.nit}" + ("" if result.certified else ", local")
        verdict = ("yes" if is_right else "NO") + ("" if peer_is_right else " (Clarabel: no)")
        print_row([name, *p.A.shape[::-1], status, verdict, 1e3 * seconds, 1e3 * peer, ratios[-1]])
    ours, theirs = np.median(times, axis=0)
    print(f"\n{right} of {len(ratios)} right. The median ratio is {statistics.median(ratios):.2f},")
    print(f"and that of the median times {ours / theirs:.2f}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])

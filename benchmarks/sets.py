"""Large quadratics over the sets: ``python -m benchmarks.sets [WORD ...]``.

Each solve must reach a gap of 1e-6 of f, which is then recomputed here with an oracle that does
not come from arcs. Words choose the cases whose names contain them.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, linear_sum_assignment, minimize

import arcs

from .harness import hardware, peak_memory, print_header, print_row

TOL = 1e-6
TIME_CAP = 60.0


@dataclass
class Case:
    """Minimise |A x - b|^2 / (2 rows), for an x whose `lowest` inner product with g is known."""

    name: str
    constraint: Any
    A: Any
    b: Any
    start: Any
    lowest: Callable[[Any], float]

    def value_and_gradient(self, x: Any) -> tuple[float, Any]:
        residual = self.A @ x - self.b
        return residual @ residual / (2 * len(self.b)), self.A.T @ residual / len(self.b)

    def relative_gap(self, x: Any) -> float:
        value, gradient = self.value_and_gradient(x)
        return float((gradient @ x - self.lowest(gradient)) / value)


def smoothing(size: int, condition: float) -> Any:
    """A sparse A with A'A = I + a chain's Laplacian, whose diagonal hides its conditioning."""
    differences = sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)
    return sparse.vstack([sparse.eye(size), np.sqrt((condition - 1) / 4) * differences]).tocsr()


def best_permutation(direction: Any) -> Any:
    n = round(np.sqrt(direction.size))
    return np.eye(n)[linear_sum_assignment(direction.reshape(n, n))[1]].ravel()


def birkhoff_cases(n: int = 50) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    start = np.full(n * n, 1 / n)

    def case(name: str, constraint: Any, A: Any, b: Any) -> Case:
        return Case(name, constraint, A, b, start, lambda g: g @ best_permutation(g))

    identity, target = sparse.eye(n * n, format="csr"), rng.uniform(size=n * n)
    yield case("Birkhoff, nearest matrix", arcs.Birkhoff(), identity, target)
    yield case("Birkhoff by LinearOracle", arcs.LinearOracle(best_permutation), identity, target)
    A = smoothing(n * n, 1e4)
    b = np.concatenate([rng.normal(size=n * n), np.zeros(n * n - 1)])
    yield case("Birkhoff, condition 1e4", arcs.Birkhoff(), A, b)
    # |F X - X G|^2 for a graph F and a noisy, relabelled copy G.
    F = np.triu(rng.uniform(size=(n, n)) < 0.2, 1)
    G = F ^ np.triu(rng.uniform(size=(n, n)) < 0.05, 1)
    order = rng.permutation(n)
    F, G = 1.0 * (F + F.T), 1.0 * (G + G.T)[order][:, order]
    A = (sparse.kron(F, np.eye(n), "csr") - sparse.kron(np.eye(n), G, "csr")).tocsr()
    yield case("Birkhoff, graph matching", arcs.Birkhoff(), A, np.zeros(n * n))


def large_cases(size: int = 100_000) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    signal = 1.5 * np.sin(np.arange(size) / 200) + rng.normal(size=size)
    b, zero = np.concatenate([signal, np.zeros(size - 1)]), np.zeros(size)

    def box(name: str, A: Any, b: Any) -> Case:
        return Case(name, arcs.Box(-1.0, 1.0), A, b, zero, lambda g: -np.abs(g).sum())

    yield box("Box, condition 1e2", smoothing(size, 1e2), b)
    A = smoothing(size, 1e4)
    yield box("Box, condition 1e4", A, b)
    rows = np.repeat(np.arange(2 * size), 5)
    entries = rng.normal(size=rows.size), (rows, rng.integers(size, size=rows.size))
    scattered = sparse.csr_matrix(entries, shape=(2 * size, size))
    yield box("Box, random sparse", scattered, scattered @ signal + rng.normal(size=2 * size))

    A, total, radius = smoothing(size, 1e2), size / 4, np.sqrt(size) / 2
    yield Case("Simplex", arcs.Simplex(total), A, b, zero + 0.25, lambda g: total * g.min())
    yield Case("L1Ball", arcs.L1Ball(total), A, b, zero, lambda g: -total * np.abs(g).max())
    yield Case("L2Ball", arcs.L2Ball(radius), A, b, zero, lambda g: -radius * np.linalg.norm(g))
    yield Case("LpBall, p = 3", arcs.LpBall(3, 25.0), A, b, zero, lambda g: -25 * _norm(g, 1.5))
    k = size // 4
    yield Case(
        "KSparsePolytope",
        arcs.KSparsePolytope(k, 1.0),
        A,
        b,
        zero,
        lambda g: -np.sort(np.abs(g))[-k:].sum(),
    )
    yield Case(
        "GroupBall, groups of 10",
        arcs.GroupBall(np.arange(size) // 10, size / 10),
        A,
        b,
        zero,
        lambda g: -size / 10 * np.linalg.norm(g.reshape(-1, 10), axis=1).max(),
    )


def _norm(x: Any, p: float) -> float:
    return float(np.linalg.norm(x, p))


def run_arcs(case: Case, built_in: bool) -> Any:
    fun = arcs.LeastSquares(case.A, case.b) if built_in else case.value_and_gradient
    settings = {"jac": None if built_in else True, "tol": TOL, "max_time": TIME_CAP}
    return arcs.minimize(fun, case.start, constraint=case.constraint, **settings).x


def run_lbfgsb(case: Case) -> Any:
    """L-BFGS-B, stopped at the same gap, which it is given for nothing more than a dot product."""
    deadline = time.perf_counter() + TIME_CAP
    unit = len(case.b)  # its first step suits a Hessian of about unit size
    gaps = []

    def fun(x: Any) -> tuple[float, Any]:
        value, gradient = case.value_and_gradient(x)
        gaps.append((gradient @ x - case.lowest(gradient)) / value)
        return unit * value, unit * gradient

    def stop(intermediate_result: Any) -> None:
        if gaps[-1] <= TOL or time.perf_counter() > deadline:
            raise StopIteration

    bounds = Bounds(case.constraint.lower, case.constraint.upper)
    options = {"ftol": 0.0, "gtol": 0.0, "maxiter": 10**6, "maxfun": 10**6}
    return minimize(
        fun, case.start, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop, options=options
    ).x


def report(case: Case, solver: str, run: Callable[[], Any]) -> None:
    def timed() -> tuple[float, Any]:
        start = time.perf_counter()
        x = run()
        return time.perf_counter() - start, x

    peak, (seconds, x) = peak_memory(timed)
    gap = case.relative_gap(x)
    verdict = f"{gap:.1e}" + ("" if gap <= TOL else " (missed)")
    print_row([case.name, f"{x.size:,}", solver, seconds, peak / 1e6, verdict])


def main(words: list[str]) -> None:
    print(hardware())
    print_header(["Case", "Variables", "Solver", "Seconds", "MB", "Gap / f"])
    for cases in (birkhoff_cases, large_cases):
        for case in cases():
            if not words or any(word in case.name for word in words):
                report(case, "arcs, LeastSquares", lambda case=case: run_arcs(case, True))
                report(case, "arcs, callable", lambda case=case: run_arcs(case, False))
                if isinstance(case.constraint, arcs.Box):
                    report(case, "L-BFGS-B", lambda case=case: run_lbfgsb(case))


if __name__ == "__main__":
    main(sys.argv[1:])

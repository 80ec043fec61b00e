"""Portfolios and SVM duals, each written as a plain Polytope, against Clarabel.

Run ``python -m benchmarks.constrained.portfolios [--alone] [WORD ...]`` with ARCS_DATA set. The
words choose cases by name, and ``--alone`` leaves Clarabel out. Both solvers start from NumPy
arrays, so their set-up is counted. Each answer is judged by its rows, and by a gap from SciPy's
linprog or by OR-Library's published frontier.
"""

from __future__ import annotations

import argparse
import functools
import lzma
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

import arcs

from .. import harness

TOL = 1e-6
SIZE = 2000
FRONTIER_POINTS = slice(50, 2000, 100)


@dataclass
class Problem:
    """Minimise ``x'Qx / 2 + c'x``, with `rows` as linprog's arguments."""

    Q: Any
    c: Any
    rows: dict[str, Any] = field(default_factory=dict)
    optimum: float | None = None

    def error(self, x: Any) -> float:
        """The larger of the miss of the constraints and the error of f, each as a share."""
        lower, upper = self.rows["bounds"]
        misses = [np.maximum(lower - x, x - upper).max() / np.abs(x).max()]
        for kind, measure in ("ub", np.positive), ("eq", np.abs):
            if f"A_{kind}" in self.rows:
                A, b = self.rows[f"A_{kind}"], self.rows[f"b_{kind}"]
                misses.append((measure(A @ x - b) / (np.abs(A) @ np.abs(x))).max())
        gradient = self.Q @ x + self.c
        value = (gradient + self.c) @ x / 2
        if self.optimum is not None:  # published to ten decimals
            return float(max(*misses, (abs(value - self.optimum) - 1e-10) / value))
        unit = np.abs(gradient).max() * 1e-3
        exact = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
        vertex = linprog(gradient / unit, **self.rows, options=exact).x
        return float(max(*misses, gradient @ (x - vertex) / abs(value)))


def frontier(number: int) -> list[Problem]:
    folder = harness.data_folder() / "portfolio"
    with lzma.open(folder / f"port{number}.txt.xz", "rt") as file:
        numbers = np.array(file.read().split(), dtype=float)
    n = int(numbers[0])
    means, deviations = numbers[1 : 1 + 2 * n].reshape(n, 2).T
    first, second, correlations = numbers[1 + 2 * n :].reshape(-1, 3).T
    Q = np.zeros((n, n))
    Q[first.astype(int) - 1, second.astype(int) - 1] = correlations
    Q = (Q + np.triu(Q, 1).T) * np.outer(deviations, deviations)
    A = np.array([np.ones(n), means])
    return [
        Problem(
            Q, np.zeros(n), {"A_eq": A, "b_eq": np.array([1, mean]), "bounds": (0, np.inf)}, v / 2
        )
        for mean, v in np.loadtxt(folder / f"portef{number}.txt.xz")[FRONTIER_POINTS]
    ]


@functools.cache
def market(kind: str, n: int = SIZE) -> tuple[Any, Any, Any]:
    """A covariance, mean returns and betas, for a market and 19 more factors. The sample has 1,000
    days, so its covariance is singular."""
    rng = np.random.default_rng(0)
    betas = rng.normal(1.0, 0.3, n)
    loadings = np.column_stack([0.16 * betas, rng.normal(0.0, 0.04, (n, 19))])
    own = rng.uniform(0.15, 0.45, n)
    means = 0.05 * betas + rng.normal(0.0, 0.03, n)
    if kind == "factor":
        return loadings @ loadings.T + np.diag(own**2), means, betas
    returns = rng.normal(size=(1000, 20)) @ loadings.T + rng.normal(size=(1000, n)) * own
    return np.cov(returns.T), means, betas


def budget(n: int, lower: float, upper: float) -> dict[str, Any]:
    return {"A_eq": np.ones((1, n)), "b_eq": np.ones(1), "bounds": (lower, upper)}


def capped(kind: str) -> Problem:
    Q, means, _ = market(kind)
    return Problem(Q, -0.1 * means, budget(SIZE, 0.0, 0.01))


def capped_with_sectors(kind: str) -> Problem:
    Q, means, _ = market(kind)
    sectors = 1.0 * (np.arange(SIZE) % 11 == np.arange(11)[:, None])
    limits = {"A_ub": np.vstack([sectors, -sectors]), "b_ub": np.repeat([0.1, -0.08], 11)}
    return Problem(Q, -0.1 * means, {**budget(SIZE, 0.0, 0.01), **limits})


def long_short_for_return(kind: str) -> Problem:
    Q, means, _ = market(kind)
    floor = {"A_ub": -means[None], "b_ub": np.array([-0.25])}
    return Problem(Q, np.zeros(SIZE), {**budget(SIZE, -0.005, 0.005), **floor})


def long_short_with_beta(kind: str) -> Problem:
    Q, means, betas = market(kind)
    rows = {"A_eq": np.array([np.ones(SIZE), betas]), "b_eq": np.array([1.0, 0.3])}
    return Problem(Q, -0.01 * means, {**rows, "bounds": (-0.01, 0.01)})


def gross_exposure(kind: str) -> Problem:
    """A 130/30 portfolio of half as many assets, by their long and their short parts."""
    Q, means, _ = market(kind, SIZE // 2)
    signs = np.repeat([1.0, -1.0], SIZE // 2)
    rows = {"A_eq": signs[None], "b_eq": np.ones(1), "bounds": (0.0, 0.02)}
    rows.update(A_ub=np.ones((1, SIZE)), b_ub=np.array([1.6]))
    return Problem(np.block([[Q, -Q], [-Q, Q]]), -0.02 * np.r_[means, -means], rows)


def svm(name: str, kernel: str, C: float) -> Problem:
    X, y = harness.binary(name)
    chosen = np.random.default_rng(0).permutation(len(y))[:SIZE]
    X, y = X[chosen].toarray(), y[chosen]
    K = X @ X.T
    if kernel == "rbf":  # with scikit-learn's default width
        squares = np.diag(K)
        K = np.exp((2 * K - np.add.outer(squares, squares)) / (X.shape[1] * X.var()))
    rows = {"A_eq": y[None], "b_eq": np.zeros(1), "bounds": (0.0, C)}
    return Problem(K * np.outer(y, y), -np.ones(SIZE), rows)


def cases() -> Iterator[tuple[str, Callable[[], Any]]]:
    for number, assets in (1, 31), (2, 85), (4, 98):
        yield f"Frontier, {assets} assets", functools.partial(frontier, number)
    for title, make in (
        ("Capped", capped),
        ("Capped with 11 sectors", capped_with_sectors),
        ("Long-short for a return", long_short_for_return),
        ("Long-short with a beta", long_short_with_beta),
        ("130/30 by split variables", gross_exposure),
    ):
        for kind in "factor", "sample":
            yield f"{title}, {kind}", functools.partial(make, kind)
    for name, C in ("a9a", 1.0), ("ijcnn1", 10.0):
        for kernel in "rbf", "linear":
            yield f"SVM dual, {name}, {kernel}", functools.partial(svm, name, kernel, C)


def by_arcs(problem: Problem) -> Any:
    objective = arcs.Quadratic(problem.Q, problem.c)
    return arcs.minimize(objective, constraint=arcs.Polytope(**problem.rows)).x


def compressed(dense: Any) -> Any:
    """CSC, in a third of the time that SciPy's own conversion takes on a small matrix."""
    kept = dense.T != 0
    starts = np.concatenate([[0], kept.sum(axis=1).cumsum()])
    return sparse.csc_matrix((dense.T[kept], kept.nonzero()[1], starts), shape=dense.shape)


def by_clarabel(problem: Problem) -> Any:
    """With the faster of its two factorisations, and f scaled so that its gap is a relative one."""
    rows, n = problem.rows, len(problem.c)
    blocks = [
        (rows[f"A_{kind}"], rows[f"b_{kind}"]) for kind in ("eq", "ub") if f"A_{kind}" in rows
    ]
    for sign, bound in zip((-1.0, 1.0), rows["bounds"], strict=True):
        if np.isfinite(bound):
            blocks.append((sign * np.eye(n), np.full(n, sign * bound)))
    A, b = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    equalities = len(rows["b_eq"])
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.direct_solve_method = "faer" if n > 200 else "qdldl"
    settings.tol_gap_rel = settings.tol_gap_abs = TOL
    settings.iterative_refinement_enable = False
    scale = 1.0 if problem.c[0] == -1 else 1e4
    P = compressed(np.triu(problem.Q) * scale)
    solver = clarabel.DefaultSolver(P, problem.c * scale, compressed(A), b, cones, settings)
    return np.array(solver.solve().x)


def race(problems: list[Problem], solvers: list[Any]) -> list[tuple[float, float]]:
    """For each solver, the median seconds for a problem and the worst error."""
    times: dict[Any, list[float]] = {solve: [] for solve in solvers}
    answers = {}
    for _ in range(15):
        for solve, taken in times.items():
            if sum(taken) < 0.3:
                began = time.process_time()
                answers[solve] = [solve(problem) for problem in problems]
                taken.append(time.process_time() - began)
    return [
        (
            statistics.median(taken) / len(problems),
            max(map(Problem.error, problems, answers[solve])),
        )
        for solve, taken in times.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--alone", action="store_true")
    options = parser.parse_args()
    solvers = [by_arcs] if options.alone else [by_arcs, by_clarabel]
    columns = ["Case", "arcs, ms", "Error", "Clarabel, ms", "Its error", "Ratio"]
    print(harness.hardware())
    harness.print_header(columns[:3] if options.alone else columns)
    ratios = []
    for title, make in cases():
        if all(word in title for word in options.words):
            made = make()
            (ours, error), *peers = race(made if isinstance(made, list) else [made], solvers)
            row = [title, 1e3 * ours, error]
            for theirs, their_error in peers:
                ratios.append(theirs / ours if error <= TOL else np.nan)
                row += [1e3 * theirs, their_error, ratios[-1]]
            harness.print_row(row)
    if ratios:
        print(f"\nGeometric mean {np.exp(np.log(ratios).mean()):.3g}, least {np.min(ratios):.3g}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

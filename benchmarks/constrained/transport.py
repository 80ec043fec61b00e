"""Transport plans against POT, and graph matching against SciPy's `quadratic_assignment`.

Run it as ``python -m benchmarks.constrained.transport [regularised] [gromov] [matching]``. See
docs/measurements.md for the method.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment, quadratic_assignment
from threadpoolctl import threadpool_limits

import arcs

from ..harness import hardware, print_header, print_row
from . import transport_problems as problems
from .transport_problems import SIDE, Callable2

TOL = 1e-6
SEEDS = 5
LIMIT = 2.0  # seconds for a solve
CG_STEPS = {False: 200, True: 30}  # of `ot.optim.cg`: its default, and with an entropy


def timed(run: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    """The seconds of a call, and its answer. A short one has the best of three."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.1:
        start = time.process_time()
        answer = run(*args, **options)
        times.append(time.process_time() - start)
    return min(times), answer


def solve(fun: Callable2, region: Callable[[], Any], x0: Any = None) -> list[tuple[float, Any]]:
    """The seconds and the point of each epoch, and last those of the result."""
    trace = []
    start = time.process_time()

    def note(x: Any) -> None:
        trace.append((time.process_time() - start, x))

    result = arcs.minimize(fun, x0, jac=True, constraint=region(), callback=note, max_time=LIMIT)
    note(result.x)
    assert result.success or result.status.name == "MAX_TIME", result.message
    return trace


def time_to(trace: list[tuple[float, Any]], score: Callable[[Any], float], goal: float) -> float:
    """When the trace first comes within the tolerance of the goal."""
    return next((t for t, x in trace if score(x) <= goal + TOL * abs(goal)), np.inf)


def with_sums(x: Any, a: Any, b: Any) -> Any:
    """A plan near x that has the sums: lines that are too full shrink, and the rest is spread."""
    x = x * (a / np.maximum(x.sum(axis=1), a))[:, None]
    x = x * (b / np.maximum(x.sum(axis=0), b))
    rows, columns = np.maximum(a - x.sum(axis=1), 0), np.maximum(b - x.sum(axis=0), 0)
    return x + np.outer(rows, columns) / (rows.sum() or 1.0)


def regularised(kind: str, entropic: bool, strength: float) -> list[Any]:
    """One row. The special solver has the loosest tolerance at which it matches arcs."""
    a, b, costs = problems.ground_costs(kind, 0)
    penalty: Any = problems.entropy if entropic else problems.squares
    slope: Any = problems.entropy_gradient if entropic else np.asarray

    def fun(x: Any) -> tuple[float, Any]:
        return np.vdot(costs, x) + strength * penalty(x), costs + strength * slope(x)

    def score(x: Any) -> float:
        return fun(with_sums(x, a, b))[0]

    trace = solve(fun, lambda: arcs.Transport(a, b))
    best = score(trace[-1][1])
    steps = CG_STEPS[entropic]
    cg_time, x = timed(ot.optim.cg, a, b, costs, strength, penalty, slope, numItermax=steps)
    row = [time_to(trace, score, score(x)) / cg_time, f"{(score(x) - best) / abs(best):.0e}"]
    special = (
        [ot.sinkhorn] if entropic else [ot.smooth.smooth_ot_dual, ot.smooth.smooth_ot_semi_dual]
    )
    runs = []
    for peer in special:
        for tol in (1e-5, 1e-6, 1e-7, 1e-8, 1e-9) if entropic else (1e-9, 1e-12, 1e-15):
            seconds, x = timed(peer, a, b, costs, strength, stopThr=tol, numItermax=2000)
            error = (score(x) - best) / abs(best)
            if error <= TOL:
                break
        runs.append((max(error, TOL), seconds, error, score(x)))
    _, seconds, error, value = min(runs)
    name = f"{'entropy' if entropic else 'squares'} x {strength:g}, {kind}"
    return [name, trace[-1][0], *row, time_to(trace, score, value) / seconds, f"{error:.0e}"]


def gromov(kind: str, seed: int) -> tuple[float, float, float, float]:
    """The seconds of arcs, to its end and to the peer's value; the peer's; and the values' gap."""
    first, second, a, b = problems.spaces(kind, seed)
    fun = problems.gromov_wasserstein(first, second, a, b)
    seconds, x = timed(ot.gromov.gromov_wasserstein, first, second, a, b, symmetric=True)
    trace = solve(fun, lambda: arcs.Transport(a, b))
    return compare(trace, lambda x: fun(with_sums(x, a, b))[0], seconds, x)


def matching(kind: str, seed: int) -> tuple[float, float, float, float]:
    """As `gromov`. A point is worth its nearest permutation, which is how the peer ends too."""
    A, B = problems.graphs(kind, seed)

    def score(x: Any) -> float:
        order = linear_sum_assignment(x, maximize=True)[1]
        return float(np.vdot(A, B[np.ix_(order, order)]))

    seconds, found = timed(quadratic_assignment, A, B)
    trace = solve(problems.matching(A, B), arcs.Birkhoff, np.full((SIDE, SIDE), 1 / SIDE))
    rounding = timed(score, trace[-1][1])[0]
    trace = [(t + rounding, x) for t, x in trace]
    return compare(trace, score, seconds, np.eye(SIDE)[found.col_ind])


def compare(
    trace: list[tuple[float, Any]], score: Callable[[Any], float], seconds: float, x: Any
) -> tuple[float, float, float, float]:
    goal = score(x)
    excess = (score(trace[-1][1]) - goal) / abs(goal)
    return trace[-1][0], time_to(trace, score, goal), seconds, excess


def print_local(run: Callable[[str, int], Any], kinds: list[str]) -> None:
    """Medians over the seeds, since either solver may find the better local minimum."""
    print_header(
        ["Problem", "arcs, s", "Ratio", "Reached", "Ratio to reach", "Value: median, worst"]
    )
    for kind in kinds:
        whole, reach, peer, excess = np.array([run(kind, seed) for seed in range(SEEDS)]).T
        reached = np.isfinite(reach)
        to_reach = np.median((reach / peer)[reached]) if reached.any() else "-"
        counts = f"{reached.sum()} of {SEEDS}"
        values = f"{np.median(excess):+.2%}, {excess.max():+.2%}"
        print_row([kind, np.median(whole), np.median(whole / peer), counts, to_reach, values])


def main(parts: list[str]) -> None:
    """Print the tables."""
    print(f"One thread of {hardware()}")
    if "regularised" in parts:
        print_header(["Problem", "arcs, s", "Ratio to cg", "Its error", "To special", "Its error"])
        for entropic, strength in [(False, 1.0), (False, 100.0), (True, 0.003), (True, 0.1)]:
            for kind in ("clouds", "bells", "random"):
                print_row(regularised(kind, entropic, strength))
    if "gromov" in parts:
        print_local(gromov, ["distances", "squared distances", "uneven masses", "graphs", "paths"])
    if "matching" in parts:
        print_local(matching, ["noisy copy", "unrelated", "directed", "facilities"])


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="ot")
        main(sys.argv[1:] or ["regularised", "gromov", "matching"])

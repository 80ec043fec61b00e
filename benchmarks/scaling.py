"""Bandwidth, threads, growth with the rows, and import time: ``python -m benchmarks.scaling``."""

from __future__ import annotations

import statistics
import subprocess
import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import arcs

from . import harness
from .race.cases import correlated

IMPORT = (
    "import time, scipy.optimize; start = time.perf_counter(); import arcs; "
    "print(time.perf_counter() - start)"
)


def _solve(X: Any, y: Any, n_threads: int = 1) -> arcs.Result:
    result = arcs.minimize(arcs.Logistic(X, y), constraint=arcs.L1Ball(7.0), n_threads=n_threads)
    if not result.success:
        raise RuntimeError(result.message)
    return result


def bandwidth(X: Any, y: Any) -> None:
    """A value and gradient pass, against the fastest plain read of the same array."""
    objective, x, flat = arcs.Logistic(X, y), np.full(X.shape[1], 0.01), X.ravel()
    reads = (flat.sum, flat.max, lambda: flat @ flat, lambda: X @ x)
    read = min(harness.median_time(run)[0] for run in reads)
    sweep = harness.median_time(lambda: objective.gradient(x))[0]
    rates = f"{X.nbytes / sweep / 1e9:.1f} GB/s against {X.nbytes / read / 1e9:.1f} GB/s"
    harness.print_row(("dense pass / fastest read, one thread", read / sweep, rates))


def growth(X: Any, y: Any) -> None:
    tenth = len(y) // 10
    runs = (lambda: _solve(X[:tenth], y[:tenth]), lambda: _solve(X, y))
    few, many = (harness.median_time(run, budget=3.0)[0] for run in runs)
    harness.print_row(("ten times the rows: time", many / few, f"{few:.3f} s, {many:.2f} s"))
    few, many = (harness.peak_memory(run)[0] / 1e6 for run in runs)
    harness.print_row(("ten times the rows: memory", many / few, f"{few:.1f} MB, {many:.0f} MB"))


def threads() -> None:
    """Narrow rows in single precision, where the loss and not the memory sets the pace."""
    X, y = correlated(4_000_000, 8, 8, "logistic")
    objective, ball = arcs.Logistic(X.astype(np.float32), y), arcs.L1Ball(3.0)
    one, two = (
        harness.median_time(
            lambda n=n: arcs.minimize(objective, constraint=ball, n_threads=n), budget=3.0
        )[0]
        for n in (1, 2)
    )
    harness.print_row(("two threads, 4,000,000 x 8", one / two, f"{one:.2f} s, {two:.2f} s"))


def main() -> None:
    print(harness.hardware())
    harness.print_header(("measure", "result", "from"))
    X, y = correlated(1_000_000, 100, 30, "logistic")
    with threadpool_limits(1):
        bandwidth(X, y)
        growth(X, y)
        threads()
    seconds = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(5)]
    harness.print_row(
        ("import arcs after scipy.optimize, ms", 1e3 * statistics.median(seconds), "")
    )


if __name__ == "__main__":
    main()

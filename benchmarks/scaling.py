"""Bandwidth, threads, growth with the rows, and import time: ``python -m benchmarks.scaling``."""

from __future__ import annotations

import compileall
import functools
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
    objective, ball, flat = arcs.Logistic(X, y), arcs.L1Ball(1.0), X.ravel()
    reads = (flat.max, lambda: flat @ flat, lambda: X @ X[0])
    rounds = []
    for _ in range(7):  # in turns, since the machine's bandwidth varies
        read = min(harness.median_time(run, repeats=1)[0] for run in reads)
        # A step of Frank-Wolfe is one pass and next to nothing else.
        times = arcs.minimize(objective, constraint=ball, method="fw", max_iter=3).history["time"]
        rounds.append((read, np.diff(times).mean()))
    read, sweep = np.median(rounds, axis=0)
    rates = f"{X.nbytes / sweep / 1e9:.1f} GB/s against {X.nbytes / read / 1e9:.1f} GB/s"
    harness.print_row((f"dense pass / fastest read, {X.shape[1]} columns", read / sweep, rates))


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
    runs = [
        functools.partial(arcs.minimize, objective, constraint=ball, n_threads=n) for n in (1, 2)
    ]
    one, two = np.median(
        [[harness.median_time(run, 1)[0] for run in runs] for _ in range(15)], axis=0
    )
    harness.print_row(("two threads, 4,000,000 x 8", one / two, f"{one:.2f} s, {two:.2f} s"))


def main() -> None:
    print(harness.hardware())
    harness.print_header(("measure", "result", "from"))
    X, y = correlated(1_000_000, 100, 30, "logistic")
    with threadpool_limits(1):
        for columns in (25, 100, 1000):
            rows = X.size // columns
            bandwidth(X.reshape(rows, columns), np.resize(y, rows))
        growth(X, y)
        threads()
    compileall.compile_dir(arcs.__path__[0], quiet=1)  # as installing does
    seconds = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(5)]
    harness.print_row(
        ("import arcs after scipy.optimize, ms", 1e3 * statistics.median(seconds), "")
    )


if __name__ == "__main__":
    main()

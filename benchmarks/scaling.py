"""Bandwidth, growth, threads and import time.

``python -m benchmarks.scaling [passes] [rows] [columns] [threads] [importing]``
"""

from __future__ import annotations

import compileall
import contextlib
import functools
import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import arcs

from . import harness
from .race.cases import correlated
from .specialists.cases import FITS, MODELS, Case, simulate

IMPORT = (
    "import time, scipy.optimize; start = time.perf_counter(); import arcs; "
    "print(time.perf_counter() - start)"
)
# The pools count their processors as they load.
SERVE = "import os; os.sched_setaffinity(0, {}); from benchmarks import scaling; scaling.serve()"
TURNS = 5
SPIN = 0.15  # seconds for which an idle pool may still hold a processor
GROWING = ("ridge", "l2-logistic", "lasso", "l1-logistic", "cv-lasso")
THREADED = {
    "small": (
        "l1-ball 1000:30",
        "l1-ball 10000:100",
        "ridge ar:500:100:0.5",
        "l2-logistic ar:5000:500:0.5",
        "lasso ar:100:1000:0.5",
        "cv-l1-logistic ar:500:50:0.5",
    ),
    "large": (
        "l1-ball 4000000:8",
        "l1-ball 500000:100",
        "ridge ar:20000:1000:0.5",
        "l2-logistic ar:50000:500:0.5",
        "l2-multinomial ar:20000:200:0.5",
        "lasso eq:40000:500:0.5",
        "lasso ar:500:20000:0.5",
        "l1-logistic ar:20000:300:0.5",
        "cv-lasso ar:20000:300:0.5",
        "cv-l1-logistic ar:5000:200:0.5",
    ),
}


def _solve(X: Any, y: Any, n_threads: int | None = 1) -> arcs.Result:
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


def _fit(name: str) -> Callable[[], Any]:
    """A case of the specialists' race, as arcs solves it with default settings."""
    case = _case(name)
    problem = case.problem()
    return functools.partial(case.ours()[0].solve, problem, problem.X, None, 1)


def _case(name: str) -> Case:
    model, data = name.removeprefix("cv-").split()
    points, weakest = (1, 1.0) if model in FITS else (50, 1e-2)
    return Case(model, data, points, weakest, cv=name.startswith("cv-"))


def _grows(label: str, few: Callable[[], Any], many: Callable[[], Any]) -> None:
    small, large = (harness.median_time(run, budget=3.0)[0] for run in (few, many))
    harness.print_row((f"{label}: time", large / small, f"{small:.3f} s, {large:.2f} s"))
    small, large = (harness.peak_memory(run)[0] / 1e6 for run in (few, many))
    ratio = large / small if small else math.nan
    harness.print_row((f"{label}: memory", ratio, f"{small:.1f} MB, {large:.1f} MB"))


def rows() -> None:
    X, y = correlated(1_000_000, 100, 30, "logistic")
    runs = (functools.partial(_solve, X[:count], y[:count]) for count in (100_000, 1_000_000))
    _grows("ten times the rows, l1-ball", *runs)
    for model in GROWING:
        runs = (_fit(f"{model} ar:{count}:100:0.5") for count in (20_000, 200_000))
        _grows(f"ten times the rows, {model}", *runs)


def columns() -> None:
    """The new columns are as full as the old, and explain nothing."""
    count, narrow = 5000, 10_000
    rng = np.random.default_rng(0)
    X = sparse.random(count, 10 * narrow, 0.004, "csc", rng=rng, data_rvs=rng.standard_normal)
    for model in GROWING:
        case = _case(f"{model} sparse")
        y = simulate(MODELS[case.model], X[:, :narrow]).astype(float)
        runs = []
        for table in (X[:, :narrow], X):
            problem = case.problem_on(table, y)
            if case.points > 1:  # further down, the support would grow with the columns
                problem = problem.at(np.geomspace(1, 0.3, case.points) * problem.strengths[0])
            runs.append(functools.partial(case.ours()[0].solve, problem, table, None, 1))
        _grows(f"ten times the sparse columns, {model}", *runs)


def _workload(name: str) -> Callable[[], Any]:
    if not name.startswith("l1-ball"):
        return _fit(name)
    X, y = correlated(*map(int, name.split()[1].split(":")), 8, "logistic")
    return functools.partial(_solve, X, y, None)


def serve() -> None:
    """For each line of input, which names a workload, print the seconds that it takes."""
    workload = functools.lru_cache(maxsize=1)(_workload)
    for line in sys.stdin:
        print(harness.median_time(workload(line.strip()), 15, 0.3)[0], flush=True)


def threads() -> None:
    """Default settings, in a process that is held to one processor and in one that has two."""
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) < 2:
        raise SystemExit("timing two threads needs two processors")
    unset = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", SERVE.format(allowed[:count])],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    env=unset,
                )
            )
            for count in (1, 2)
        ]
        for size, names in THREADED.items():
            for name in names:
                turns = [[_ask(server, name) for server in servers] for _ in range(1 + TURNS)]
                one, two = np.median(turns[1:], axis=0)
                times = f"{1e3 * one:,.1f} ms, {1e3 * two:,.1f} ms"
                harness.print_row((f"two threads, {size}: {name}", one / two, times))


def _ask(server: Any, name: str) -> float:
    time.sleep(SPIN)
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def passes() -> None:
    X, y = correlated(1_000_000, 100, 30, "logistic")
    for width in (25, 100, 1000):
        count = X.size // width
        bandwidth(X.reshape(count, width), np.resize(y, count))


def importing() -> None:
    compileall.compile_dir(arcs.__path__[0], quiet=1)  # as installing does
    seconds = [float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(5)]
    harness.print_row(
        ("import arcs after scipy.optimize, ms", 1e3 * statistics.median(seconds), "")
    )


def main() -> None:
    parts = {part.__name__: part for part in (passes, rows, columns, threads, importing)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(f"the parts are {', '.join(parts)}")
    print(harness.hardware())
    harness.print_header(("measure", "result", "from"))
    with threadpool_limits(1):
        for part in sys.argv[1:] or parts:
            parts[part]()


if __name__ == "__main__":
    main()

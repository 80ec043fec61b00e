"""Constrained least squares against SciPy's `nnls`: many small problems, and one large one.

Run it as ``python -m benchmarks.constrained.least_squares``. Set-up is counted, and each answer is
judged in NumPy against the better of the two.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import arcs

from ..harness import hardware, print_header, print_row

PIXELS = 10_000
SUM_WEIGHT = 1e4  # of the row that holds the sum for `nnls`, which then misses by about 1e-9


def race(*runs: Callable[[], Any], repeats: int = 5) -> list[tuple[float, Any]]:
    """The least seconds and the answer of each run, taken in turn."""
    found = [(np.inf, None)] * len(runs)
    for _ in range(repeats):
        for i, run in enumerate(runs):
            start = time.process_time()
            answer = run()
            found[i] = min(found[i][0], time.process_time() - start), answer
    return found


def scene(bands: int, endmembers: int, pixels: int = PIXELS) -> tuple[Any, Any]:
    """Smooth spectra over a common floor, and noisy pixels that mix them, a column for each."""
    rng = np.random.default_rng(bands + endmembers)
    wavelengths = np.linspace(0.0, 1.0, bands)[:, None, None]
    places, widths, heights = rng.uniform([0, 0.05, 0], [1, 0.3, 0.5], (5, endmembers, 3)).T
    X = 0.3 + (heights * np.exp(-(((wavelengths - places) / widths) ** 2))).sum(axis=2)
    shares = rng.dirichlet(np.full(endmembers, 0.3), pixels)
    return X, X @ shares.T + 0.01 * rng.normal(size=(bands, pixels))


def loop_of_nnls(X: Any, Y: Any) -> Any:
    """One call for each column, laid out as SciPy wants it."""
    return np.array([nnls(X, y, maxiter=50 * X.shape[1])[0] for y in np.ascontiguousarray(Y.T)])


def with_sum(X: Any, Y: Any, total: float) -> Any:
    """The usual way to a simplex: a heavy row of ones."""
    ones, totals = np.ones(X.shape[1]), np.full(Y.shape[1], total)
    return loop_of_nnls(np.vstack([X, SUM_WEIGHT * ones]), np.vstack([Y, SUM_WEIGHT * totals]))


def in_ball(X: Any, Y: Any, radius: float) -> Any:
    """An L1 ball is a simplex of the positive parts, the negative parts and a slack."""
    d = X.shape[1]
    parts = with_sum(np.hstack([X, -X, np.zeros((len(X), 1))]), Y, radius)
    return parts[:, :d] - parts[:, d:-1]


def compare(name: str, X: Any, Y: Any, kind: str, repeats: int = 5) -> None:
    """One row of the table. The error is that of the worst column, relative to its own loss."""
    region, peer = {
        "simplex": (arcs.Rows(arcs.Simplex()), lambda: with_sum(X, Y, 1.0)),
        "nonnegative": (arcs.Box(0.0, np.inf), lambda: loop_of_nnls(X, Y)),
        "L1 ball": (arcs.Rows(arcs.L1Ball(1.0)), lambda: in_ball(X, Y, 1.0)),
    }[kind]
    (ours, res), (theirs, x) = race(
        lambda: arcs.minimize(arcs.LeastSquares(X, Y), constraint=region), peer, repeats=repeats
    )
    assert res.success
    assert region.contains(res.x)
    if kind != "nonnegative":  # the peer's sums are only nearly right
        sizes = np.abs(x).sum(axis=1, keepdims=True)
        x = x / (sizes if kind == "simplex" else np.maximum(sizes, 1.0))
    losses = np.array([((X @ np.atleast_2d(each).T - Y) ** 2).sum(axis=0) for each in (res.x, x)])
    errors = (losses / losses.min(axis=0) - 1.0).max(axis=1)
    print_row([name, kind, ours, theirs, theirs / ours, *(f"{error:.0e}" for error in errors)])


def main() -> None:
    """Print the table."""
    print(f"One thread of {hardware()}")
    print_header(["Problem", "Set", "arcs, s", "nnls, s", "Ratio", "Error", "nnls's error"])
    for bands, endmembers in [(50, 5), (200, 5), (100, 10), (50, 20), (200, 20)]:
        name = f"{PIXELS:,} of {bands} x {endmembers}"
        compare(name, *scene(bands, endmembers), "simplex")
    for kind in ("nonnegative", "L1 ball"):
        compare(f"{PIXELS:,} of 100 x 10", *scene(100, 10), kind)
    compare("2,000 of 200 x 60", *scene(200, 60, 2000), "simplex", repeats=2)
    rng = np.random.default_rng(0)
    factors = rng.random((2000, 20)) @ rng.random((20, 1000)) / 5
    for name, X in [
        ("Gaussian", rng.normal(size=(2000, 1000))),
        ("uniform", rng.random((2000, 1000))),
        ("nonnegative, nearly of rank 20", factors + 0.1 * rng.random((2000, 1000))),
    ]:
        y = X @ np.maximum(rng.normal(size=1000), 0.0) + rng.normal(size=2000)
        compare(f"One of 2,000 x 1,000, {name}", X, y[:, None], "nonnegative", repeats=2)
    X, y = rng.random((2000, 1000)), rng.random((2000, 1))
    compare("One of 2,000 x 1,000, uniform, with no signal", X, y, "nonnegative", repeats=2)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

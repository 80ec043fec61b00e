"""The problems of the paper's experiments, and one capped run."""

from __future__ import annotations

import dataclasses
import functools
import math
import time
from typing import Any

import numpy as np

import arcs

TARGET = 1e-4  # the accuracy of the tables, as a share of the error at the start
FLOOR = 1e-5  # where a plotted run stops, likewise
# The others pay for a second pass an epoch, for the stopping test, which their history leaves out.
WITH_SNAPSHOTS = ("arcs", "arcs-theory", "storc", "varag")


@dataclasses.dataclass(frozen=True)
class Caps:
    passes: float
    oracle_calls: int
    seconds: float  # of CPU


@dataclasses.dataclass(eq=False)
class Problem:
    name: str
    loss: Any
    ball: Any
    shape: tuple[int, ...]
    n: int
    smoothness: float  # of f
    largest: float  # smoothness of a term
    floor: float = FLOOR

    def __post_init__(self) -> None:
        start = np.zeros(self.shape)
        best = arcs.minimize(self.loss, constraint=self.ball, tol=1e-7, max_time=120)
        self.optimum = best.fun
        self.start_error = self.loss.value(start) - best.fun
        if not best.gap < 0.1 * FLOOR * self.start_error:
            raise SystemExit(f"no certified optimum for {self.name}: {best.message}")

    @property
    def dim(self) -> int:
        return math.prod(self.shape)


@functools.cache
def logistic(name: str, radius: float, l2: float = 0.0) -> Problem:
    X, y = arcs.datasets.load_libsvm(name)
    n, d = X.shape
    whole = np.linalg.eigvalsh((X.T @ X).toarray())[-1] / (4 * n) + l2
    largest = X.multiply(X).sum(axis=1).max() / 4 + l2
    loss = arcs.Logistic(X, y, l2=l2)
    return Problem(name, loss, arcs.L1Ball(radius), (d,), n, whole, largest)


def completion(name: str, side: int | None, ridge: float = 0.0) -> Problem:
    """The radius is half the image's nuclear norm; `ridge` is relative to the loss's curvature."""
    image = arcs.datasets.load_image(name, max_side=side)
    Y = arcs.datasets.hide_pixels(image, 0.3)
    n = int(np.isfinite(Y).sum())
    l2 = ridge * 2 / n
    ball = arcs.NuclearBall(0.5 * np.linalg.norm(image, "nuc"))
    loss = arcs.MatrixCompletion(Y, l2=l2)
    return Problem(name, loss, ball, Y.shape, n, 2 / n + l2, 2 + l2, TARGET)


def run(
    problem: Problem,
    method: str,
    options: dict[str, Any],
    caps: Caps,
    seed: int,
    order: int = 1,
    floor: float | None = None,
) -> dict[str, Any]:
    """The history of one run on one thread, within its caps."""
    least = (floor or problem.floor) * problem.start_error
    seconds = [0.0]
    started = time.process_time()

    def watch(intermediate_result: Any) -> None:
        seconds.append(time.process_time() - started)
        if intermediate_result.fun - problem.optimum <= least or seconds[-1] > caps.seconds:
            raise StopIteration

    one_pass = problem.n * (1 if order else 2 * problem.dim)
    budget = int((caps.passes + 1) * one_pass * (1 if method in WITH_SNAPSHOTS else 2))
    result = arcs.minimize(
        problem.loss,
        constraint=problem.ball,
        method=method,
        order=order,
        tol=0,
        max_iter=10**6,
        max_time=100 * caps.seconds,  # of wall time, for an epoch that never ends
        max_nlo=caps.oracle_calls,
        callback=watch,
        n_threads=1,
        rng=seed,
        options=options,
        **{"max_njev" if order else "max_nfev": budget},
    )
    history = result.history
    queries = history["njev"] + history["nhev"] if order else history["nfev"]
    rows = min(np.count_nonzero(queries <= caps.passes * one_pass), len(seconds))
    return {
        "queries": queries[:rows].tolist(),
        "passes": (queries[:rows] / one_pass).tolist(),
        "nlo": history["nlo"][:rows].tolist(),
        "seconds": seconds[:rows],
        "error": (history["fun"][:rows] - problem.optimum).tolist(),
        "cap": caps.passes,
        "target": TARGET * problem.start_error,
    }


def at_target(history: dict[str, Any], column: str) -> float:
    """A column where the error first reaches the target, or infinity."""
    reached = np.flatnonzero(np.array(history["error"]) <= history["target"])
    return float(history[column][reached[0]]) if reached.size else math.inf


def score(history: dict[str, Any]) -> tuple[float, float]:
    """Less is better: the passes to the target, and failing that the least error."""
    return at_target(history, "passes"), min(history["error"], default=math.inf)

"""The problems of the paper's experiments, one capped run, and the search for constants."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Any

import numpy as np

import arcs

BATCH = 256
TARGET = 1e-4  # the accuracy of the tables, as a share of the error at the start
FLOOR = 1e-5  # where a plotted run stops, likewise
TUNING_SEED = 1000  # apart from the seeds that are reported
MOST_TRIALS = 9
EXACT = 1e-8  # a factor on the inner tolerances that makes a corrective CondG solve exactly

Factors = tuple[float, float]  # on L, and on the inner tolerances


@dataclasses.dataclass(frozen=True)
class Caps:
    passes: float
    oracle_calls: int
    seconds: float  # of CPU


@dataclasses.dataclass
class Problem:
    name: str
    loss: Any
    ball: Any
    shape: tuple[int, ...]
    n: int
    smoothness: float  # of f
    component_smoothness: float
    l2: float
    variance: float | None = None  # of one term's gradient at the start; only for completion

    def __post_init__(self) -> None:
        start = np.zeros(self.shape)
        gradient = self.loss.gradient(start)
        self.start_gap = -float(np.vdot(gradient, self.ball.lmo(gradient)))
        best = arcs.minimize(self.loss, constraint=self.ball, tol=1e-7, max_time=120)
        self.optimum = best.fun
        self.start_error = self.loss.value(start) - best.fun
        if not best.gap < 0.1 * FLOOR * self.start_error:
            raise SystemExit(f"no certified optimum for {self.name}: {best.message}")

    @property
    def is_completion(self) -> bool:
        return self.variance is not None

    @property
    def dim(self) -> int:
        return math.prod(self.shape)


def logistic(name: str, radius: float, l2: float = 0.0) -> Problem:
    X, y = arcs.datasets.load_libsvm(name)
    n, d = X.shape
    whole = np.linalg.eigvalsh((X.T @ X).toarray())[-1] / (4 * n) + l2
    largest = X.multiply(X).sum(axis=1).max() / 4 + l2
    loss = arcs.Logistic(X, y, l2=l2)
    return Problem(name, loss, arcs.L1Ball(radius), (d,), n, whole, largest, l2)


def completion(name: str, side: int, ridge: float = 0.0) -> Problem:
    """The radius is half the image's nuclear norm; `ridge` is relative to the loss's curvature."""
    image = arcs.datasets.load_image(name, max_side=side)
    Y = arcs.datasets.hide_pixels(image, 0.3)
    n = int(np.isfinite(Y).sum())
    l2 = ridge * 2 / n
    ball = arcs.NuclearBall(0.5 * np.linalg.norm(image, "nuc"))
    loss = arcs.MatrixCompletion(Y, l2=l2)
    return Problem(name, loss, ball, Y.shape, n, 2 / n + l2, 2 + l2, l2, 4 * np.nanmean(Y**2))


def default_options(problem: Problem, method: str) -> dict[str, Any]:
    """The paper's batches. Every constant is left to the method."""
    options: dict[str, Any] = {}
    if method not in ("arcs", "cgs") and not (method == "scgs" and problem.is_completion):
        options["batch_size"] = BATCH
    if method not in ("arcs", "spider-cgs"):
        options["strong_convexity"] = problem.l2
    return options


def scaled_options(
    problem: Problem, method: str, scale: float | None, tightness: float, order: int = 1
) -> dict[str, Any]:
    """Options that multiply a common L by `scale`, and every inner tolerance by `tightness`.

    With no `scale` the method keeps its own L.
    """
    options = default_options(problem, method)
    options["condg"] = "corrective" if tightness == EXACT else "plain"
    lipschitz = problem.smoothness
    if "batch_size" in options:
        lipschitz += problem.component_smoothness / BATCH
    lipschitz = max((scale or 1.0) * lipschitz, 2 * problem.l2)
    diameter = 2 * problem.ball.radius
    if method == "arcs-theory":
        lipschitz *= 1.0 if order else 3 / 5  # the same step in both orders, as the baselines take
        options["d0"] = tightness * 3 * lipschitz * diameter**2
    elif problem.l2 and method in ("cgs", "scgs"):
        options["initial_error"] = tightness * problem.start_gap
    else:
        options["diameter"] = math.sqrt(tightness) * diameter
    if method == "scgs" and problem.variance:  # so that the tolerances do not change its batches
        options["variance"] = tightness * problem.variance
    return {**options, "lipschitz": lipschitz if scale else None}


def run(
    problem: Problem,
    method: str,
    options: dict[str, Any],
    caps: Caps,
    seed: int,
    order: int = 1,
    floor: float = FLOOR,
) -> dict[str, Any]:
    """The history of one run on one thread, within its caps."""
    seconds = [0.0]
    started = time.process_time()

    def watch(intermediate_result: Any) -> None:
        seconds.append(time.process_time() - started)
        reached = intermediate_result.fun - problem.optimum <= floor * problem.start_error
        if reached or seconds[-1] > caps.seconds:
            raise StopIteration

    one_pass = problem.n * (1 if order else 2 * problem.dim)
    # A method without snapshots pays for a second pass an epoch, which its history leaves out.
    budget = int((caps.passes + 1) * one_pass * (2 if method.endswith("cgs") else 1))
    result = arcs.minimize(
        problem.loss,
        constraint=problem.ball,
        method=method,
        order=order,
        tol=0,
        max_iter=10**6,
        max_time=10 * caps.seconds,  # for an epoch that never ends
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
        "target": TARGET * problem.start_error,
    }


def at_target(history: dict[str, Any], column: str) -> float:
    """A column where the error first reaches the target, or infinity."""
    reached = np.flatnonzero(np.array(history["error"]) <= history["target"])
    return float(history[column][reached[0]]) if reached.size else math.inf


def score(history: dict[str, Any]) -> tuple[float, float]:
    """Less is better: the passes to the target, and failing that the least error."""
    return at_target(history, "passes"), min(history["error"], default=math.inf)


def tune(problem: Problem, method: str, caps: Caps, start: Factors) -> Factors:
    """The factors for `scaled_options`, by a compass search that is the same for every method.

    From a start that is `EXACT` only L is searched, and more finely.
    """
    scores: dict[Factors, tuple[float, float]] = {}

    def attempt(factors: Factors) -> None:
        # A trial need not go on once it has spent more than the best so far.
        passes = min([caps.passes, *(passes for passes, _ in scores.values())])
        options = scaled_options(problem, method, *factors)
        capped = dataclasses.replace(caps, passes=passes)
        scores[factors] = score(run(problem, method, options, capped, TUNING_SEED, floor=TARGET))

    def neighbour(move: Factors) -> Factors:
        best = min(scores, key=scores.__getitem__)
        return best[0] * move[0], float(f"{best[1] * move[1]:.3g}")

    moves = [(0.25, 1.0), (4.0, 1.0), (0.5, 1.0), (2.0, 1.0)]
    if start[1] != EXACT:
        moves = [(1.0, 0.1), (1.0, 10.0), (2.0, 1.0), (0.5, 1.0)]
    untried = [start]
    while untried and len(scores) < MOST_TRIALS:
        attempt(untried[0])
        untried = [factors for factors in map(neighbour, moves) if factors not in scores]
    return neighbour((1.0, 1.0))

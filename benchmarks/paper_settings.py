"""The ways in which each experiment runs each method, and the search for constants."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

from .paper_runs import TARGET, Caps, Problem, run, score

SLIDING = ("arcs-theory", "cgs", "scgs", "storc", "spider-cgs")
FIRST_ORDER = ("arcs", *SLIDING, "varag", "asfw")
METHODS = (*FIRST_ORDER, "zo-fw", "zo-cgs")
VARIANCE_REDUCED = ("arcs-theory", "storc", "spider-cgs")

BATCH = 256
BATCHES_IN_AN_IMAGE = 8  # each step decomposes the whole matrix
SMOOTHING = 1e-5  # of the random directions; their printed ones would add a bias
TUNING_SEED = 1000  # apart from the seeds that are reported
MOST_TRIALS = 9
ZEROTH_ORDER_TIME, COMPLETION_TIME = 4, 40  # times the cap of a first-order logistic run

# On L, and on the printed inner tolerances. Without the second, CondG is left to the method.
Factors = tuple[float, float | None]


@dataclasses.dataclass(frozen=True)
class Setting:
    name: str
    options: dict[str, Any]
    order: int = 1
    time: float = 1  # a factor on the cap
    repeated: bool = False  # for several seeds


def batch(method: str) -> dict[str, Any]:
    """The paper's. ASFW, which the paper does not run, keeps its growing one."""
    return {} if method in ("arcs", "cgs", "asfw") else {"batch_size": BATCH}


def scaled(problem: Problem, method: str, factors: Factors, order: int = 1) -> dict[str, Any]:
    """Options that multiply a common L, and every printed tolerance, by the factors."""
    scale, tightness = factors
    lipschitz = scale * (problem.smoothness + bool(batch(method)) * problem.largest / BATCH)
    if method == "arcs-theory" and not order:
        lipschitz *= 3 / 5  # the same step in both orders, as the baselines take
    options = {**batch(method), "lipschitz": lipschitz}
    if tightness is None:
        return options
    square = tightness * (2 * problem.ball.radius) ** 2
    if method == "arcs-theory":
        return {**options, "d0": 3 * lipschitz * square}
    return {**options, "condg": "plain", "diameter": math.sqrt(square)}


@functools.cache  # both orders use the result
def tune(problem: Problem, method: str, caps: Caps, start: Factors = (1.0, None)) -> Factors:
    """A compass search that is the same for every method."""
    scores: dict[Factors, tuple[float, float]] = {}

    def attempt(factors: Factors) -> None:
        # A trial need not go on once it has spent more than the best so far.
        passes = min([caps.passes, *(passes for passes, _ in scores.values())])
        options = scaled(problem, method, factors)
        capped = dataclasses.replace(caps, passes=passes)
        scores[factors] = score(run(problem, method, options, capped, TUNING_SEED, floor=TARGET))

    def neighbour(move: tuple[float, float]) -> Factors:
        scale, tightness = min(scores, key=scores.__getitem__)
        return scale * move[0], tightness and float(f"{tightness * move[1]:.3g}")

    moves = [(0.25, 1.0), (4.0, 1.0), (0.5, 1.0), (2.0, 1.0)]
    if start[1]:
        moves = [(1.0, 0.1), (1.0, 10.0), (2.0, 1.0), (0.5, 1.0)]
    untried = [start]
    while untried and len(scores) < MOST_TRIALS:
        attempt(untried[0])
        untried = [factors for factors in map(neighbour, moves) if factors not in scores]
    return neighbour((1.0, 1.0))


def logistic(problem: Problem, method: str, caps: Caps) -> Iterator[Setting]:
    yield Setting("no options", {})
    if method == "arcs":  # which is never tuned
        yield from (Setting(name, {}, repeated=True) for name in ("tuned", "printed", "plain"))
        return
    tuned = tune(problem, method, caps)
    yield Setting("tuned", scaled(problem, method, tuned), repeated=method != "cgs")
    if method in SLIDING:
        yield Setting("printed", {**batch(method), "condg": "plain"})
        plain = tune(problem, method, caps, (tuned[0], 0.01))
        yield Setting("plain", scaled(problem, method, plain))


def zeroth_order(problem: Problem, method: str, caps: Caps) -> dict[str, Any]:
    """Steps are tuned in first order, so the methods that have none keep their own."""
    if method in SLIDING:
        return scaled(problem, method, tune(problem, method, caps), order=0)
    directions = {"batch_size": BATCH, "directions": problem.dim, "smoothing": SMOOTHING}
    return {} if method == "arcs" else directions


def settings(experiment: str, problem: Problem, method: str, caps: Caps) -> Iterator[Setting]:
    """None, if the experiment leaves the method out."""
    if experiment == "zeroth-order":
        if method not in ("varag", "asfw"):
            yield Setting("tuned", zeroth_order(problem, method, caps), 0, ZEROTH_ORDER_TIME)
    elif experiment == "small-batches":
        if method in VARIANCE_REDUCED:
            yield Setting("batches of 256", batch(method), time=COMPLETION_TIME)
    elif method in FIRST_ORDER and experiment == "logistic":
        yield from logistic(problem, method, caps)
    elif method in FIRST_ORDER:
        yield Setting("no options", {}, time=COMPLETION_TIME)
        if experiment == "completion" and method in VARIANCE_REDUCED:
            options = {"batch_size": problem.n // BATCHES_IN_AN_IMAGE}
            yield Setting("batches of n/8", options, time=COMPLETION_TIME)

"""CMA-ES and SPSA, and a file that remembers their results."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .problems import Array, Function, Problem

STORE = Path(__file__).parents[2] / "build" / "noisy_peers.json"


def remembered(key: str, compute: Callable[[], float]) -> float:
    """The result of an earlier run with this key, or else a new one. Delete STORE to run afresh."""
    known = json.loads(STORE.read_text()) if STORE.exists() else {}
    if key not in known:
        known[key] = float(compute())
        STORE.parent.mkdir(exist_ok=True)
        STORE.with_suffix(".new").write_text(json.dumps(known))
        STORE.with_suffix(".new").replace(STORE)
    return float(known[key])


def cma_es(problem: Problem, noisy: Function, budget: int, crowd: int, seed: int) -> Array:
    """The final mean of CMA-ES with `crowd` times its usual population, which averages noise.

    Points outside the set are projected, and pay for the distance in proportion to the spread of
    their generation's values, so the penalty needs no scale.
    """
    import cma

    population = crowd * (4 + int(3 * np.log(problem.start.size)))
    options = {"popsize": population, "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(problem.start, 0.2 * problem.width, options)
    for _ in range(budget // population):
        points = strategy.ask()
        inside = [problem.project(x) for x in points]
        values = np.array([noisy(x) for x in inside])
        distances = np.sum((np.array(points) - inside) ** 2, axis=1)
        if values.std() == 0:
            break
        scale = np.var(points, axis=0).sum() + 1e-300
        strategy.tell(points, list(values + values.std() * distances / scale))
    return problem.project(np.array(strategy.mean))


def spsa(problem: Problem, budget: int, gain: float, decay: float, lazy: bool) -> Array:
    """Projected SPSA with the gains `gain / (1 + 20 t / budget)^decay`.

    It may probe outside the set. If `lazy`, the steps add up before they are projected, as in dual
    averaging, which suits an answer on the boundary.
    """
    rng = np.random.default_rng(0)
    x = total = problem.start
    width = 1e-4 * problem.width
    signs = rng.integers(0, 2, (budget // 2, x.size), dtype=np.int8) * 2 - 1
    for t, row in enumerate(signs):
        move = width * row
        slope = (problem.fun(x + move) - problem.fun(x - move)) / (2 * width)
        total = (total if lazy else x) - gain / (1 + 20 * t / budget) ** decay * slope * row
        x = problem.project(total)
    return x


def tuned_spsa(name: str, problem: Problem, budget: int) -> float:
    """The least final value over SPSA's variants, each with a gain tuned to a factor of two."""

    def value(power: int, decay: float, lazy: bool) -> float:
        def compute() -> float:
            with np.errstate(all="ignore"):
                found = problem.fun(spsa(problem, budget, 2.0**power, decay, lazy))
            return found if np.isfinite(found) else np.inf

        return remembered(f"SPSA {name} {budget} {power} {decay} {lazy}", compute)

    power = min(range(-22, 3, 4), key=lambda power: value(power, 0.0, True))
    least = np.inf
    for variant in [(0.0, True), (0.0, False), (0.602, False)]:
        while True:
            best = min((power, power - 1, power + 1), key=lambda power: value(power, *variant))
            if value(best, *variant) >= (1 - 1e-3) * value(power, *variant):
                break
            power = best
        least = min(least, value(best, *variant))
    return least

"""Finite sums: what batches save, and what each part of the default is worth.

Run ``python -m benchmarks.sums [paper] [others] [parts] [built-in]``; all four by default.
"""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable, Iterable
from statistics import geometric_mean
from typing import Any

import numpy as np

import arcs

from .. import harness
from .meter import ACCURACY, Cost, find_optimum, measure
from .problems import Sum, other_sums, paper_sums

ORDERS = ("values", "gradients")
SWITCHES: dict[str, dict[str, Any]] = {
    "blends": {"_without_blends": True},
    "growing batches": {"_without_growth": True},
    "both": {"_without_blends": True, "_without_growth": True},
}
MOST_CALLS = 300  # of a method that does not slide


def _mean_cost(problem: Sum, order: int, seeds: int, **arguments: Any) -> Cost:
    costs = [measure(problem, order, True, rng=seed, **arguments) for seed in range(seeds)]
    return Cost(
        geometric_mean(cost.accurate for cost in costs),
        geometric_mean(cost.certified for cost in costs),
    )


def savings(makers: Iterable[Callable[[], Sum]], seeds: int) -> None:
    print(f"\nEvaluations of the whole sum until within {ACCURACY:g}, and (until success).")
    kinds = [f"{order}, {form}" for order in ORDERS for form in ("callable", "FiniteSum")]
    harness.print_header(["problem", *kinds])
    gains = []
    for make in makers:
        problem = make()
        if problem.optimum is None:
            problem.optimum = find_optimum(problem)
        cells, gain = [], []
        for order in (0, 1):
            whole, ours = measure(problem, order, False), _mean_cost(problem, order, seeds)
            cells += [f"{c.accurate:,.{order}f} ({c.certified:,.{order}f})" for c in (whole, ours)]
            gain.append((whole.accurate / ours.accurate, whole.certified / ours.certified))
        gains.append(gain)
        harness.print_row([problem.name, *cells])
    means = [f"{near:.2f} ({sure:.2f})" for near, sure in np.exp(np.log(gains).mean(axis=0))]
    harness.print_row(["gain, geometric mean", "", means[0], "", means[1]])


def parts(seeds: int) -> None:
    print(f"\nEvaluations until within {ACCURACY:g} on the paper's cases, over the default's.")
    print(f"Without sliding is the method bpcg, whose count is cut off at {MOST_CALLS}.")
    ratios = []
    slides = []
    for make in paper_sums():
        problem = make()
        costs = [
            [
                _mean_cost(problem, order, seeds, certify=False, options=options).accurate
                for order in (0, 1)
            ]
            for options in ({}, *SWITCHES.values())
        ]
        ratios.append(np.divide(costs[1:], costs[0]))
        steps = measure(problem, 1, False, False, method="bpcg", max_nfev=MOST_CALLS).accurate
        slides.append(min(steps, MOST_CALLS) / measure(problem, 1, False, False).accurate)
    harness.print_header(["switched off", *ORDERS])
    for name, row in zip(SWITCHES, np.exp(np.log(ratios).mean(axis=0)), strict=True):
        harness.print_row([name, *row])
    harness.print_row(["sliding, on a plain callable", "", geometric_mean(slides)])


def _tall(rows: int, columns: int) -> tuple[Any, Any, float]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns), np.float32)
    X += rng.standard_normal((rows, 1), np.float32)
    truth = (rng.normal(size=columns) * (rng.random(columns) < 0.4)).astype(np.float32)
    y = np.where(X @ truth + rng.logistic(size=rows) > 0, 1.0, -1.0)
    return X, y, 0.7 * float(np.abs(truth).sum())


def built_in() -> None:
    print("\nThe time of Logistic on an L1 ball with a part switched off, over the default's.")
    harness.print_header(["data", "default, ms", *SWITCHES])
    for name in ("a9a", "w8a", "ijcnn1", (1_000_000, 20), (300_000, 100)):
        X, y, radius = (*harness.binary(name), 30.0) if isinstance(name, str) else _tall(*name)
        solve = functools.partial(
            arcs.minimize, arcs.Logistic(X, y), constraint=arcs.L1Ball(radius)
        )
        times = [
            harness.median_time(functools.partial(solve, options=options), repeats=15)[0]
            for options in ({}, *SWITCHES.values())
        ]
        harness.print_row([name, 1e3 * times[0], *(time / times[0] for time in times[1:])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["paper", "others", "parts", "built-in"])
    parser.add_argument("--seeds", type=int, default=3, help="for the batches")
    arguments = parser.parse_args()
    tables = {
        "paper": lambda: savings(paper_sums(), arguments.seeds),
        "others": lambda: savings(other_sums(), arguments.seeds),
        "parts": lambda: parts(arguments.seeds),
        "built-in": built_in,
    }
    print(harness.hardware())
    for table in arguments.tables:
        tables[table]()


if __name__ == "__main__":
    main()

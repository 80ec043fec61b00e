"""Noise and small budgets: ``python -m benchmarks.noisy noise`` or ``directions``."""

from __future__ import annotations

import argparse
import itertools

import numpy as np

import arcs

from ..harness import print_header, print_row
from .peers import cma_es, remembered, tuned_spsa
from .problems import Problem, large_problems, optimum, small_problems, with_noise

NOISES = list(itertools.product(("additive", "relative"), (0.01, 0.1)))
CROWDS = (1, 4)
EXACT = 1e-12  # errors below this share of the first are all alike


def noisy_errors(
    name: str, problem: Problem, noise: tuple[str, float], budget: int, seed: int
) -> tuple[list[float], bool]:
    """Our true error and CMA-ES's for each population, and whether our result told the truth."""
    least = optimum(problem)
    first = problem.fun(problem.start) - least
    res = arcs.minimize(
        with_noise(problem.fun, *noise, first, seed),
        problem.start,
        constraint=problem.constraint,
        max_nfev=budget,
        rng=seed,
    )

    def peer(crowd: int) -> float:
        noisy = with_noise(problem.fun, *noise, first, seed)
        return remembered(
            f"CMA-ES {name} {problem.start.size} {noise} {budget} {crowd} {seed}",
            lambda: problem.fun(cma_es(problem, noisy, budget, crowd, seed)),
        )

    values = [problem.fun(res.x), *map(peer, CROWDS)]
    errors = [max((value - least) / first, EXACT) for value in values]
    claimed = 1e-6 * abs(res.fun) if res.success else res.gap + res.gap_error
    return errors, errors[0] <= max(claimed / first, EXACT)


def noise_table(dims: list[int], budget: int, seeds: int) -> None:
    """Medians over the dimensions and seeds, of the error and of its ratio to CMA-ES's best."""
    print_header(["function", *(f"{kind} {level:.0%}" for kind, level in NOISES)])
    ratios: dict[int, list[float]] = {dim: [] for dim in dims}
    false_claims = 0
    for name in small_problems(dims[0]):
        cells = []
        for noise in NOISES:
            pairs = []
            for dim in dims:
                problem = small_problems(dim)[name]
                runs = [noisy_errors(name, problem, noise, budget, seed) for seed in range(seeds)]
                ours, *theirs = np.median([errors for errors, _ in runs], axis=0)
                false_claims += sum(not honest for _, honest in runs)
                pairs.append((ours, ours / min(theirs)))
                ratios[dim].append(pairs[-1][1])
            cells.append("{:.0e} ({:.2g})".format(*np.median(pairs, axis=0)))
        print_row([name, *cells])
    print_header(["variables", "median ratio", "cases lost", "worst ratio"])
    for dim, found in ratios.items():
        lost = f"{sum(ratio > 1 for ratio in found)} of {len(found)}"
        print_row([dim, float(np.median(found)), lost, float(max(found))])
    print(f"\nResults whose status or gap was untrue: {false_claims}")


def directions_table(budget: int) -> None:
    """The share of the first error that is left."""
    print_header(["function; set", "arcs", "tuned SPSA"])
    for name, problem in large_problems().items():
        least = remembered(f"optimum {name}", lambda problem=problem: optimum(problem))  # type: ignore[misc]
        first = problem.fun(problem.start) - least
        res = arcs.minimize(
            problem.fun, problem.start, constraint=problem.constraint, max_nfev=budget
        )
        values = problem.fun(res.x), tuned_spsa(name, problem, budget)
        print_row([name, *(float(max((value - least) / first, EXACT)) for value in values)])


def main() -> None:
    """Print the table that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["noise", "directions"])
    parser.add_argument("--dims", type=int, nargs="+", default=[5, 10, 20])
    parser.add_argument("--budget", type=int)
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.table == "noise":
        noise_table(arguments.dims, arguments.budget or 3000, arguments.seeds)
    else:
        directions_table(arguments.budget or 1500)


if __name__ == "__main__":
    main()

"""Usage: python -m benchmarks.cutest [--first 100] [--start 1] [--slow 0] [--figure FILE]"""

from __future__ import annotations

import argparse
import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from benchmarks.cutest import problems, runs
from benchmarks.harness import print_header, print_row

TITLES = ("From values", "With gradients")
TOLERANCE = 1e-6  # what a success promises by default, relative to f


@dataclasses.dataclass
class Score:
    """One problem at one order. `calls` is infinite for a solver that did not solve it."""

    name: str
    dim: int
    has_rows: bool
    calls: dict[str, float]
    status: str
    spent: int
    false_success: bool
    false_failure: bool


def load(name: str, start: int) -> problems.Problem | str:
    """The problem, or why it is left out."""
    problem = problems.load(name, start)
    if isinstance(problem, str):
        return problem
    first = problem.f.value(problem.start)
    least = min(run.least for run in runs.fast_peers(problem, start).values())
    return problem if first - least > 1e-12 * max(abs(first), 1.0) else "no peer leaves the start"


def score(problem: problems.Problem, start: int, order: int, slow: bool) -> Score:
    """Runs all solvers. The least value is the lowest that any finds, at either order."""
    first = problem.f.value(problem.start)
    ours = runs.run_arcs(problem, order)
    fast = runs.fast_peers(problem, start)
    found = {"arcs": ours} | {name: run for (name, o), run in fast.items() if o == order}
    theirs = min(run.least for run in fast.values())
    least = min(ours.least, theirs)
    for name in runs.SLOW if slow and order == 0 else ():
        run = runs.run_peer(name, problem, start, 0, theirs + runs.CLOSE * (first - theirs))
        if run:
            found[name], least = run, min(least, run.least)
    slack = runs.ACCURACY * (first - least)
    counts = {name: run.calls_to(least + slack) for name, run in found.items()}
    budget, result = runs.budget(problem, order), ours.result
    allowed = max(slack, TOLERANCE * abs(result.fun))
    return Score(
        problem.name,
        len(problem.start),
        len(problem.rows) > 0,
        {name: count if count <= budget else np.inf for name, count in counts.items()},
        result.status.name,
        ours.calls,
        false_success=result.success
        and (
            problem.violation(result.x) > runs.FEASIBLE
            or runs.least_nearby(problem, result.x) < result.fun - allowed
        ),
        false_failure=counts["arcs"] <= budget and not result.success,
    )


def report(scores: Sequence[Score]) -> None:
    """A row for each peer, over the problems that it takes, and then how honest our status was."""
    print_header(["peer", "problems", "it solves", "arcs solves", "both", "its calls / ours"])
    for peer in runs.PEERS:
        pairs = np.array([(s.calls[peer], s.calls["arcs"]) for s in scores if peer in s.calls])
        if len(pairs):
            both = pairs[np.isfinite(pairs).all(axis=1)]
            ratio = float(np.exp(np.log(both[:, 0] / both[:, 1]).mean()))
            print_row([peer, len(pairs), *np.isfinite(pairs).sum(axis=0), len(both), ratio])
    solved = [s for s in scores if np.isfinite(s.calls["arcs"])]
    failures = [f"{s.name} ({s.status})" for s in solved if s.false_failure]
    print("\nFalse successes:", ", ".join(s.name for s in scores if s.false_success) or "none")
    print(f"Solved but reported as failures: {len(failures)} of {len(solved)}.", *failures)
    overrun = np.median([s.spent / s.calls["arcs"] for s in solved])
    print(f"A whole solve takes {overrun:.2f} times the calls to the target, in the median.")


def draw(scores: dict[int, list[Score]], path: str) -> None:
    """The data profiles of More and Wild: the share solved within each budget."""
    import matplotlib.pyplot as plt

    figure, grid = plt.subplots(2, len(scores), figsize=(9, 6), sharey=True, squeeze=False)
    for column, (order, all_scores) in zip(grid.T, scores.items(), strict=True):
        for ax, has_rows in zip(column, (False, True), strict=True):
            part = [s for s in all_scores if s.has_rows == has_rows]
            end = 2 * runs.GRADIENT_BUDGET if order else runs.BUDGET
            budgets = np.geomspace(1, end, 200)
            for colour, name in enumerate(["arcs", *runs.PEERS]):
                if part and name in part[0].calls:
                    costs = np.array([s.calls[name] / (1 if order else s.dim + 1) for s in part])
                    shares = (costs <= budgets[:, None]).mean(axis=1)
                    ax.semilogx(budgets, shares, f"C{colour}", label=name, lw=1.2 if colour else 2)
            kind = "linear constraints" if has_rows else "free or bounded"
            ax.set_title(f"{TITLES[order]}: {kind} ({len(part)})", fontsize=10)
            ax.set(xlabel="calls of f or its gradient" if order else "calls / (n + 1)", ylim=(0, 1))
            ax.legend(loc="lower right", frameon=False)
    for ax in grid[:, 0]:
        ax.set_ylabel("share solved")
    figure.tight_layout()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="these problems only")
    parser.add_argument("--first", type=int, help="a random sample of so many problems")
    parser.add_argument("--start", type=int, default=0, help="a seed that moves every start")
    parser.add_argument("--orders", type=int, nargs="+", default=[0, 1], choices=[0, 1])
    parser.add_argument("--slow", type=int, help="run COBYQA on only so many of them")
    parser.add_argument("--each", action="store_true", help="print every problem's counts")
    parser.add_argument("--figure", help="where to save the data profiles")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    loaded = {n: load(n, args.start) for n in args.names or problems.names()[: args.first]}
    print("Left out:", *(f"{n} ({why})" for n, why in loaded.items() if isinstance(why, str)))
    chosen = [problem for problem in loaded.values() if not isinstance(problem, str)]
    with_slow = list(loaded)[: args.slow]
    scores = {}
    for order in args.orders:
        print(f"\n{TITLES[order]}")
        scores[order] = [score(p, args.start, order, p.name in with_slow) for p in chosen]
        for s in scores[order] if args.each else ():
            print(s.name, s.dim, s.status, s.spent, s.calls)
        report(scores[order])
    if args.figure:
        drawn = with_slow or loaded
        draw({k: [s for s in v if s.name in drawn] for k, v in scores.items()}, args.figure)


if __name__ == "__main__":
    main()

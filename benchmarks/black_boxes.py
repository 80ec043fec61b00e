"""Black boxes: evaluations beside SciPy, the solver's own cost, and the gain from workers.

Run ``python -m benchmarks.black_boxes [l1] [others] [overhead] [workers]``; all four by default.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import time
import warnings
from collections.abc import Callable, Iterable
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import optimize

import arcs

from . import harness
from .black_box_problems import Problem, l1_problems, other_problems

ACCURACY = 1e-6
PEERS = ("SLSQP", "L-BFGS-B", "COBYQA", "COBYLA")


class _StopError(Exception):
    """Ends a solve from inside its function."""


class Meter:
    """Counts evaluations of f until one is at a point that, moved into the set, is accurate."""

    def __init__(self, problem: Problem, seconds: float = math.inf, most: float = math.inf):
        self.problem = problem
        self.most = most
        self.target = problem.optimum + ACCURACY * abs(problem.optimum)
        self.deadline = time.process_time() + seconds
        self.count = 0.0
        self.reached = False

    def fun(self, x: np.ndarray) -> float:
        value = self.problem.fun(x)
        self.count += 1
        self._examine(x, value)
        return value

    def mean(self, x: np.ndarray, rows: np.ndarray) -> float:
        self.count += len(rows) / self.problem.n
        if 2 * len(rows) > self.problem.n:  # a small batch does not tell a solver where it stands
            self._examine(x, self.problem.fun(x))
        return self.problem.mean(x, rows)

    def _examine(self, x: np.ndarray, value: float) -> None:
        if value <= self.target:
            self.reached = self.problem.fun(self.problem.repair(x)) <= self.target
        if self.reached or self.count >= self.most or time.process_time() > self.deadline:
            raise _StopError

    def run(self, solve: Callable[[Meter], Any]) -> Meter:
        with contextlib.suppress(_StopError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solve(self)
        return self


def our_set(problem: Problem) -> Any:
    if problem.kind == "box":
        return arcs.Box(*problem.size)
    sets = {"L1 ball": arcs.L1Ball, "L2 ball": arcs.L2Ball, "simplex": arcs.Simplex}
    return sets[problem.kind](problem.size)


def solve_plain(meter: Meter) -> Any:
    problem = meter.problem
    return arcs.minimize(meter.fun, problem.x0, constraint=our_set(problem))


def solve_sum(meter: Meter) -> Any:
    problem = meter.problem
    total = arcs.FiniteSum(meter.mean, problem.n, batched=True)
    return arcs.minimize(total, problem.x0, constraint=our_set(problem))


def _peer_constraints(problem: Problem) -> dict[str, Any]:
    dim = problem.x0.size
    if problem.kind == "box":
        return {"bounds": optimize.Bounds(*problem.size)}
    if problem.kind == "simplex":
        total = optimize.LinearConstraint(np.ones(dim), problem.size, problem.size)
        return {"bounds": optimize.Bounds(0, problem.size), "constraints": total}
    ball = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, problem.size**2, lambda x: 2 * x)
    return {"constraints": ball}


def _solve_split(
    fun: Callable[..., float], problem: Problem, method: str, options: dict[str, Any]
) -> Any:
    """On the L1 ball x = u - v with u, v >= 0. Differences are taken in x, which halves them."""
    dim = problem.x0.size
    last: dict[bytes, float] = {}

    def value(z: np.ndarray) -> float:
        x = z[:dim] - z[dim:]
        last.clear()
        return last.setdefault(x.tobytes(), fun(x))

    def gradient(z: np.ndarray) -> np.ndarray:
        x = z[:dim] - z[dim:]
        here = last[x.tobytes()] if x.tobytes() in last else fun(x)
        steps = np.diag(math.sqrt(np.finfo(float).eps) * np.maximum(1, np.abs(x)))
        slopes = np.array([(fun(x + step) - here) / step.max() for step in steps])
        return np.concatenate([slopes, -slopes])

    return optimize.minimize(
        value,
        np.concatenate([np.maximum(problem.x0, 0), np.maximum(-problem.x0, 0)]),
        jac=gradient if method == "SLSQP" else None,
        method=method,
        bounds=optimize.Bounds(0, problem.size),
        constraints=optimize.LinearConstraint(np.ones(2 * dim), -np.inf, problem.size),
        options=options,
    )


def solve_peer(fun: Callable[..., float], problem: Problem, method: str) -> Any:
    """With tolerances so tight that it is the meter that stops the peer."""
    options: dict[str, Any] = {"maxiter": 10**6}
    options |= {
        "SLSQP": {"ftol": 1e-15},
        "L-BFGS-B": {"ftol": 0, "gtol": 0, "maxfun": 10**8, "maxcor": 50},
        "COBYQA": {"maxfev": 10**7, "final_tr_radius": 1e-9, "scale": problem.kind == "box"},
        "COBYLA": {"tol": 1e-9},
    }[method]
    if problem.kind == "L1 ball":
        return _solve_split(fun, problem, method, options)
    constraints = _peer_constraints(problem)
    return optimize.minimize(fun, problem.x0, method=method, options=options, **constraints)


def find_optimum(problem: Problem) -> float:
    """The lower of the values at which ARCS and SLSQP end."""
    ours = arcs.minimize(problem.fun, problem.x0, constraint=our_set(problem), tol=1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = solve_peer(problem.fun, problem, "SLSQP")
    return min(problem.fun(problem.repair(result.x)) for result in (ours, theirs))


def _cell(meter: Meter | None) -> str:
    return "" if meter is None else f"{'' if meter.reached else '> '}{meter.count:,.0f}"


def _count_table(makers: Iterable[Callable[[], Problem]], seconds: float) -> None:
    harness.print_header(["problem", "set", "variables", "callable", "FiniteSum", *PEERS])
    gains: dict[str, list[float]] = {"callable": [], "FiniteSum": []}
    for make in makers:
        problem = make()
        if problem.optimum is None:
            problem.optimum = find_optimum(problem)
        ours = {"callable": Meter(problem).run(solve_plain)}
        if problem.mean is not None:
            ours["FiniteSum"] = Meter(problem).run(solve_sum)
        peers: dict[str, Meter] = {}
        best = math.inf
        for method in PEERS:
            if method != "L-BFGS-B" or problem.kind == "box":
                cap = Meter(problem, seconds, best) if "COBY" in method else Meter(problem, 60)
                peers[method] = cap.run(lambda m, name=method: solve_peer(m.fun, m.problem, name))
                best = min(best, cap.count) if cap.reached else best
        cells = [_cell((ours | peers).get(name)) for name in (*gains, *PEERS)]
        harness.print_row([problem.name, problem.kind, problem.x0.size, *cells])
        best = min(best, max(meter.count for meter in peers.values()))
        for name, meter in ours.items():
            gains[name].append(best / meter.count if meter.reached else math.nan)
    for name, ratios in gains.items():
        if ratios:
            mean = geometric_mean(ratios)
            print(f"\nBest peer / {name}: {mean:.2f} (geometric mean of {len(ratios)})")


def counts(makers: Iterable[Callable[[], Problem]], seconds: float) -> None:
    print(f"\nEvaluations of f until within {ACCURACY:g} of the optimum; > marks a run that ended")
    print(f"short of it. COBYQA and COBYLA stop after {seconds:g} s of CPU, or once another peer")
    print("has done better; the others stop after 60 s.")
    _count_table(makers, seconds)


def _valley(dim: int) -> Callable[[np.ndarray], float]:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2 * dim, dim))
    targets = rows @ rng.uniform(-1.2, 1.2, dim) + rng.normal(size=2 * dim)

    def fun(x: np.ndarray) -> float:
        residual = rows.dot(x) - targets
        return residual.dot(residual)

    return fun


def overhead() -> None:
    """Whole solves of a function that only replays recorded values, less that function's time."""
    print("\nThe solver's own time in 20 variables, in microseconds.")
    harness.print_header(["problem", "calls", "whole solve / calls", "SLSQP", "each further call"])
    fun, x0 = _valley(20), np.full(20, 0.05)
    for kind, size in (("box", (-1, 1)), ("simplex", 1.0), ("L1 ball", 8.0), ("L2 ball", 2.0)):
        problem = Problem("", kind, size, x0, fun)
        constraint = our_set(problem)

        def solve(f: Any, terms: int = 0, constraint: Any = constraint) -> None:
            objective = arcs.FiniteSum(f, terms) if terms else f
            arcs.minimize(objective, x0, constraint=constraint)

        calls, seconds = _own_cost(solve, fun)
        peer_calls, peer_seconds = _own_cost(lambda f, p=problem: solve_peer(f, p, "SLSQP"), fun)
        # A sum of equal terms takes the same steps with more calls.
        more_calls, more_seconds = _own_cost(lambda f, solve=solve: solve(f, 32), fun)
        further = (more_seconds - seconds) / (more_calls - calls)
        costs = (seconds / calls, peer_seconds / peer_calls, further)
        harness.print_row([kind, calls, *(1e6 * cost for cost in costs)])


def _own_cost(solve: Callable[..., Any], fun: Callable[..., float]) -> tuple[int, float]:
    values: list[float] = []
    solve(lambda x, i=0: values.append(float(fun(x))) or values[-1])

    def replay(use: Callable[..., Any]) -> None:
        answers = iter(values)
        use(lambda x, i=0: next(answers))

    total, _ = harness.median_time(lambda: replay(solve), repeats=101, budget=0.1)
    bare, _ = harness.median_time(lambda: replay(lambda f: list(map(f, values))), budget=0.1)
    return len(values), total - bare


def _spin(seconds: float) -> None:
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def workers(kinds: Iterable[str]) -> None:
    """A function that takes 10 ms. The times include starting the processes."""
    fun = _valley(40)
    harness.print_header(["the function", "calls", "seconds", "with workers=2", "speed-up"])
    for kind in kinds:

        def slow(x: np.ndarray, delay: Any = time.sleep if kind == "waits" else _spin) -> float:
            delay(0.01)
            return fun(x)

        times = []
        for count in (1, 2):
            start = time.perf_counter()
            result = arcs.minimize(slow, np.zeros(40), constraint=arcs.Box(-1, 1), workers=count)
            times.append(time.perf_counter() - start)
        harness.print_row([kind, result.nfev, *times, times[0] / times[1]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["l1", "others", "overhead", "workers"])
    parser.add_argument("--seconds", type=float, default=3.0, help="the cap on COBYQA and COBYLA")
    parser.add_argument("--only", nargs=1, choices=["waits", "computes"], help="for workers")
    arguments = parser.parse_args()
    parts = {
        "l1": lambda: counts(l1_problems(), arguments.seconds),
        "others": lambda: counts(other_problems(), arguments.seconds),
        "overhead": overhead,
        "workers": lambda: workers(arguments.only or ("waits", "computes")),
    }
    print(harness.hardware())
    for part in arguments.parts:
        parts[part]()


if __name__ == "__main__":
    main()

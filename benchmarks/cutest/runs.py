"""One solver on one problem: which call first found each value, and how the solver ended."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import arcs
from benchmarks.cutest.problems import CACHE, Problem, kept

ACCURACY = 1e-7  # the share of the possible decrease that a solver may leave
BUDGET = 200  # from values, in units of n + 1 calls
GRADIENT_BUDGET = 1000  # with gradients, in units of a value and a gradient
# A point counts within the first violation. Only within the second may it set the least value.
FEASIBLE, EXACTLY_FEASIBLE = 1e-8, 1e-12


class _OverError(Exception):
    pass


@dataclasses.dataclass
class Run:
    """`falls` holds (calls, value) for each feasible point that was the lowest so far."""

    falls: list[tuple[int, float]] = dataclasses.field(default_factory=list)
    least: float = np.inf
    calls: int = 0
    stopped: bool = False  # at the target
    result: Any = None

    def calls_to(self, target: float) -> float:
        """The calls until a value was no higher; infinite if none was."""
        return next((calls for calls, value in self.falls if value <= target), np.inf)


class Counter:
    """The problem's f and gradient, with each call of either counted."""

    def __init__(self, problem: Problem, budget: float, target: float = -np.inf) -> None:
        self.problem, self.budget, self.target, self.run = problem, budget, target, Run()

    def _count(self) -> None:
        if self.run.stopped or self.run.calls >= self.budget:
            raise _OverError
        self.run.calls += 1

    def value(self, x: np.ndarray) -> float:
        self._count()
        run, value = self.run, self.problem.f.value(x)
        if -np.inf < value < run.least:
            violation = self.problem.violation(x)
            if violation <= FEASIBLE and (not run.falls or value < run.falls[-1][1]):
                run.falls.append((run.calls, value))
                run.stopped = value <= self.target
            if violation <= EXACTLY_FEASIBLE:
                run.least = value
        return value

    def gradient(self, x: np.ndarray) -> np.ndarray:
        self._count()
        return self.problem.f.gradient(x)


def budget(problem: Problem, order: int) -> int:
    """The calls within which the problem must be solved."""
    return 2 * GRADIENT_BUDGET if order else BUDGET * (len(problem.start) + 1)


def _scipy(method: str, **options: float) -> Callable[[Counter, int], None]:
    def solve(counter: Counter, order: int) -> None:
        problem = counter.problem
        optimize.minimize(
            counter.value,
            problem.start,
            jac=counter.gradient if order else None,
            method=method,
            bounds=optimize.Bounds(problem.lower, problem.upper),
            constraints=problem.constraints(),
            options={"maxiter": 10**6, **options},
        )

    return solve


def _bobyqa(counter: Counter, order: int) -> None:
    import nlopt

    def value(x: np.ndarray, _: Any) -> float:
        if counter.run.stopped or counter.run.calls + 1 >= counter.budget:
            solver.force_stop()
            return 0.0
        return counter.value(x)

    problem = counter.problem
    solver = nlopt.opt(nlopt.LN_BOBYQA, len(problem.start))
    solver.set_min_objective(value)
    solver.set_lower_bounds(problem.lower)
    solver.set_upper_bounds(problem.upper)
    solver.set_xtol_rel(1e-14)
    with contextlib.suppress(nlopt.ForcedStop, nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(problem.start)


# Their tolerances are so tight that none stops while it could still gain.
PEERS = {
    "SLSQP": _scipy("SLSQP", ftol=1e-30),
    "L-BFGS-B": _scipy("L-BFGS-B", ftol=0, gtol=0, maxfun=10**6),
    "BOBYQA": _bobyqa,
    "COBYQA": _scipy("COBYQA", final_tr_radius=1e-12, maxfev=10**6),
}
TAKE_GRADIENTS = ("SLSQP", "L-BFGS-B")
TAKE_ROWS = ("SLSQP", "COBYQA")
SLOW = ("COBYQA",)  # in their own arithmetic, so they are stopped close to the others' least value
CLOSE = 1e-9


def run_peer(
    name: str, problem: Problem, start: int, order: int, target: float = -np.inf
) -> Run | None:
    """The peer's run, which is made once. None if it cannot take the problem."""
    if len(problem.rows) and name not in TAKE_ROWS:
        return None

    def make() -> Run:
        counter = Counter(problem, budget(problem, order), target)
        with contextlib.suppress(_OverError, np.linalg.LinAlgError):
            PEERS[name](counter, order)
        return counter.run

    path = CACHE / f"start{start}" / f"{name}-{order}" / problem.name
    return kept(path, make)


def fast_peers(problem: Problem, start: int) -> dict[tuple[str, int], Run]:
    """By name and order, the runs of those that can take the problem and are left to their end."""
    found = {
        (name, order): run_peer(name, problem, start, order)
        for name in PEERS
        for order in range(1 + (name in TAKE_GRADIENTS))
        if name not in SLOW
    }
    return {key: run for key, run in found.items() if run}


def run_arcs(problem: Problem, order: int) -> Run:
    """The default method at its default settings, with room to come to its own end."""
    counter = Counter(problem, np.inf)
    counter.run.result = arcs.minimize(
        counter.value,
        problem.start,
        jac=counter.gradient if order else None,
        bounds=optimize.Bounds(problem.lower, problem.upper),
        constraint=problem.constraints() or None,
        max_nfev=5 * budget(problem, order),
    )
    return counter.run


def least_nearby(problem: Problem, x: np.ndarray) -> float:
    """The least value that SciPy finds, with gradients, within 1% of each entry of x."""
    reach = 0.01 * np.maximum(np.abs(x), 1e-3 * np.abs(problem.start)) + 1e-12
    lower, upper = np.maximum(x - reach, problem.lower), np.minimum(x + reach, problem.upper)
    near = dataclasses.replace(problem, start=x, lower=lower, upper=upper)
    counter = Counter(near, 60)
    with contextlib.suppress(_OverError):
        PEERS["SLSQP" if len(problem.rows) else "L-BFGS-B"](counter, 1)
    return counter.run.least

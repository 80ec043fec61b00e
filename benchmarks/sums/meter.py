"""Counts what a solve spends on a sum."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

import arcs

from .problems import Sum

ACCURACY = 1e-6


class _ReachedError(Exception):
    """Ends a solve from inside its function."""


@dataclasses.dataclass
class Cost:
    """Evaluations of the whole sum: until it is first seen to be accurate, and until success."""

    accurate: float = math.inf
    certified: float = math.inf


def measure(
    problem: Sum, order: int, batched: bool, certify: bool = True, **arguments: Any
) -> Cost:
    """With gradients, an evaluation is a value and a gradient. A point counts as seen once every
    term has been evaluated there."""
    assert problem.optimum is not None
    target = problem.optimum + ACCURACY * abs(problem.optimum)
    everything = np.arange(problem.n)
    cost, spent = Cost(), 0
    covered: collections.Counter[int] = collections.Counter()

    def fun(x: np.ndarray, rows: np.ndarray = everything) -> Any:
        nonlocal spent
        value = problem.mean(x, rows)
        spent += rows.size
        covered[key := hash(x.tobytes())] += rows.size
        if (
            covered[key] >= problem.n
            and cost.accurate == math.inf
            and (value if rows.size == problem.n else problem.mean(x, everything)) <= target
            and problem.constraint.contains(x, tol=1e-12)
        ):
            cost.accurate = spent / problem.n
            if not certify:
                raise _ReachedError
        return (value, problem.gradient(x, rows)) if order else value

    jac = {"jac": True} if order else {}
    objective = arcs.FiniteSum(fun, problem.n, batched=True, **jac) if batched else fun
    with contextlib.suppress(_ReachedError):
        keywords = arguments if batched else arguments | jac
        if arcs.minimize(objective, problem.x0, constraint=problem.constraint, **keywords).success:
            cost.certified = spent / problem.n
    return cost


def find_optimum(problem: Sum) -> float:
    """The value at which the plain callable ends, with gradients and a tight tolerance."""
    rows = np.arange(problem.n)
    return arcs.minimize(
        problem.mean,
        problem.x0,
        args=(rows,),
        jac=problem.gradient,
        constraint=problem.constraint,
        tol=1e-9,
    ).fun

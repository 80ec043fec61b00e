"""Solves a problem with the default settings, and judges the result."""

import functools
import warnings
from typing import NamedTuple

import numpy as np

import arcs

from .objectives import draw_problem

TOL = 1e-6  # the default
FEASIBLE = 1e-9


class Verdict(NamedTuple):
    seed: int
    kind: str  # "solved", "failed" if arcs says so, or "false" if it claims what is not true
    reason: str
    name: str
    calls: int


def _scaled(region, factor):
    """A multiple of a set that has a radius, or else None."""
    sizes = {"radius", "total", "trace", "lower", "upper"} & set(region._parameters)
    if not sizes or isinstance(region, arcs.LinearOracle | arcs.Polytope):
        return None

    def times(size):
        return np.where(np.isinf(size), size, factor * size)[()]

    return type(region)(**{**region._parameters, **{k: times(getattr(region, k)) for k in sizes}})


def _solve_warm(seed, fun, constraint, penalty=None, **arguments):
    """As the end of a path through multiples of the set or the penalty, near and far."""
    rng = np.random.default_rng(seed)
    powers = rng.choice([-40, -20, -8, -3, -1, 1, 3, 8, 20, 40], rng.integers(1, 4))
    if penalty:
        strengths = penalty.strength * 2.0 ** np.append(abs(powers), 0)
        path = arcs.penalty_path(fun, strengths, penalty.ball, constraint=constraint, **arguments)
        return path[-1]
    factors = [0.0 if rng.random() < 0.1 else 2.0**power for power in powers]
    sets = [region for factor in factors if (region := _scaled(constraint, factor)) is not None]
    sets.append(constraint)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "x0 is outside")
        return arcs.radius_path(fun, range(len(sets)), lambda k: sets[int(k)], **arguments)[-1]


def judge(seed, max_time=None, warm=False):
    solve = functools.partial(_solve_warm, seed) if warm else arcs.minimize
    with np.errstate(all="ignore"):
        try:
            problem = draw_problem(seed)
            arguments = {"constraint": problem.region.set, "max_time": max_time}
            if "lopsided" in problem.name:  # it need not be solved, only judged truly
                arguments["max_iter"] = 200
            result = solve(problem.fun, **arguments, **problem.arguments)
        except ValueError as refusal:
            return Verdict(seed, "failed", f"refused: {refusal}", "", 0)
        error, value = problem.error(result)
        miss = problem.region.miss(result.x)
    scale = max(abs(value), problem.least_scale)
    slack = problem.rounding(result.x) + 1e-9 * scale
    estimated = "fun is an estimate" in result.message
    share = float(error) / float(scale or 1)
    found = f"{result.status.name} after {result.nit} epochs, error {share:.1e}"
    if not miss <= FEASIBLE:
        kind, found = "false", f"outside the set by {miss:.1e}: {found}"
    elif result.success and not error <= TOL * scale + slack:
        kind = "false"
    elif result.certified and error > result.gap + slack:
        kind, found = "false", f"above its gap: {found}"
    elif abs(result.fun - value) > slack + estimated * result.gap_error:
        kind, found = "false", f"fun is not f(x): {found}"
    else:
        kind = "solved" if result.success else "failed"
    return Verdict(seed, kind, found, problem.name, result.nfev + result.njev)

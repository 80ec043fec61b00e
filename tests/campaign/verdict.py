"""Solves a problem with the default settings, and judges the result."""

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


def judge(seed, max_time=None):
    with np.errstate(all="ignore"):
        try:
            problem = draw_problem(seed)
            arguments = {"constraint": problem.region.set, "max_time": max_time}
            result = arcs.minimize(problem.fun, **arguments, **problem.arguments)
        except ValueError as refusal:
            return Verdict(seed, "failed", f"refused: {refusal}", "", 0)
        error, value = problem.error(result)
        miss = problem.region.miss(result.x)
    scale = max(abs(value), problem.least_scale)
    slack = problem.rounding(result.x) + 1e-9 * scale
    share = float(error) / float(scale or 1)
    found = f"{result.status.name} after {result.nit} epochs, error {share:.1e}"
    if not miss <= FEASIBLE:
        kind, found = "false", f"outside the set by {miss:.1e}: {found}"
    elif result.success and not error <= TOL * scale + slack:
        kind = "false"
    elif result.certified and error > result.gap + slack:
        kind, found = "false", f"above its gap: {found}"
    elif abs(result.fun - value) > slack:
        kind, found = "false", f"fun is not f(x): {found}"
    else:
        kind = "solved" if result.success else "failed"
    return Verdict(seed, kind, found, problem.name, result.nfev + result.njev)

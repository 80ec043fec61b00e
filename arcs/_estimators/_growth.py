"""``radius="auto"``: the radius doubles for as long as that clearly improves the fit.

A fit is judged by its risk: its training loss, raised for what it may have overfitted. No rows are
held out, so the choice is the same on Dask, and for weights as for repeated rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._checks import Array
from .._result import Status
from .._sets._box import Box
from ._problem import Fit, Problem
from ._units import Units

# A clear improvement lowers the risk by this share of the loss.
CLEAR_GAIN = 2e-3
# Where no column's units call for it, the radius grows by at most this factor in one step, and by
# at most its square with no clear improvement.
REACH = 64.0
# The shares of the first radius by which an exact fit is approached.
APPROACH = np.geomspace(1 / 16, 1, 9)

Risk = Callable[[float, Array], float]  # of a loss and the coefficients
Solver = Callable[[float, Any], Fit]  # at a radius, from nearby coefficients or None


def grow(problem: Problem, solve: Solver, risk: Risk, units: Units, start: Any = None) -> Fit:
    """The last fit, at 1, 2, 4, ... times the first radius, that is clearly the best so far.

    Columns in small units gain nothing until the radius suits them, so a plateau or a rise of the
    risk ends the search only beyond the horizon, the radius that suits the smallest. A solve that
    fails ends it at once.
    """
    best = last = _first_fit(solve, risk, units.first_radius, start)
    while last.failure is None:
        least, coef = risk(best.loss, best.coef), last.coef
        wanted = risk((1 - CLEAR_GAIN) * best.loss - _tolerated_error(best), best.coef)
        reach = REACH * min(last.radius, REACH * best.radius)
        limit = max(units.horizon, reach if risk(last.loss, coef) <= least else 0.0)
        # Radii at which even a lower bound on the loss is not good enough need no solve.
        bound = _loss_bound(problem, last)
        radius = 2 * last.radius
        while radius <= limit and not risk(bound(radius), coef) < wanted:
            radius *= 2
        if radius > limit:
            return best
        last = solve(radius, _next_start(problem, last))
        if risk(last.loss, last.coef) < wanted:
            best = last
    return best if best is last else replace(best, stopped_by=last)


def _first_fit(solve: Solver, risk: Risk, radius: float, start: Any) -> Fit:
    """Of the many exact fits to too few rows, one of small norm: it is approached from below."""
    fit = solve(radius, start)
    if np.isinf(risk(fit.loss, fit.coef)) and fit.loss <= _tolerated_error(fit):
        start = None
        for share in APPROACH:
            fit = solve(share * radius, start)
            start = fit.coef
    return fit


def _next_start(problem: Problem, fit: Fit) -> Array:
    """The coefficients, doubled if that lowers the loss, as it does for separated classes."""
    pairs = zip(problem.objectives, fit.results, strict=True)
    doubled = sum(objective.value(2 * result.x) for objective, result in pairs)
    return 2 * fit.coef if doubled < fit.loss else fit.coef


def _tolerated_error(fit: Fit) -> float:
    """How much of a gain could come from solving on, and not from a larger radius."""
    return float(sum(result.gap for result in fit.results if result.status == Status.CONVERGED))


def _loss_bound(problem: Problem, fit: Fit) -> Callable[[float], float]:
    """The least of the loss's tangent at `fit`, over its set scaled to any radius."""
    region = Box(fit.region.lb, fit.region.ub) if isinstance(fit.region, Bounds) else fit.region
    at_origin, slope = fit.loss, 0.0
    for objective, result in zip(problem.objectives, fit.results, strict=True):
        gradient = objective.gradient(result.x) * problem.norm.held  # the rest is at its best
        at_origin -= float(np.vdot(gradient, result.x))
        slope += float(np.vdot(gradient, region.lmo(gradient))) / fit.radius
    return lambda radius: max(at_origin + slope * radius, 0.0)

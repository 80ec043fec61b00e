"""arcs, called as a user would. An effort of None stands for its default tolerance."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

import arcs

from ..race.entrants import Entrant, tolerance
from ..race.problem import OBJECTIVES
from .problem import CrossValidation, Model, Problem

LOSSES = OBJECTIVES | {"poisson": arcs.Poisson}


def _tol(effort: int | None) -> dict[str, float]:
    return {} if effort is None else {"tol": tolerance(effort)}


def _answer(results: list[arcs.Result]) -> Any:
    return lambda: (np.vstack([r.x for r in results]), np.hstack([r.intercept for r in results]))


def ridge(p: Problem, X: Any, effort: int | None, threads: int) -> Any:
    objective = LOSSES[p.loss](X, p.y, intercept=True, l2=p.strengths[0])
    return _answer([arcs.minimize(objective, **_tol(effort))])


def ball(p: Problem, X: Any, effort: int | None, threads: int) -> Any:
    objective, region = LOSSES[p.loss](X, p.y, intercept=True), arcs.L2Ball(p.reference["radius"])
    return _answer([arcs.minimize(objective, constraint=region, **_tol(effort))])


def path(p: Problem, X: Any, effort: int | None, threads: int) -> Any:
    objective = LOSSES[p.loss](X, p.y, intercept=True)
    groups = np.arange(X.shape[1]) // p.group
    unit = arcs.GroupBall(groups, 1.0) if p.group > 1 else arcs.L1Ball(1.0)
    return _answer(arcs.penalty_path(objective, p.strengths, unit, **_tol(effort)))


def elastic_net(p: Problem, X: Any, effort: int | None, threads: int) -> Any:
    objective = LOSSES[p.loss](X, p.y, intercept=True)
    return _answer(arcs.penalty_path(objective, p.strengths, l1_ratio=p.l1_ratio, **_tol(effort)))


def cross_validate(p: CrossValidation, X: Any, effort: int | None, threads: int) -> Any:
    kind = arcs.ARCSRegressorCV if p.loss == "squared" else arcs.ARCSClassifierCV
    model = kind(alphas=p.strengths, cv=p.splits(), **_tol(effort)).fit(X, p.y)
    return lambda: (p.loss == "logistic") - model.scores_.mean(axis=0)


def entrants(model: Model, cv: bool) -> list[Entrant]:
    """Each way that arcs offers, with X by rows and by columns. The first gives the reference."""
    if cv:
        ways: dict[str, Any] = {"arcs": cross_validate}
    elif model.l1_ratio == 0:
        ways = {"arcs": ridge, "ball": ball}
    else:
        ways = {"arcs": path if model.l1_ratio == 1 else elastic_net}
    make = functools.partial(Entrant, losses=(model.loss,), start=8)
    return [make(name, ways[name], by_rows=by_rows) for name in ways for by_rows in (True, False)]

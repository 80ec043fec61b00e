"""The solvers. Each takes an effort, 0, 1, 2, ..., which tightens its tolerance step by step."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import arcs

from .. import harness
from . import glmnet
from .problem import OBJECTIVES, Problem


class Entrant(NamedTuple):
    name: str  # variants of one solver share it, and the best one races
    solve: Callable[[Any, Any, Any, int], Any]  # problem, X, effort, threads
    losses: tuple[str, ...]
    by_rows: bool
    penalised: bool = True
    start: int | None = 0  # an effort that seldom suffices; None if it has no tolerance
    suits: Callable[[Any], bool] = lambda X: True  # whether it takes this matrix
    remote: bool = False  # it runs in another process, and returns a `harness.Timed`


def tolerance(effort: int) -> float:
    return float(10 ** (-effort / 2))


def iterations(effort: int) -> int:
    """For solvers that are best stopped by a count: it spares them their own test."""
    return int(effort + 1.35**effort)


def solve_arcs(p: Problem, X: Any, effort: int | None, threads: int) -> Any:
    settings = {} if effort is None else {"tol": tolerance(effort)}
    objective = OBJECTIVES[p.loss](X, p.y)
    return arcs.minimize(objective, constraint=arcs.L1Ball(p.radius), **settings).x


def _logistic_regression(p: Problem, X: Any, **settings: Any) -> Any:
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(
        C=1 / (p.penalty * len(p.y)), l1_ratio=1, fit_intercept=False, random_state=0, **settings
    )
    if model.get_params()["penalty"] == "l2":  # before scikit-learn 1.8
        model.set_params(penalty="l1")
    return np.squeeze(model.fit(X, p.y).coef_)


def _liblinear(p: Problem, X: Any, effort: int, threads: int) -> Any:
    # The cap only stops it from running on for minutes where it cannot meet its own test.
    return _logistic_regression(p, X, solver="liblinear", tol=tolerance(effort), max_iter=40)


def _saga(p: Problem, X: Any, effort: int, threads: int) -> Any:
    return _logistic_regression(p, X, solver="saga", tol=0, max_iter=iterations(effort))


def _lasso(precompute: bool, p: Problem, X: Any, effort: int, threads: int) -> Any:
    from sklearn.linear_model import Lasso

    precompute = precompute and isinstance(X, np.ndarray) and X.shape[0] > X.shape[1]
    model = Lasso(p.penalty, fit_intercept=False, precompute=precompute, copy_X=False)
    return model.set_params(tol=tolerance(effort), max_iter=100_000).fit(X, p.y).coef_


def _skglm(p: Problem, X: Any, effort: int, threads: int) -> Any:
    import skglm

    kind = skglm.Lasso if p.loss == "squared" else skglm.SparseLogisticRegression
    model = kind(p.penalty, tol=p.penalty * tolerance(effort), max_iter=100, fit_intercept=False)
    return model.fit(X, p.y).coef_.ravel()


def _celer(p: Problem, X: Any, effort: int, threads: int) -> Any:
    import celer

    kind = "lasso" if p.loss == "squared" else "logreg"
    penalty = p.penalty * (1 if p.loss == "squared" else len(p.y))
    path = celer.celer_path(
        X, p.y, kind, alphas=[penalty], tol=tolerance(effort), max_iter=100, prune=True, use_PN=True
    )
    return path[1][:, 0]


def _cyanure(solver: str, p: Problem, X: Any, effort: int, threads: int) -> Any:
    from cyanure import estimators

    settings = {
        "penalty": "l1",
        "lambda_1": p.penalty,
        "fit_intercept": False,
        "solver": solver,
        "tol": 0.0,
        "max_iter": iterations(effort),
        "duality_gap_interval": iterations(effort),
        "n_threads": threads,
        "verbose": False,
    }
    if p.loss == "squared":
        return np.ravel(estimators.Regression(**settings).fit(X, p.y).coef_)
    labels = p.y if p.loss == "logistic" else np.unique(p.y, return_inverse=True)[1]
    return np.squeeze(estimators.Classifier(loss="logistic", **settings).fit(X, labels).coef_.T)


def _copt(p: Problem, X: Any, effort: int, threads: int) -> Any:
    import copt

    loss = copt.loss.SquareLoss(X, p.y) if p.loss == "squared" else copt.loss.LogLoss(X, p.y > 0)
    loss.b = loss.b.astype(float)
    return copt.minimize_proximal_gradient(
        loss.f_grad,
        np.zeros(X.shape[1]),
        prox=copt.constraint.L1Ball(p.radius).prox,
        jac=True,
        tol=0,
        max_iter=iterations(effort),
    ).x


def _approach(p: Problem, points: int) -> Any:
    """Strengths that fall to the problem's own: a path's solver may be faster by way of them."""
    return np.geomspace(p.penalty, p.largest_penalty, points + 1)[:-1][::-1]


def _glmnet(points: int, p: Problem, X: Any, effort: int, threads: int) -> Any:
    strengths = _approach(p, points)
    seconds, read = glmnet.fit(X, p.y, p.loss, strengths, tolerance(effort), intercept=False)
    return harness.Timed(seconds, read()[0][-1])


def fit_adelie(X: Any, y: Any, loss: str, strengths: Any, tol: float, **settings: Any) -> Any:
    """The whole of a path. Logistic targets are positive or not, and classes count from 0."""
    import adelie

    if loss == "multinomial":
        model = adelie.glm.multinomial(np.eye(int(y.max()) + 1)[y.astype(int)])
    elif loss == "logistic":
        model = adelie.glm.binomial((y > 0).astype(float))
    else:
        model = adelie.glm.gaussian(y) if loss == "squared" else adelie.glm.poisson(y)
    return adelie.grpnet(
        X if isinstance(X, np.ndarray) else adelie.matrix.sparse(X),
        model,
        lmda_path=strengths,
        tol=tol,
        irls_tol=tol,
        max_iters=10**8,
        early_exit=False,
        progress_bar=False,
        **settings,
    )


def _adelie(points: int, p: Problem, X: Any, effort: int, threads: int) -> Any:
    state = fit_adelie(X, p.y, p.loss, _approach(p, points), tolerance(effort), intercept=False)
    return state.betas[-1].toarray().ravel()


SINGLE = ("logistic", "squared")
ALL = (*SINGLE, "multinomial")
OURS = [Entrant("arcs", solve_arcs, ALL, by_rows, penalised=False) for by_rows in (True, False)]
# Roughly the fastest first, because a peer that falls far behind the best so far is cut short.
PEERS = [
    Entrant("liblinear", _liblinear, ("logistic",), by_rows=True),
    Entrant("Lasso", functools.partial(_lasso, False), ("squared",), by_rows=False),
    Entrant("Lasso", functools.partial(_lasso, True), ("squared",), by_rows=False),
    Entrant("skglm", _skglm, SINGLE, by_rows=False),
    Entrant("celer", _celer, SINGLE, by_rows=False),
    *(
        Entrant("cyanure", functools.partial(_cyanure, solver), ALL, by_rows=True)
        for solver in ("qning-miso", "qning-ista", "catalyst-miso")
    ),
    Entrant("saga", _saga, ("logistic", "multinomial"), by_rows=True),
    Entrant("copt", _copt, SINGLE, by_rows=True, penalised=False),
]
# On the paper's cases the ratio is to the fastest of these, and the rest are reported beside it.
HEADLINE = ("liblinear", "saga", "skglm", "celer")
PATH_SOLVERS = [
    Entrant(name, functools.partial(solve, points), SINGLE, False, start=8, remote=name == "glmnet")
    for name, solve in (("glmnet", _glmnet), ("adelie", _adelie))
    for points in (1, 3, 10)
]

"""The peers of each family. All fit an intercept, and none standardises or ends its path early."""

from __future__ import annotations

import copy
import functools
from typing import Any

import numpy as np
from scipy import interpolate, sparse

from ..harness import Timed
from ..race import glmnet
from ..race.entrants import Entrant, fit_adelie, tolerance
from .problem import CrossValidation, Model, Problem

MANY = 100_000  # iterations, so that only the tolerance stops a solver
# liblinear penalises the intercept, but little if its column of ones is scaled up by this.
INTERCEPT_SCALINGS = (10.0, 1000.0)
WIDEST_HESSIAN = 8000
APPROACH = np.geomspace(1000, 1, 7)


def _dense(X: Any) -> bool:
    return isinstance(X, np.ndarray)


def _tall(X: Any) -> bool:
    return _dense(X) and X.shape[0] >= X.shape[1]


def _narrow(X: Any) -> bool:
    """Whether a matrix of all the columns by all the columns is affordable."""
    return bool(X.shape[1] <= WIDEST_HESSIAN)


def _means(X: Any) -> Any:
    return np.ones(X.shape[0]) @ X / X.shape[0]


def _centred_gram(X: Any, means: Any) -> Any:
    return X.T @ X - X.shape[0] * np.outer(means, means)


def _uncentred(p: Problem, means: Any, x: Any) -> Any:
    intercepts = p.y.mean() - x @ means
    return lambda: (x.toarray() if sparse.issparse(x) else x, intercepts)


def _fitted(model: Any) -> Any:
    return lambda: (np.atleast_2d(model.coef_), np.atleast_1d(model.intercept_))


def _ridge(solver: str, p: Problem, X: Any, effort: int, threads: int) -> Any:
    from sklearn.linear_model import Ridge

    alpha, tol = p.strengths[0] * len(p.y), tolerance(effort)
    return _fitted(Ridge(alpha, solver=solver, tol=tol, max_iter=MANY, random_state=0).fit(X, p.y))


def _classifier(kind: Any, p: Problem, effort: int, **settings: Any) -> Any:
    model = kind(tol=tolerance(effort), max_iter=MANY, random_state=0, **settings)
    if model.get_params().get("penalty") == "l2":  # before scikit-learn 1.8
        return model.set_params(penalty="l1" if p.l1_ratio else "l2")
    if "l1_ratios" in model.get_params():
        return model.set_params(l1_ratios=[p.l1_ratio])
    return model.set_params(l1_ratio=p.l1_ratio)


def _logistic(settings: dict[str, Any], p: Problem, X: Any, effort: int, threads: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    model, fits = _classifier(LogisticRegression, p, effort, warm_start=True, **settings), []
    for strength in p.strengths:
        model.set_params(C=1 / (strength * len(p.y))).fit(X, p.y)
        fits.append((model.coef_.copy(), model.intercept_.copy()))
    return lambda: tuple(np.concatenate(part) for part in zip(*fits, strict=True))


def _enet_path(gram: bool, p: Problem, X: Any, effort: int, threads: int) -> Any:
    from sklearn.linear_model import enet_path

    means, y = _means(X), p.y - p.y.mean()
    settings = {"precompute": False, "tol": tolerance(effort), "max_iter": MANY}
    if gram:
        settings |= {"precompute": _centred_gram(X, means), "Xy": y @ X}
    elif _dense(X):
        X = X - means
    else:
        settings |= {"X_offset": means, "X_scale": np.ones_like(means)}
    path = enet_path(X, y, l1_ratio=p.l1_ratio, alphas=p.strengths, check_input=False, **settings)
    return _uncentred(p, means, path[1].T)


def _lars(p: Problem, X: Any, effort: int, threads: int) -> Any:
    """The path is linear between its knots."""
    from sklearn.linear_model import lars_path, lars_path_gram

    means, y = _means(X), p.y - p.y.mean()
    # It takes a knot within single precision of its last strength for that strength.
    settings = {
        "method": "lasso",
        "alpha_min": 0.99 * p.strengths[-1],
        "max_iter": 4 * min(X.shape),
    }
    if _tall(X):
        gram = _centred_gram(X, means)
        knots, _, x = lars_path_gram(y @ X, gram, n_samples=len(y), copy_Gram=False, **settings)
    else:
        knots, _, x = lars_path(X - means, y, copy_X=False, **settings)
    line = interpolate.make_interp_spline(-knots, x.T, k=1, check_finite=False)
    return _uncentred(p, means, line(-np.minimum(p.strengths, knots[0])))


def _celer(p: Problem, X: Any, effort: int, threads: int) -> Any:
    from celer import celer_path

    means, y = _means(X), p.y - p.y.mean()
    settings = {"l1_ratio": p.l1_ratio, "tol": tolerance(effort), "max_iter": 100, "prune": True}
    if _dense(X):
        X = X - means
    else:
        settings |= {"X_offset": means, "X_scale": np.ones_like(means)}
    kind = {"pb": "grouplasso", "groups": p.group} if p.group > 1 else {"pb": "lasso"}
    return _uncentred(p, means, celer_path(X, y, alphas=p.strengths, **kind, **settings)[1].T)


def _skglm(p: Problem, X: Any, effort: int, threads: int) -> Any:
    from skglm import datafits, penalties, solvers

    y, columns = 2 * p.y - 1 if p.loss == "logistic" else p.y, X.shape[1]
    if p.group > 1:
        groups = np.arange(0, columns + 1, p.group, np.int32), np.arange(columns, dtype=np.int32)
        kind, loss = solvers.GroupBCD, datafits.QuadraticGroup(*groups)
        penalty = penalties.WeightedGroupL2(1.0, np.ones(columns // p.group), *groups)
    else:
        kind, loss = {
            "squared": (solvers.AndersonCD, datafits.Quadratic()),
            "logistic": (solvers.ProxNewton, datafits.Logistic()),
            "poisson": (solvers.ProxNewton, datafits.Poisson()),
        }[p.loss]
        penalty = penalties.L1_plus_L2(1.0, p.l1_ratio)
    x, margins, path = np.zeros(columns + 1), np.zeros(len(y)), []
    for strength in p.strengths:
        penalty.alpha = strength
        solver = kind(tol=strength * tolerance(effort), max_iter=100, fit_intercept=True)
        x = solver.solve(X, y, loss, penalty, x, margins)[0]  # which updates the margins
        path.append(x.copy())
    return lambda: (np.array(path)[:, :-1], np.array(path)[:, -1])


def _glum(solver: str, p: Problem, X: Any, effort: int, threads: int) -> Any:
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(
        family={"squared": "normal", "logistic": "binomial"}.get(p.loss, p.loss),
        alpha=list(p.strengths),
        alpha_search=True,
        l1_ratio=p.l1_ratio,
        solver=solver,
        gradient_tol=tolerance(effort),
        max_iter=10_000,
    ).fit(X, p.y)
    return lambda: (np.array(model.coef_path_), np.array(model.intercept_path_))


def _glmnet(settings: dict[str, str], p: Problem, X: Any, effort: int, threads: int) -> Any:
    folds = p.folds if isinstance(p, CrossValidation) else None
    tol = tolerance(effort)
    return glmnet.fit(X, p.y, p.loss, p.strengths, tol, folds, alpha=p.l1_ratio, **settings)


def _glmnet_by_path(p: Problem, X: Any, effort: int, threads: int) -> Any:
    """One fit by way of larger strengths, since a cold start can be slow or can diverge."""
    seconds, read = _glmnet({}, p.at(p.strengths * APPROACH), X, effort, threads)
    last = slice(len(APPROACH) - 1, None, len(APPROACH))
    return Timed(seconds, lambda: tuple(part[last] for part in read()))


def _groups(p: Problem, X: Any) -> dict[str, Any]:
    starts = np.arange(0, X.shape[1], p.group)
    return {"groups": starts, "penalty": np.ones(len(starts)), "alpha": p.l1_ratio}


def _adelie(p: Problem, X: Any, effort: int, threads: int) -> Any:
    if p.loss != "multinomial":
        state = fit_adelie(X, p.y, p.loss, p.strengths, tolerance(effort), **_groups(p, X))
        return lambda: (state.betas.toarray(), state.intercepts)
    # It divides this loss by the number of classes.
    strengths = p.strengths / (p.y.max() + 1)
    state = fit_adelie(X, p.y, p.loss, strengths, tolerance(effort), **_groups(p, X))
    return lambda: (state.betas.toarray().reshape(X.shape[1], -1).T, state.intercepts[0])


def _adelie_gram(p: Problem, X: Any, effort: int, threads: int) -> Any:
    import adelie

    means, rows = _means(X), len(p.y)
    state = adelie.gaussian_cov(
        adelie.matrix.dense((_centred_gram(X, means) / rows).T, method="cov"),
        (p.y - p.y.mean()) @ X / rows,
        lmda_path=p.strengths,
        tol=tolerance(effort),
        max_iters=10**8,
        early_exit=False,
        progress_bar=False,
        **_groups(p, X),
    )
    return _uncentred(p, means, state.betas)


def by_folds(solve: Any, p: CrossValidation, X: Any, effort: int, threads: int) -> Any:
    """Cross-validation and the final fit, for a solver that has none on given folds and grid."""
    errors = []
    for train, test in p.splits():
        part = copy.copy(p)
        part.y = p.y[train]
        rows = X.T.take(train, axis=1).T if _dense(X) else X[train]
        x, intercepts = solve(part, rows, effort, threads)()
        used = np.flatnonzero(x.any(axis=0))
        margins, y = X[:, used][test] @ x[:, used].T + intercepts, p.y[test, None]
        errors.append(((margins - y) ** 2 if p.loss == "squared" else (margins > 0) != y).mean(0))
    curve = np.mean(errors, axis=0)
    solve(p.at(p.strengths[: curve.argmin() + 1]), X, effort, threads)
    return lambda: curve


def _lasso_cv(gram: bool, p: CrossValidation, X: Any, effort: int, threads: int) -> Any:
    from sklearn.linear_model import LassoCV

    model = LassoCV(alphas=p.strengths, cv=p.splits(), precompute=gram, max_iter=MANY)
    model.set_params(tol=tolerance(effort)).fit(X, p.y)
    return lambda: model.mse_path_.mean(axis=1)


def _logistic_cv(
    settings: dict[str, Any], p: CrossValidation, X: Any, effort: int, threads: int
) -> Any:
    from sklearn.linear_model import LogisticRegressionCV

    splits = p.splits()
    grid = {"Cs": 1 / (p.strengths * len(splits[0][0])), "cv": splits, "scoring": "accuracy"}
    scores = _classifier(LogisticRegressionCV, p, effort, **grid, **settings).fit(X, p.y).scores_
    scores = next(iter(scores.values())) if isinstance(scores, dict) else scores
    return lambda: 1 - scores.mean(axis=0).ravel()


def _cross_validating(entrant: Entrant) -> Entrant:
    """The same variant of the same solver, by its own cross-validation if it has one."""
    solve: Any = entrant.solve
    own = {_enet_path: _lasso_cv, _logistic: _logistic_cv, _glmnet: _glmnet}.get(solve.func)
    if own is None:
        return entrant._replace(solve=functools.partial(by_folds, solve))
    name = {"enet_path": "LassoCV"}.get(entrant.name, entrant.name)
    return entrant._replace(name=name, solve=functools.partial(own, *solve.args))


def entrants(model: Model, cv: bool) -> list[Entrant]:
    """Roughly the fastest first, because one that falls far behind the best so far is cut short."""
    found: list[Entrant] = []

    def add(name: str, solve: Any, *variant: Any, by_rows: bool = False, **rest: Any) -> None:
        solve, rest = functools.partial(solve, *variant), {"start": 6} | rest
        found.append(Entrant(name, solve, (model.loss,), by_rows, **rest))

    squared, ridge, grouped = model.loss == "squared", model.l1_ratio == 0, model.group > 1
    if squared and ridge:
        add("Ridge cholesky", _ridge, "cholesky", by_rows=True, start=None, suits=_dense)
        for solver in ("sparse_cg", "lsqr"):
            add(f"Ridge {solver}", _ridge, solver, by_rows=True, start=4)
            add(f"Ridge {solver}", _ridge, solver, start=4, suits=sparse.issparse)
        add("Ridge sag", _ridge, "sag", by_rows=True, start=2)
        add("Ridge svd", _ridge, "svd", by_rows=True, start=None, suits=_dense)
    elif ridge:
        for solver in ("newton-cg", "lbfgs"):
            add(solver, _logistic, {"solver": solver}, by_rows=True)
            add(solver, _logistic, {"solver": solver}, suits=sparse.issparse)
        cholesky = {"solver": "newton-cholesky"}
        add("newton-cholesky", _logistic, cholesky, by_rows=True, start=4, suits=_narrow)
    elif squared:
        if not grouped:
            add("enet_path", _enet_path, True, suits=_tall)
        if not grouped and model.l1_ratio == 1:
            add("LARS", _lars, start=None, suits=_dense)
        add("adelie", _adelie_gram, start=14, suits=_tall)
    if not grouped:
        add("glmnet", _glmnet, {"type.gaussian": "naive"}, start=12, remote=True)
    if not grouped and model.loss in ("squared", "logistic"):
        other = {"type.gaussian": "covariance", "type.logistic": "modified.Newton"}
        add("glmnet", _glmnet, other, start=12, remote=True, suits=_narrow)
    if ridge:
        add("glmnet", _glmnet_by_path, start=12, remote=True)
    add("adelie", _adelie, start=12)
    if squared and not ridge:
        if not grouped:
            add("enet_path", _enet_path, False)
        add("celer", _celer)
    if model.loss == "logistic":
        for scaling in INTERCEPT_SCALINGS:
            for dual in (False, True) if ridge else (False,):
                settings = {"solver": "liblinear", "intercept_scaling": scaling, "dual": dual}
                add("liblinear", _logistic, settings, by_rows=True, start=2 if dual else 4)
    if model.loss in ("logistic", "multinomial"):
        for solver in ("sag", "saga") if ridge else ("saga",):
            add(solver, _logistic, {"solver": solver}, by_rows=True, start=2)
    if not ridge:
        add("skglm", _skglm, start=2)
    if not grouped and model.loss != "multinomial":
        add("glum", _glum, "auto", start=4, suits=_narrow)
        if ridge:
            add("glum", _glum, "lbfgs", start=4)
    return [_cross_validating(entrant) for entrant in found] if cv else found

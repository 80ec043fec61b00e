"""Linear regressors with a bound on their coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.base import RegressorMixin

from .._checks import Array
from .._objectives._linear import Huber, LeastSquares
from .._result import Result
from ._base import LinearEstimator, SingleFit
from ._inputs import checked_score, lazy_on_dask, linear_scores
from ._parameters import POSITIVE, Rules, one_of
from ._problem import Problem
from ._radii import spread
from ._search import RadiusSearch

# With a smaller share of the rows left over, the residuals say nothing of the error.
_LEAST_FREE_SHARE = 0.1
_RULES = {
    "loss": one_of("squared", "huber"),
    "delta": POSITIVE,
}


class Regressor(RegressorMixin, LinearEstimator):
    """Real targets and predictions."""

    score = checked_score(RegressorMixin.score)

    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        return y, sample_weight

    def _target_spread(self, targets: Any, weights: Array | None) -> float:
        # With no intercept, the coefficients have to explain even a constant.
        return float(spread(targets, weights) or np.abs(targets).max() or 1.0)

    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        """Generalised cross-validation."""
        free = 1.0 - (int(np.count_nonzero(coef)) + self.fit_intercept) / rows
        return loss / free**2 if free > _LEAST_FREE_SHARE else np.inf

    def _problem(self, X: Any, targets: Any, weights: Array | None) -> Problem:
        arguments = self._model_arguments(weights)
        if self.loss == "huber":
            return Problem([Huber(X, targets, delta=self.delta, **arguments)], np.ones(1, bool))
        return Problem([LeastSquares(X, targets, **arguments)], np.ones(1, bool))

    def _set_coefficients(self, problem: Problem, results: Sequence[Result]) -> None:
        self.coef_ = results[0].x
        self.intercept_ = results[0].get("intercept", 0.0)

    @lazy_on_dask
    def predict(self, X: Any) -> Array:
        """``X @ coef_ + intercept_``."""
        return linear_scores(self, X)


class ARCSRegressor(Regressor, SingleFit):
    """Least squares, or Huber regression, with its coefficients held in a ball.

    On the L1 ball this is the lasso, and on the L2 ball ridge regression.

    Parameters
    ----------
    radius : float or "auto"
        The size of the ball: smaller is simpler. ``"auto"`` starts at ``10 * std(y)`` over the
        median standard deviation of the columns that are not constant, and doubles while that
        clearly improves the fit. `ARCSRegressorCV` finds the best.
    loss : {"squared", "huber"}
        As `LeastSquares` and `Huber`.
    delta : float
        The residual, in the units of y, beyond which Huber's loss is linear.
    constraint, groups, l2, fit_intercept, tol, max_iter, warm_start, method, n_threads, \
random_state, verbose
        As for `ARCSClassifier`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    radius_, gap_, history_, n_iter_, n_features_in_, feature_names_in_
        As for `ARCSClassifier`.

    Examples
    --------
    >>> import arcs
    >>> X, y = [[0.0, 1.0], [1.0, 0.0], [2.0, 0.0], [3.0, 1.0]], [1.0, 3.0, 5.0, 7.0]
    >>> model = arcs.ARCSRegressor(radius=1.0).fit(X, y)
    >>> model.coef_, round(model.intercept_, 6)
    (array([1., 0.]), 2.5)
    """

    _rules: ClassVar[Rules] = {**SingleFit._rules, **_RULES}

    def __init__(
        self,
        radius: float | str = "auto",
        *,
        loss: str = "squared",
        delta: float = 1.0,
        constraint: Any = "l1",
        groups: Any = None,
        l2: float = 0.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        method: str = "arcs",
        n_threads: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self._store(locals())


class ARCSRegressorCV(Regressor, RadiusSearch):
    """`ARCSRegressor` with its radius chosen by cross-validation.

    Parameters
    ----------
    radii, cv, n_jobs
        As for `ARCSClassifierCV`. The default folds are not stratified.
    scoring : str or callable, optional
        Of radii that tie, the smallest wins. The default is the negative mean squared error.
    loss, delta, constraint, groups, l2, fit_intercept, tol, max_iter, method, n_threads, \
random_state, verbose
        As for `ARCSRegressor`, but `constraint` cannot be a set of fixed size.

    Attributes
    ----------
    radius_, radii_, scores_
        As for `ARCSClassifierCV`. The attributes of `ARCSRegressor` describe the fit to all rows.

    Examples
    --------
    >>> import arcs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(arcs.ARCSRegressorCV().fit(X, y).score(X, y), 1)
    0.5
    """

    _default_scoring = "neg_mean_squared_error"
    _rules: ClassVar[Rules] = {**RadiusSearch._rules, **_RULES}

    def __init__(
        self,
        radii: Any = 20,
        *,
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        loss: str = "squared",
        delta: float = 1.0,
        constraint: Any = "l1",
        groups: Any = None,
        l2: float = 0.0,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int | None = None,
        method: str = "arcs",
        n_threads: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ):
        self._store(locals())

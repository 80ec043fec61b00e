"""Linear regressors with a bound or a penalty on their coefficients."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from .._checks import Array, check_array
from .._dask import is_dask, is_distributed
from .._matrices._data import mean_and_variance
from .._objectives._linear import Huber, LeastSquares, Poisson
from .._objectives._linear_model import LinearModel
from ._base import LinearEstimator, SingleFit
from ._inputs import check_targets, linear_scores, read_offset, read_weights
from ._parameters import POSITIVE, Rules, one_of
from ._problem import Problem, Sample
from ._scores import explained, summarise
from ._validation._search import DEFAULT_COUNT, Search

# With a smaller share of the rows left over, the residuals say nothing of the error.
_LEAST_FREE_SHARE = 0.1
_RULES = {
    "loss": one_of("squared", "huber", "poisson"),
    "delta": POSITIVE,
}


class Regressor(RegressorMixin, LinearEstimator):
    """Real targets and predictions."""

    _recessions: ClassVar[dict[str, str]] = {
        "poisson": "some rows whose counts are all zero are separable from the rest"
    }
    # That of a fold's test rows, since a scorer has no way to pass one to `predict`.
    _default_offset: Array | None = None

    @property
    def _default_scoring(self) -> str:
        return "neg_mean_poisson_deviance" if self.loss == "poisson" else "neg_mean_squared_error"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # To scikit-learn, taking several targets means taking negative ones too.
        tags.target_tags.multi_output = self.loss != "poisson"
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        return y, sample_weight

    def _target_spread(self, sample: Sample) -> float:
        if self.loss == "poisson":
            return 1.0
        if is_distributed(sample.X):
            targets = sample.X.less_offset().stand_ins()[0]
        else:
            targets = np.asarray(sample.targets, dtype=np.float64)
            targets = targets if sample.offset is None else targets - sample.offset
        # With no intercept, the coefficients have to explain even a constant.
        variance = np.sum(mean_and_variance(targets, sample.weights)[1])
        return float(np.sqrt(variance) or np.abs(targets).max() or 1.0)

    def _curvature(self, sample: Sample) -> float:
        if self.loss != "poisson":
            return 1.0
        return float(np.average(sample.targets, axis=0, weights=sample.weights).mean()) or 1.0

    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        """Generalised cross-validation."""
        free = 1.0 - (int(np.count_nonzero(coef)) / len(coef) + self.fit_intercept) / rows
        return loss / free**2 if free > _LEAST_FREE_SHARE else np.inf

    def _can_fit(self, targets: Any, weights: Array | None) -> bool:
        if self.loss == "poisson" and self.fit_intercept:
            return bool(np.all((targets if weights is None else targets[weights > 0]).any(axis=0)))
        return super()._can_fit(targets, weights)

    def _objectives(self, sample: Sample) -> tuple[list[LinearModel], NDArray[np.bool_]]:
        X, y, offset = sample.X, sample.targets, sample.offset
        filled = np.ones(y.shape[1:] or 1, dtype=bool)
        if y.ndim == 1 or self.loss == "squared":
            return [self._objective(sample, y, offset)], filled
        self._check_separate(
            f"targets together, but loss={self.loss!r} fits each alone; use loss='squared'"
        )
        if is_distributed(X):
            raise ValueError(f"on Dask, loss={self.loss!r} takes one column of y at a time")
        offsets = [None] * len(filled) if offset is None else offset.T
        return [self._objective(sample, *pair) for pair in zip(y.T, offsets, strict=True)], filled

    def _objective(self, sample: Sample, y: Any, offset: Any) -> LinearModel:
        arguments = {**self._model_arguments(sample), "offset": offset}
        if self.loss == "poisson":
            return Poisson(sample.X, y, **arguments)
        if self.loss == "huber":
            return Huber(sample.X, y, delta=self.delta, **arguments)
        return LeastSquares(sample.X, y, **arguments)

    def _coefficients(self, problem: Problem, x: Array, intercept: Array) -> tuple[Array, Array]:
        return x * problem.factors, intercept

    def _store_coefficients(self, coef: Array, intercept: Array) -> None:
        is_one = len(coef) == 1
        self.coef_, self.intercept_ = (coef[0], intercept.item()) if is_one else (coef, intercept)

    def predict(self, X: Any, offset: Any = None) -> Any:
        """``X @ coef_.T + intercept_ + offset``, or with ``loss="poisson"`` its exponential.

        It is a lazy Dask array if X is a Dask collection.
        """
        if is_dask(X):
            from ._on_dask import predict_lazily

            return predict_lazily(self, "predict", X, offset)
        margins = linear_scores(self, X)
        offset = read_offset(self._default_offset if offset is None else offset, margins.shape)
        margins = margins if offset is None else margins + offset
        return np.exp(margins) if self.loss == "poisson" else margins

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """R^2, or with ``loss="poisson"`` D^2: the share of the deviance that is explained.

        Both compare the predictions with the mean of y, and are averaged over its columns.
        """
        if is_dask(X):
            from ._on_dask import score_of_blocks

            return score_of_blocks(self, X, y, sample_weight, offset)
        check_targets(self, y, sample_weight)
        predicted = self.predict(X) if offset is None else self.predict(X, offset)
        if self.loss != "poisson":
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        weights = read_weights(sample_weight, len(predicted))
        summary = summarise(self.loss, check_array(y, "y"), predicted, weights)
        return explained(self.loss, summary[None])


class ARCSRegressor(Regressor, SingleFit):
    """Least squares, Huber or Poisson regression, with its coefficients bounded or penalised.

    With the L1 norm this is the lasso, and with the L2 norm ridge regression.

    Parameters
    ----------
    radius : float or "auto"
        The size of the ball: smaller is simpler. ``"auto"`` starts at ``10 * std(y)`` over the
        median standard deviation of the columns that are not constant, and doubles while that
        clearly improves the fit. `ARCSRegressorCV` finds the best.
    alpha : float, optional
        Penalise instead, as `Lasso` and `ElasticNet` do: add ``alpha * (l1_ratio * norm + (1 -
        l1_ratio) / 2 * |coef|^2)`` to the mean loss. Leave `radius` alone.
    loss : {"squared", "huber", "poisson"}
        As `LeastSquares`, `Huber` and `Poisson`. With several targets the first has one norm for
        all the coefficients, and the others fit each target alone.
    delta : float
        The residual, in the units of y, beyond which Huber's loss is linear.
    l1_ratio, constraint, groups, feature_weights, positive, standardize, l2, fit_intercept, tol, \
max_iter, warm_start, method, n_threads, random_state, verbose
        As for `ARCSClassifier`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (n_targets, n_features) with several targets
    intercept_ : float, or ndarray of shape (n_targets,)
    radius_, alpha_, gap_, history_, n_iter_, n_features_in_, feature_names_in_
        As for `ARCSClassifier`.

    Examples
    --------
    >>> import arcs
    >>> X, y = [[0.0, 1.0], [1.0, 0.0], [2.0, 0.0], [3.0, 1.0]], [1.0, 3.0, 5.0, 7.0]
    >>> model = arcs.ARCSRegressor(radius=1.0).fit(X, y)
    >>> model.coef_, round(model.intercept_, 6)
    (array([1., 0.]), 2.5)
    >>> arcs.ARCSRegressor(alpha=1.25).fit(X, y).coef_.round(2)
    array([1., 0.])
    """

    _rules: ClassVar[Rules] = {**SingleFit._rules, **_RULES}

    def __init__(
        self,
        radius: float | str = "auto",
        *,
        alpha: float | None = None,
        l1_ratio: float = 1.0,
        loss: str = "squared",
        delta: float = 1.0,
        constraint: Any = "l1",
        groups: Any = None,
        feature_weights: Any = None,
        positive: bool = False,
        standardize: bool = False,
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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> ARCSRegressor:
        """Fit the model.

        Parameters
        ----------
        X : array, frame or sparse matrix of shape (n_samples, n_features)
            float32 and float64 data are not copied. Dask's rows stay on its workers.
        y : array of shape (n_samples,) or (n_samples, n_targets)
        sample_weight : array of shape (n_samples,), optional
            Only their ratios matter.
        offset : array of shape (n_samples,), optional
            A fixed term in each row's margin, such as the logarithm of an exposure.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight, offset)
        return self

    def __getattr__(self, name: str) -> Any:
        # scikit-learn's checks set `alpha` on any regressor that has no `alphas`, which would
        # conflict with the radius or the set of one that is not penalised.
        if name == "alphas" and vars(self).get("alpha") is None:
            return None
        return object.__getattribute__(self, name)


class ARCSRegressorCV(Regressor, Search):
    """`ARCSRegressor` with its radius, or its penalty, chosen by cross-validation.

    Parameters
    ----------
    radii, alphas, select, cv, n_jobs
        As for `ARCSClassifierCV`. The default folds are not stratified.
    scoring : str or callable, optional
        Of models that tie, the simplest wins. The default is the negative mean squared error, or
        Poisson deviance.
    l1_ratio, loss, delta, constraint, groups, feature_weights, positive, standardize, l2, \
fit_intercept, tol, max_iter, method, n_threads, random_state, verbose
        As for `ARCSRegressor`, but `constraint` cannot be None or a set of fixed size.

    Attributes
    ----------
    radius_, alpha_, radii_ or alphas_, scores_
        As for `ARCSClassifierCV`. The attributes of `ARCSRegressor` describe the fit to all rows.

    Examples
    --------
    >>> import arcs
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True)
    >>> round(arcs.ARCSRegressorCV().fit(X, y).score(X, y), 1)
    0.5
    """

    _rules: ClassVar[Rules] = {**Search._rules, **_RULES}

    def __init__(
        self,
        radii: Any = DEFAULT_COUNT,
        *,
        alphas: Any = None,
        l1_ratio: float = 1.0,
        select: str = "best",
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        loss: str = "squared",
        delta: float = 1.0,
        constraint: Any = "l1",
        groups: Any = None,
        feature_weights: Any = None,
        positive: bool = False,
        standardize: bool = False,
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

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None, **params: Any
    ) -> ARCSRegressorCV:
        """Choose the radius or the penalty, and then fit all the data with it.

        Parameters
        ----------
        X : array, frame or sparse matrix of shape (n_samples, n_features)
        y : array of shape (n_samples,) or (n_samples, n_targets)
        sample_weight : array of shape (n_samples,), optional
            Weighs the fits and the scores.
        offset : array of shape (n_samples,), optional
            A fixed term in each row's margin, such as the logarithm of an exposure. The
            predictions for a fold's test rows include it, whatever the scorer.
        **params
            With metadata routing, what the splitter and the scorer request, such as ``groups``.

        Returns
        -------
        self
        """
        self._fit(X, y, sample_weight, offset, params)
        return self

"""What the linear estimators share: they describe a problem, solve it, and keep the answer."""

from __future__ import annotations

import abc
import warnings
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

from scipy.optimize import Bounds
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._checks import Array
from .._minimize import minimize
from .._result import Result
from .._sets._base import ConvexSet
from ._growth import grow
from ._inputs import count_rows, read_training
from ._parameters import (
    ARRAY,
    CALLABLE,
    FLAG,
    NONE,
    NOT_NEGATIVE,
    RADIUS,
    SOLVER_RULES,
    Rules,
    check_parameters,
    instance_of,
    integer,
    one_of,
)
from ._pickling import StoredEstimator
from ._problem import Fit, Problem
from ._radii import NAMES, Units, ball_maker

Self = TypeVar("Self", bound="SingleFit")

SHARED_RULES: Rules = {
    **SOLVER_RULES,
    "constraint": one_of(*NAMES) | CALLABLE,
    "groups": ARRAY | NONE,
    "l2": NOT_NEGATIVE,
    "fit_intercept": FLAG,
    "method": instance_of(str, "a string"),
    "verbose": integer(least=0) | FLAG,
}


class LinearEstimator(StoredEstimator, abc.ABC):
    """A task (classifier or regressor) supplies the abstract methods, and a mixin ``fit``."""

    _rules: ClassVar[Rules]

    @abc.abstractmethod
    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        """The targets and weights that the objectives take. Records ``classes_``."""

    @abc.abstractmethod
    def _target_spread(self, targets: Any, weights: Array | None) -> float:
        """How far predictions must move to matter."""

    @abc.abstractmethod
    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        """A training loss, raised for overfitting. `coef` is that of standardised columns."""

    @abc.abstractmethod
    def _problem(self, X: Any, targets: Any, weights: Array | None) -> Problem:
        """What to minimise for these rows."""

    @abc.abstractmethod
    def _set_coefficients(self, problem: Problem, results: Sequence[Result]) -> None:
        """Record ``coef_`` and ``intercept_``."""

    @property
    def penalty(self) -> str | None:
        """The constraint's name, by which `SelectFromModel` knows to keep the nonzero features."""
        return self.constraint if isinstance(self.constraint, str) else None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _can_fit(self, targets: Any, weights: Array | None) -> bool:
        """Whether some of the rows are enough for `_problem`."""
        return len(targets) > 0 and (weights is None or bool(weights.any()))

    def _check_parameters(self) -> None:
        check_parameters(self, self._rules)
        if self.groups is not None and self.penalty != "group":
            raise ValueError(f"groups needs constraint='group', not {self.constraint!r}")

    def _forget(self) -> Any:
        """Drop and return the coefficients, so that a fit that fails cannot mix two models."""
        return self.__dict__.pop("coef_", None)

    def _model_arguments(self, weights: Array | None) -> dict[str, Any]:
        return {"sample_weight": weights, "l2": self.l2, "intercept": self.fit_intercept}

    def _solver_arguments(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "n_threads": self.n_threads,
            "rng": check_random_state(None) if self.random_state is None else self.random_state,
        }

    def _ball_maker(self, problem: Problem) -> Callable[[float], Any]:
        return ball_maker(self.constraint, self.groups, problem.shape)

    def _units(self, X: Any, targets: Any, weights: Array | None) -> Units:
        return Units.measure(X, weights, self._target_spread(targets, weights))

    def _solve(self, problem: Problem, region: Any, coef: Any = None) -> list[Result]:
        """The solutions within one set, starting near `coef` if it is given."""
        arguments = {**self._solver_arguments(), "progress": bool(self.verbose)}
        return [
            minimize(objective, start, constraint=region, **arguments)
            for objective, start in zip(
                problem.objectives, problem.starts(coef, region), strict=True
            )
        ]

    def _fit_automatic(self, problem: Problem, units: Units, rows: float, coef: Any = None) -> Fit:
        """The fit at ``radius="auto"``."""
        maker = self._ball_maker(problem)

        def solve(radius: float, start: Any) -> Fit:
            region = maker(radius)
            return Fit(radius, region, self._solve(problem, region, start))

        def risk(loss: float, coef: Array) -> float:
            return self._risk(loss, coef * units.columns, rows)

        return grow(problem, solve, risk, units, coef)

    def _keep(self, problem: Problem, results: Sequence[Result], radius: float | None) -> None:
        """Record the fitted attributes, and warn of a solve that did not succeed."""
        worst = max(results, key=lambda result: (not result.success, result.gap))
        self._set_coefficients(problem, results)
        self.radius_ = radius
        self.gap_ = max(result.gap for result in results)
        self.history_ = worst.history
        self.n_iter_ = max(1, *(result.nit for result in results))
        if not worst.success:
            self._warn_unfinished(type(self).__name__, worst, stacklevel=4)

    def _warn_unfinished(self, subject: str, result: Result, stacklevel: int) -> None:
        warnings.warn(
            f"{subject} did not converge: it reached a gap of {result.gap:.3g} at an objective of "
            f"{result.fun:.3g}, with tol={self.tol:g}. {result.message}",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )


class SingleFit(LinearEstimator):
    """The ``fit`` of an estimator with one radius."""

    _rules: ClassVar[Rules] = {
        **SHARED_RULES,
        "constraint": SHARED_RULES["constraint"] | instance_of(ConvexSet | Bounds, "a set"),
        "radius": RADIUS,
        "warm_start": FLAG,
    }

    def fit(self: Self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array, frame or sparse matrix of shape (n_samples, n_features)
            float32 and float64 data are not copied. Dask's rows stay on its workers.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Only their ratios matter.

        Returns
        -------
        self
        """
        self._check_parameters()
        is_set = isinstance(self.constraint, ConvexSet | Bounds)
        if is_set and self.radius != "auto":
            raise ValueError(
                f"radius={self.radius!r} cannot be given beside a set, which has its own size: "
                f"{self.constraint!r}"
            )
        earlier = self._forget()
        X, y, sample_weight = read_training(self, X, y, sample_weight)
        targets, weights = self._encode(y, sample_weight)
        problem = self._problem(X, targets, weights)
        start = earlier if self.warm_start else None
        if is_set:
            radius = getattr(self.constraint, "radius", None)
            results = self._solve(problem, self.constraint, start)
        elif self.radius == "auto":
            units, rows = self._units(X, targets, weights), count_rows(X, sample_weight)
            fit = self._fit_automatic(problem, units, rows, start)
            radius, results = fit.radius, fit.results
            if (larger := fit.stopped_by) is not None and larger.failure is not None:
                subject = f"{type(self).__name__}'s trial of the larger radius {larger.radius:.3g}"
                self._warn_unfinished(subject, larger.failure, stacklevel=3)
        else:
            radius = float(self.radius)
            results = self._solve(problem, self._ball_maker(problem)(radius), start)
        self._keep(problem, results, radius)
        return self

"""What the linear estimators share: they describe a problem, solve it, and keep the answer."""

from __future__ import annotations

import abc
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._checks import Array, Shape
from .._linear import LinearModel
from .._minimize import minimize
from .._path import shrink_into
from .._result import Result
from .._sets._base import ConvexSet
from ._inputs import read_training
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
from ._radii import NAMES, auto_radius, ball_maker, column_spreads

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


@dataclass
class Problem:
    """The objectives whose solutions, stacked, are the rows `filled` of the coefficients."""

    objectives: Sequence[LinearModel]
    filled: NDArray[np.bool_]

    @property
    def shape(self) -> Shape:
        """Of each solution."""
        return self.objectives[0]._shape or ()

    def starts(self, coef: Any, region: Any) -> list[Array | None]:
        """For each objective a point of the set near some earlier coefficients, if they fit."""
        if coef is None or np.atleast_2d(coef).shape != (len(self.filled), self.shape[-1]):
            return [None] * len(self.objectives)
        rows = np.atleast_2d(np.asarray(coef, dtype=np.float64))[self.filled]
        return [shrink_into(region, x) for x in rows.reshape(-1, *self.shape)]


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

    def _solve(self, problem: Problem, region: Any, radius: float | None, coef: Any = None) -> None:
        """Fit within one set, starting near `coef` if it is given."""
        arguments = {**self._solver_arguments(), "progress": bool(self.verbose)}
        results = [
            minimize(objective, start, constraint=region, **arguments)
            for objective, start in zip(
                problem.objectives, problem.starts(coef, region), strict=True
            )
        ]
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
        if is_set:
            region, radius = self.constraint, getattr(self.constraint, "radius", None)
        else:
            if self.radius == "auto":
                spreads = column_spreads(X, weights)
                radius = auto_radius(self._target_spread(targets, weights), spreads)
            else:
                radius = float(self.radius)
            region = self._ball_maker(problem)(radius)
        self._solve(problem, region, radius, earlier if self.warm_start else None)
        return self

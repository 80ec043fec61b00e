"""What the linear estimators share: they describe a problem, solve it, and keep the answer."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._checks import Array
from .._machine._threads import thread_limit
from .._minimize import count_threads, minimize
from .._objectives._linear_model import LinearModel
from .._result import Result, Status
from .._sets._base import ConvexSet
from ._diagnosis import recession, warn
from ._growth import grow
from ._inputs import count_rows, naming_bad_values, read_training
from ._norms import NAMES, NamedNorm, Norm, read_feature_weights
from ._parameters import (
    ARRAY,
    CALLABLE,
    FLAG,
    NONE,
    NOT_NEGATIVE,
    RADIUS,
    SHARE,
    SOLVER_RULES,
    Rules,
    check_parameters,
    instance_of,
    integer,
    one_of,
)
from ._pickling import StoredEstimator
from ._problem import Fit, Problem, Sample, stack_levels
from ._units import Units

SHARED_RULES: Rules = {
    **SOLVER_RULES,
    "constraint": one_of(*NAMES) | CALLABLE,
    "l1_ratio": SHARE,
    "groups": ARRAY | NONE,
    "feature_weights": ARRAY | instance_of(dict, "a dict") | NONE,
    "positive": FLAG,
    "standardize": FLAG,
    "l2": NOT_NEGATIVE,
    "fit_intercept": FLAG,
    "method": instance_of(str, "a string"),
    "verbose": integer(least=0) | FLAG,
}
# A warning names up to this many features, each with at least this share of the largest effect.
_NAMED_FEATURES, _NAMED_SHARE = 5, 0.01


class LinearEstimator(StoredEstimator, abc.ABC):
    """A task (classifier or regressor) supplies the objectives, and a mixin the way to fit them."""

    coef_: Array
    intercept_: Any
    radius_: Any
    alpha_: Any
    _rules: ClassVar[Rules]
    # For each loss that can fall for ever as coefficients grow, what in the data makes it.
    _recessions: ClassVar[dict[str, str]]

    @abc.abstractmethod
    def _encode(self, y: Any, sample_weight: Array | None) -> tuple[Any, Array | None]:
        """The targets and weights that the objectives take. Records ``classes_``."""

    @abc.abstractmethod
    def _target_spread(self, sample: Sample) -> float:
        """How far margins must move to matter."""

    @abc.abstractmethod
    def _risk(self, loss: float, coef: Array, rows: float) -> float:
        """A training loss, raised for overfitting. `coef` is that of standardised columns."""

    @abc.abstractmethod
    def _objectives(self, sample: Sample) -> tuple[list[LinearModel], NDArray[np.bool_]]:
        """The losses of these rows, and the rows of ``coef_`` that their solutions fill."""

    @abc.abstractmethod
    def _coefficients(self, problem: Problem, x: Array, intercept: Array) -> tuple[Array, Array]:
        """The rows of ``coef_`` and ``intercept_`` at each level, from `stack_levels`."""

    @abc.abstractmethod
    def _store_coefficients(self, coef: Array, intercept: Array) -> None:
        """Record those of one level."""

    @abc.abstractmethod
    def _penalised_by(self) -> str | None:
        """The parameter that asks for a penalty, if one does."""

    @abc.abstractmethod
    def _fit_checked(self, X: Any, y: Any, sample_weight: Any, offset: Any, params: Any) -> None:
        """Fit, once the parameters have been checked. `params` are routed metadata."""

    @property
    def penalty(self) -> str | None:
        """The norm's name, by which `SelectFromModel` knows to keep the nonzero features."""
        if not isinstance(self.constraint, str):
            return None
        return "l2" if self.l1_ratio == 0 else self.constraint

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> StoredEstimator:
        estimator = super()._from_state(state)
        if hasattr(estimator, "coef_"):  # an older pickle has no data from which to find it
            estimator.__dict__.setdefault("alpha_", None)
        return estimator

    def _can_fit(self, targets: Any, weights: Array | None) -> bool:
        """Whether some of the rows are enough for `_objectives`."""
        return len(targets) > 0 and (weights is None or bool(weights.any()))

    def _curvature(self, sample: Sample) -> float:
        """About the loss's second derivative in a margin, at the null model."""
        return 1.0

    def _check_parameters(self) -> None:
        check_parameters(self, self._rules)
        constraint = self.constraint
        if self.groups is not None and constraint != "group":
            raise ValueError(f"groups needs constraint='group', not {constraint!r}")
        if self.l1_ratio != 1 and self._penalised_by() is None:
            raise ValueError(
                f"l1_ratio={self.l1_ratio!r} divides a penalty, but none is given; set alpha (or "
                "alphas, to cross-validate), or add a ridge term to a constrained fit with l2"
            )
        if constraint == "l2" and 0 < self.l1_ratio < 1:
            raise ValueError(
                f"constraint='l2' means l1_ratio=0, not {self.l1_ratio!r}; the elastic net has "
                "constraint='l1'"
            )
        is_own = constraint is not None and not isinstance(constraint, str)
        if is_own and (self.positive or self.feature_weights is not None):
            raise ValueError(
                f"{'positive' if self.positive else 'feature_weights'} needs a constraint given by "
                f"name; otherwise make it part of the set: {constraint!r}"
            )

    def _check_separate(self, how: str) -> None:
        """Refuse a norm that ties together rows of ``coef_`` which are fitted one by one."""
        if self.constraint in ("group", "nuclear"):
            raise ValueError(f"constraint={self.constraint!r} ties the {how}")

    def _fit(
        self, X: Any, y: Any, sample_weight: Any, offset: Any = None, params: Any = None
    ) -> None:
        self._check_parameters()
        # The limit holds the checks of X too, which take no `n_threads`.
        limit = (
            nullcontext() if self.n_threads is None else thread_limit(count_threads(self.n_threads))
        )
        with limit:
            self._fit_checked(X, y, sample_weight, offset, params)

    def _forget(self) -> Any:
        """Drop and return the coefficients, so that a fit that fails cannot mix two models."""
        return self.__dict__.pop("coef_", None)

    def _model_arguments(self, sample: Sample) -> dict[str, Any]:
        return {"sample_weight": sample.weights, "intercept": self.fit_intercept}

    def _solver_arguments(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "tol": self.tol,
            "max_iter": self.max_iter,
            "n_threads": self.n_threads,
            "rng": check_random_state(None) if self.random_state is None else self.random_state,
        }

    def _feature_weights(self) -> Array:
        names = getattr(self, "feature_names_in_", None)
        return read_feature_weights(self.feature_weights, self.n_features_in_, names)

    def _problem(self, sample: Sample) -> Problem:
        """What to minimise for these rows."""
        with naming_bad_values(self, sample.X):
            objectives, filled = self._objectives(sample)
        for objective in objectives[1:]:
            objective._data = objectives[0]._data  # so that there is one copy in another layout
        return self._problem_of(objectives, filled)

    def _problem_of(self, objectives: list[LinearModel], filled: NDArray[np.bool_]) -> Problem:
        arguments = self.constraint, self._feature_weights(), bool(self.positive)
        if isinstance(self.constraint, str):
            norm: Norm = NamedNorm(*arguments, self.groups, objectives[0]._shape or ())
        else:
            norm = Norm(*arguments)
        factors = norm.factors
        if self.standardize:
            spreads = objectives[0]._column_deviations()
            factors = factors / np.where(spreads > 0, spreads, 1.0)
        if (factors != 1).any():
            objectives = [objective._scaled(factors) for objective in objectives]
        l1_ratio = 0.0 if norm.is_ridge else float(self.l1_ratio)
        return Problem(objectives, filled, factors, norm, float(self.l2), l1_ratio)

    def _units(self, problem: Problem, sample: Sample) -> Units:
        return Units(self._target_spread(sample), problem.spreads, problem.norm.held)

    def _solve(self, problem: Problem, start: Array | None, **term: Any) -> list[Result]:
        """The solutions under a constraint or a penalty, from near earlier ones if given."""
        arguments = {**self._solver_arguments(), "progress": bool(self.verbose), **term}
        starts = problem.starts(start, term.get("constraint"))
        return [
            minimize(objective, x0, **arguments)
            for objective, x0 in zip(problem.objectives, starts, strict=True)
        ]

    def _fit_radius(self, problem: Problem, radius: float, start: Array | None = None) -> Fit:
        region = problem.norm.ball(radius)
        return Fit(radius, region, self._solve(problem, start, constraint=region))

    def _fit_automatic(self, problem: Problem, units: Units, rows: float, start: Any = None) -> Fit:
        """The fit at ``radius="auto"``."""

        def solve(radius: float, near: Any) -> Fit:
            return self._fit_radius(problem, radius, near)

        def risk(loss: float, coef: Array) -> float:
            return self._risk(loss, coef * units.columns, rows)

        return grow(problem, solve, risk, units, start)

    def _keep_constrained(self, problem: Problem, fit: Fit) -> None:
        self.radius_, self.alpha_ = fit.radius, _one_or_each(problem.multipliers(fit))
        self._keep(problem, fit.results)

    def _keep_penalised(self, problem: Problem, alpha: float, start: Any = None) -> None:
        results = self._solve(problem, start, **problem.penalise(alpha))
        self.alpha_, self.radius_ = alpha, None
        if self.constraint is not None:
            self.radius_ = _one_or_each([problem.norm.value(result.x) for result in results])
        self._keep(problem, results)

    def _keep(self, problem: Problem, results: Sequence[Result]) -> None:
        """Record the fitted attributes, and warn of a fit that is not a minimum."""
        worst = max(results, key=lambda result: (not result.success, result.gap))
        coef, intercept = self._coefficients(problem, *stack_levels(results, 1))
        self._store_coefficients(coef[0], intercept[0])
        self.gap_ = max(result.gap for result in results)
        self.history_ = worst.history
        self.n_iter_ = max(1, *(result.nit for result in results))
        has_settled = worst.success or worst.status in (Status.STALLED, Status.UNBOUNDED)
        if has_settled and problem.free.any() and self.loss in self._recessions:
            results = self._check_attained(problem, results)
        unfinished = [result for result in results if not result.success]
        if unfinished:
            self._warn_unfinished(type(self).__name__, max(unfinished, key=lambda each: each.gap))

    def _check_attained(self, problem: Problem, results: Sequence[Result]) -> list[Result]:
        """Warn if a loss has no minimum, and return the solves that may need another warning."""
        free, spreads = problem.free, problem.spreads
        others: list[Result] = []
        directions: list[Array] = []
        for objective, result in zip(problem.objectives, results, strict=True):
            if directions and result.success:
                continue
            found = recession(objective, result.x, free, spreads, self.n_threads)
            if found is None:
                others.append(result)
            else:
                directions.append(found)
        if directions:
            direction = directions[0]
            sizes = np.abs(np.atleast_2d(direction)).max(axis=0) * spreads
            largest = np.argsort(-sizes)[:_NAMED_FEATURES]
            names = getattr(self, "feature_names_in_", np.arange(len(sizes)))
            named = names[largest[sizes[largest] > _NAMED_SHARE * sizes.max()]].tolist()
            warn(
                f"{type(self).__name__} has no best fit: {self._recessions[self.loss]}, so the "
                f"loss falls for ever as unpenalised coefficients grow, above all those of the "
                f"features {named}. Their size means nothing; bound or penalise them.",
                ConvergenceWarning,
            )
        return others

    def _warn_unfinished(self, subject: str, result: Result) -> None:
        warn(
            f"{subject} did not converge: it reached a gap of {result.gap:.3g} at an objective of "
            f"{result.fun:.3g}, with tol={self.tol:g}. {result.message}",
            ConvergenceWarning,
        )


def _one_or_each(values: Sequence[float | None]) -> Any:
    return values[0] if len(values) == 1 or values[0] is None else np.array(values)


class SingleFit(LinearEstimator):
    """The fit of an estimator with one radius or one penalty."""

    _rules: ClassVar[Rules] = {
        **SHARED_RULES,
        "constraint": SHARED_RULES["constraint"] | instance_of(ConvexSet | Bounds, "a set") | NONE,
        "radius": RADIUS,
        "alpha": NOT_NEGATIVE | NONE,
        "warm_start": FLAG,
    }

    def _penalised_by(self) -> str | None:
        return None if self.alpha is None else "alpha"

    def _alpha(self, sample: Sample, sample_weight: Array | None) -> float:
        """The strength of the penalty, given the weights as they were before `_encode`."""
        return float(self.alpha or 0.0)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        sizes = [] if self.radius == "auto" else ["radius"]
        sizes += filter(None, [self._penalised_by()])
        given = " and ".join(f"{name}={getattr(self, name)!r}" for name in sizes)
        if len(sizes) > 1:
            raise ValueError(f"{given} cannot both be given: one constrains, the other penalises")
        if sizes and isinstance(self.constraint, ConvexSet | Bounds):
            raise ValueError(
                f"{given} cannot be given beside a set, which has its own size: {self.constraint!r}"
            )
        if sizes and self.constraint is None:
            raise ValueError(
                f"{given} needs a norm, but constraint=None names none; use constraint='l1' or 'l2'"
            )

    def _fit_checked(self, X: Any, y: Any, sample_weight: Any, offset: Any, params: Any) -> None:
        earlier = self._forget()
        X, y, sample_weight, offset = read_training(self, X, y, sample_weight, offset)
        sample = Sample(X, *self._encode(y, sample_weight), offset)
        problem = self._problem(sample)
        start = problem.from_coefficients(earlier) if self.warm_start else None
        if self.constraint is None or self._penalised_by():
            self._keep_penalised(problem, self._alpha(sample, sample_weight), start)
        elif isinstance(self.constraint, ConvexSet | Bounds):
            self._keep_in_set(problem, start)
        elif self.radius == "auto":
            units, rows = self._units(problem, sample), count_rows(X, sample_weight)
            fit = self._fit_automatic(problem, units, rows, start)
            if (larger := fit.stopped_by) is not None and larger.failure is not None:
                subject = f"{type(self).__name__}'s trial of the larger radius {larger.radius:.3g}"
                self._warn_unfinished(subject, larger.failure)
            self._keep_constrained(problem, fit)
        else:
            fit = self._fit_radius(problem, float(self.radius), start)
            self._keep_constrained(problem, fit)

    def _keep_in_set(self, problem: Problem, start: Array | None) -> None:
        region = self.constraint
        results = self._solve(problem, start, constraint=region)
        if hasattr(region, "radius"):
            self._keep_constrained(problem, Fit(region.radius, region, results))
        else:
            self.radius_ = self.alpha_ = None
            self._keep(problem, results)

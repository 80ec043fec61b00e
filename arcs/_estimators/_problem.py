"""What a linear estimator minimises, and its solutions."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Shape
from .._objectives._linear_model import LinearModel
from .._path import shrink_into
from .._result import Result
from .._sets._penalty import NormPenalty
from ._norms import Norm


@dataclass
class Sample:
    """Checked rows, as the objectives take them."""

    X: Any
    targets: Any
    weights: Array | None
    offset: Array | None = None

    def take(self, rows: Any) -> Sample:
        """Some of the rows."""
        parts: list[Any] = [self.X, self.targets, self.weights, self.offset]
        return Sample(*(part if part is None else part[rows] for part in parts))


@dataclass
class Problem:
    """Objectives whose solutions, stacked and times `factors`, are the rows `filled` of ``coef_``.

    They are its own: `penalise` changes their ridge term.
    """

    objectives: Sequence[LinearModel]
    filled: NDArray[np.bool_]
    factors: Array
    norm: Norm
    l2: float
    l1_ratio: float
    alpha: float | None = None  # the last that `penalise` was given

    def __post_init__(self) -> None:
        self._set_ridge(self.l2)

    @property
    def shape(self) -> Shape:
        """Of each solution."""
        return self.objectives[0]._shape or ()

    @functools.cached_property
    def spreads(self) -> Array:
        """The weighted standard deviation of each column, as the solver has it."""
        return self.objectives[0]._column_deviations()

    @property
    def free(self) -> NDArray[np.bool_]:
        """The features that neither the norm nor the ridge term holds back."""
        return ~self.norm.held | (self.alpha == 0 and self.l2 == 0)

    def _set_ridge(self, strength: float) -> None:
        weights = self.norm.ridge_weights
        is_uniform = strength == 0 or (weights == 1).all()
        for objective in self.objectives:
            objective._l2 = strength if is_uniform else strength * weights

    def penalise(self, alpha: float) -> dict[str, Any]:
        """Put the ridge part of `alpha` into the objectives, and give `minimize` the rest."""
        self.alpha = alpha
        self._set_ridge(self.l2 + alpha * (1.0 - self.l1_ratio))
        strength = alpha * self.l1_ratio
        if not self.norm.penalises(strength):
            return {"constraint": self.norm.domain}
        return {"penalty": NormPenalty(strength, self.norm.unit_ball())}

    def from_coefficients(self, coef: Any) -> Array | None:
        """The stacked solutions that an earlier ``coef_`` stands for, if it has the right shape."""
        if coef is None or np.atleast_2d(coef).shape != (len(self.filled), self.shape[-1]):
            return None
        stacked: Array = np.atleast_2d(coef)[self.filled] / self.factors
        return stacked

    def starts(self, stacked: Array | None, region: Any = None) -> list[Array | None]:
        """For each objective a point of the set, if there is one, near some earlier solutions."""
        if stacked is None:
            return [None] * len(self.objectives)
        region = self.norm.domain if region is None else region
        return [shrink_into(region, x) for x in stacked.reshape(-1, *self.shape)]

    def multipliers(self, fit: Fit) -> list[float | None]:
        """For each solution in a ball, the `alpha` that gives it too."""
        return [
            self.norm.multiplier(result.x, objective.gradient(result.x), fit.radius, fit.region)
            for objective, result in zip(self.objectives, fit.results, strict=True)
        ]


def stack(results: Sequence[Result]) -> Array:
    """The solutions, as the rows of one matrix."""
    return np.vstack([result.x for result in results])


def stack_levels(results: Sequence[Result], levels: int) -> tuple[Array, Array]:
    """The solutions and the intercepts of each of some levels, whose results follow each other."""
    solutions = np.array([result["x"] for result in results])
    solutions = solutions.reshape(levels, -1, solutions.shape[-1])
    if "intercept" not in results[0]:
        return solutions, np.zeros(solutions.shape[:2])
    return solutions, np.array([result["intercept"] for result in results]).reshape(levels, -1)


@dataclass
class Fit:
    """The solutions at one radius."""

    radius: float
    region: Any
    results: list[Result]
    stopped_by: Fit | None = None  # a failure at a larger radius, which might have been better

    @property
    def failure(self) -> Result | None:
        """The first solve that did not succeed."""
        return next((result for result in self.results if not result.success), None)

    @property
    def loss(self) -> float:
        """The sum of the objectives."""
        return float(sum(result.fun for result in self.results))

    @property
    def coef(self) -> Array:
        """The solutions, stacked."""
        return stack(self.results)

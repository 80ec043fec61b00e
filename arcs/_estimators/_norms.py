"""The norm that an estimator bounds or penalises, from its name and the features' weights."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import svdvals

from .. import _sets
from .._checks import Array, Shape, check_array
from .._minimize import EVERYWHERE
from .._sets._penalty import NormPenalty

NAMES = ("l1", "l2", "linf", "group", "nuclear")
# A solution that could grow by this factor within its ball is not held back by it.
_SLACK = 1.01
_NOT_NEGATIVE = _sets.Box(0.0, np.inf)


def read_feature_weights(given: Any, count: int, names: Any) -> Array:
    """A weight for each feature, from None, an array, or a dict or series by column name."""
    if given is None:
        return np.ones(count)
    if hasattr(given, "to_dict") and all(isinstance(label, str) for label in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        if names is None:
            raise ValueError(
                "feature_weights by name needs X to be a frame whose columns are named by strings"
            )
        if unknown := set(given) - set(names):
            raise ValueError(f"feature_weights names no column of X: {sorted(unknown, key=str)}")
        given = [given.get(name, 1.0) for name in names]
    weights = check_array(given, "feature_weights")
    if weights.shape != (count,):
        raise ValueError(
            f"feature_weights must have a weight for each of the {count} features, but its shape "
            f"is {weights.shape}"
        )
    if weights.min() < 0:
        raise ValueError(f"feature_weights must not be negative, but one is {weights.min()}")
    return weights


class Norm:
    """A norm of the solver's x, in which each feature either counts once or is free.

    Other weights are a change of units: the coefficients are ``factors * x``. This class stands
    for a set or a function that the user gave, and for no constraint; `NamedNorm` does the rest.
    """

    def __init__(self, constraint: Any, weights: Array, positive: bool):
        self.constraint, self.positive = constraint, positive
        self.is_ridge = constraint is None or (isinstance(constraint, str) and constraint == "l2")
        self.held = weights > 0
        # A weight multiplies the feature's square in the ridge term, and so in the "l2" norm.
        units = np.where(self.held, weights, 1.0)
        self.factors = 1.0 / (np.sqrt(units) if self.is_ridge else units)
        self.ridge_weights = self.held / (1.0 if self.is_ridge else units)

    @property
    def domain(self) -> Any:
        """Where x may be if nothing bounds its norm."""
        return _NOT_NEGATIVE if self.positive else EVERYWHERE

    def penalises(self, strength: float) -> bool:
        """Whether a penalty does anything. The user's ball may restrict signs at any strength."""
        return (strength > 0 or callable(self.constraint)) and bool(self.held.any())

    def ball(self, radius: float) -> Any:
        """The set that a radius stands for."""
        return self.constraint(radius)

    def unit_ball(self) -> Any:
        """The set that describes the norm to a `NormPenalty`."""
        return self.ball(1.0)

    def value(self, x: Array) -> float:
        """The norm of x."""
        return NormPenalty(1.0, self.unit_ball()).value(x)

    def multiplier(self, x: Array, gradient: Array, radius: float, region: Any) -> float | None:
        """The `alpha` whose penalised fit is x, the solution in `region`; None if unknown."""
        if radius == 0 or getattr(region, "center", None) is not None:
            return None
        return max(-float(np.vdot(gradient, x)), 0.0) / radius


class NamedNorm(Norm):
    """One of `NAMES`, for solutions of a given shape."""

    def __init__(self, name: str, weights: Array, positive: bool, groups: Any, shape: Shape):
        super().__init__(name, weights, positive)
        self._shape, self._kind = shape, name
        # With one row of coefficients each group is one number, and the nuclear norm is Euclidean.
        if len(shape) == 1 and groups is None:
            self._kind = {"group": "l1", "nuclear": "l2"}.get(name, name)
        if self._kind == "group":
            self._labels = _group_labels(groups, shape)

    def ball(self, radius: float) -> Any:
        kind, held = self._kind, self.held
        if kind == "l1":
            weights = None if held.all() else held.astype(np.float64)
            return _sets.L1Ball(radius, weights=weights, positive=self.positive)
        if kind == "linf":
            reach = radius if held.all() else np.where(held, radius, np.inf)
            return _sets.Box(0.0 if self.positive else -reach, reach)
        if self.positive:
            hint = "give alpha instead of a radius" if self.is_ridge else "use constraint='l1'"
            raise ValueError(
                f"positive=True does not combine with the ball of {self.constraint!r}; {hint}"
            )
        if kind == "nuclear":
            self._refuse_free("constraint='nuclear'")
            return _sets.NuclearBall(radius)
        if held.all():
            return _sets.L2Ball(radius) if kind == "l2" else _sets.GroupBall(self._labels, radius)
        labels = np.where(held, self._labels if kind == "group" else 0, -1)
        return _sets.GroupBall(labels, radius, weights=1.0 * (np.unique(labels) >= 0))

    def unit_ball(self) -> Any:
        if self._kind != "linf":
            return self.ball(1.0)
        self._refuse_free("a penalty on constraint='linf'")
        if self.positive:
            raise ValueError("positive=True does not combine with a penalty on constraint='linf'")
        return _sets.OrderedL1Ball(np.eye(1, math.prod(self._shape))[0], 1.0)

    def _refuse_free(self, subject: str) -> None:
        if not self.held.all():
            raise ValueError(f"{subject} cannot leave a feature free, but feature_weights has a 0")

    def value(self, x: Array) -> float:
        sizes = np.abs(x * self.held)
        if self._kind == "group":
            labels = np.broadcast_to(self._labels, x.shape).ravel()
            return float(np.sqrt(np.bincount(labels, sizes.ravel() ** 2)).sum())
        if self._kind == "nuclear":
            return float(svdvals(x).sum())
        return float(np.linalg.norm(sizes.ravel(), {"l1": 1, "l2": 2, "linf": np.inf}[self._kind]))

    def _dual(self, gradient: Array) -> float:
        """The most that a unit of the norm can lower a function with this gradient."""
        slopes = gradient * self.held
        slopes = np.minimum(slopes, 0.0) if self.positive else slopes
        if self._kind == "group":
            labels = np.broadcast_to(self._labels, slopes.shape).ravel()
            return float(np.sqrt(np.bincount(labels, slopes.ravel() ** 2).max()))
        if self._kind == "nuclear":
            return float(svdvals(slopes)[0])
        return float(np.linalg.norm(slopes.ravel(), {"l1": np.inf, "l2": 2, "linf": 1}[self._kind]))

    def multiplier(self, x: Array, gradient: Array, radius: float, region: Any) -> float:
        strength = self._dual(gradient)
        if strength == 0 or 0 < _SLACK * self.value(x) < radius:
            return 0.0
        if self.is_ridge:  # whose penalty is half the square of the norm
            return strength / radius if radius else math.inf
        return strength


def _group_labels(groups: Any, shape: Shape) -> Any:
    if groups is None:
        return np.arange(shape[-1])
    labels = _sets.GroupBall(groups, 1.0).groups
    if labels.shape not in (shape, shape[-1:]):
        raise ValueError(
            f"groups must have a label, or an index, for each of the {shape[-1]} features, but "
            f"it covers the shape {labels.shape}"
        )
    return labels

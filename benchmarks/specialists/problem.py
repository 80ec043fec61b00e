"""A penalised linear model with an intercept, at one strength or many, and its NumPy judge."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..race.problem import ACCURACY, Data

FOLDS = 5
# The reference's duality gap is at most this share of the accuracy that is asked of the others.
SLACK = 0.03
# Held-out errors may differ from the reference's by this share of the largest, on average.
AGREEMENT = 2e-3


class UncertifiedError(RuntimeError):
    """The reference is not provably accurate enough to judge by."""


class Model(NamedTuple):
    """The mean loss, plus ``strength * (l1_ratio * norm + (1 - l1_ratio) / 2 * sum(x**2))``.

    The norm is the sum of the Euclidean norms of each `group` consecutive coefficients. Poisson's
    loss is half its deviance.
    """

    loss: str
    l1_ratio: float = 1.0
    group: int = 1


class Problem(Data):
    """Logistic targets are 0 or 1, and classes count from 0.

    An answer is a function that gives the coefficients and the intercepts, in a row for each
    strength or class, so that no solver is timed while its output is converted.
    """

    def __init__(self, model: Model, X: Any, y: Any):
        super().__init__(model.loss, X, y)
        self.l1_ratio, self.group = model.l1_ratio, model.group
        self.strengths = np.empty(0)
        self.reference: dict[str, Any] = {}

    def largest_strength(self) -> float:
        """The least at which every coefficient is zero."""
        gradient = self.X.T @ (self.y.mean() - self.y) / len(self.y)
        return float(self._norms(gradient[None]).max() / self.l1_ratio)

    def at(self, strengths: Any) -> Problem:
        other = copy.copy(self)
        other.strengths = strengths
        return other

    def miniature(self) -> Problem:
        small = super().miniature()
        if self.l1_ratio == 0:
            return small.at(np.ones(1))
        return small.at(small.largest_strength() * np.array([0.9, 0.8]))

    def _norms(self, x: Any) -> Any:
        return np.linalg.norm(x.reshape(len(x), -1, self.group), axis=2)

    def _targets(self) -> Any:
        column = self.y[:, None]
        return column == np.unique(self.y) if self.loss == "multinomial" else column

    def _total(self, terms: Any) -> Any:
        """Sums over the classes, which share one strength."""
        return terms.sum(keepdims=True) if self.loss == "multinomial" else terms

    def _means(self, margins: Any) -> Any:
        if self.loss == "multinomial":
            return special.softmax(margins, axis=1)
        return {"squared": np.copy, "logistic": special.expit, "poisson": np.exp}[self.loss](
            margins
        )

    def values(self, x: Any, intercepts: Any) -> Any:
        """The objective at each strength."""
        margins, y = self.X @ x.T + intercepts, self._targets()
        if self.loss == "squared":
            losses = (margins - y) ** 2 / 2
        elif self.loss == "logistic":
            losses = np.logaddexp(0.0, (1 - 2 * y) * margins)
        elif self.loss == "poisson":
            losses = special.kl_div(y, np.exp(margins))
        else:
            losses = -special.log_softmax(margins, axis=1) * y
        penalties = self.l1_ratio * self._norms(x).sum(axis=1)
        penalties += (1 - self.l1_ratio) / 2 * (x**2).sum(axis=1)
        return self._total(losses.mean(axis=0)) + self.strengths * self._total(penalties)

    def _balanced_slopes(self, margins: Any) -> Any:
        """The losses' slopes once Newton's method on the intercepts has made their sums zero."""
        for _ in range(3):
            means = self._means(margins)
            excess = (means - self._targets()).sum(axis=0)
            if self.loss == "multinomial":
                hessian = np.diag(means.sum(axis=0)) - means.T @ means
                margins = margins - np.linalg.lstsq(hessian, excess, rcond=1e-10)[0]
            else:
                variances = {"logistic": means * (1 - means), "poisson": means}
                margins = margins - excess / variances.get(self.loss, 0 * means + 1).sum(axis=0)
        return self._means(margins) - self._targets()

    def lower_bounds(self, x: Any, intercepts: Any) -> Any:
        """The dual objective at each strength, at the dual point that belongs to x."""
        slopes, y = self._balanced_slopes(self.X @ x.T + intercepts), self._targets()
        norms = self._norms((self.X.T @ slopes).T / len(y))
        l1, l2 = self.l1_ratio * self.strengths, (1 - self.l1_ratio) * self.strengths
        if self.l1_ratio == 1:
            slopes, ridge = slopes * np.minimum(1, l1 / norms.max(axis=1)), 0.0
        else:
            ridge = self._total((np.maximum(norms - l1[:, None], 0) ** 2).sum(axis=1)) / (2 * l2)
        means = y + slopes
        if self.loss == "squared":
            conjugates = slopes * (y + slopes / 2)
        elif self.loss == "poisson":
            conjugates = special.entr(y) - special.entr(means) - slopes
        else:
            conjugates = -special.entr(means)
            if self.loss == "logistic":
                conjugates -= special.entr(1 - means)
        return -self._total(conjugates.mean(axis=0)) - ridge

    def certify(self, answer: Any) -> dict[str, Any]:
        """What the judge keeps of a very accurate answer."""
        x, intercepts = answer()
        bounds = self.lower_bounds(x, intercepts)
        gap = np.abs(self.values(x, intercepts) / bounds - 1).max()
        if not gap <= SLACK * ACCURACY:
            raise UncertifiedError(f"the reference has a relative duality gap of {gap:.1e}")
        last = x if self.loss == "multinomial" else x[-1]
        support, radius = int(np.count_nonzero(last)), float(np.linalg.norm(last))
        return {"bounds": bounds.tolist(), "support": support, "radius": radius}

    def error(self, answer: Any, penalised: bool = True) -> float:
        """At the worst strength, against the reference's lower bound."""
        x, intercepts = answer()
        if self.loss != "multinomial" and len(x) != len(self.strengths):
            return np.inf
        return float((self.values(x, intercepts) / self.reference["bounds"]).max() - 1)


class CrossValidation(Problem):
    """An answer gives the mean held-out error at each strength: squared, or of the class."""

    @property
    def folds(self) -> Any:
        return np.random.default_rng(0).permutation(len(self.y)) % FOLDS

    def splits(self) -> list[tuple[Any, Any]]:
        folds = self.folds
        return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(FOLDS)]

    def certify(self, answer: Any) -> dict[str, Any]:
        return {"errors": answer().tolist()}

    def error(self, answer: Any, penalised: bool = True) -> float:
        """Zero if it agrees with the reference. The accuracy is judged on the whole path."""
        errors, expected = answer(), np.array(self.reference["errors"])
        agrees = np.abs(errors - expected).mean() <= AGREEMENT * expected.max()
        return 0.0 if agrees else np.inf

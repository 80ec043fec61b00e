"""A problem in both its forms, constrained and penalised, with a NumPy judge of any answer."""

from __future__ import annotations

import copy
import functools
from typing import Any

import numpy as np
from scipy import sparse, special

import arcs

ACCURACY = 1e-6
OBJECTIVES = {
    "logistic": arcs.Logistic,
    "squared": arcs.LeastSquares,
    "multinomial": arcs.Multinomial,
}


class Data:
    """A table and its targets, in each format that a solver may want."""

    def __init__(self, loss: str, X: Any, y: Any):
        self.loss, self.X, self.y = loss, X, y
        self._copies: dict[str, Any] = {}

    def error(self, answer: Any, penalised: bool) -> float:
        """How far an answer is above the optimum, relatively."""
        raise NotImplementedError

    @functools.cached_property
    def density(self) -> float:
        return self.X.nnz / np.prod(self.X.shape) if sparse.issparse(self.X) else 1.0

    def layouts(self, by_rows: bool) -> list[str]:
        """The formats worth trying for a solver that reads rows, or columns."""
        dense = ["C" if by_rows else "F"] if self.density > 0.1 else []
        return dense + (["csr" if by_rows else "csc"] if self.density < 0.7 else [])

    def matrix(self, layout: str) -> Any:
        if layout not in self._copies:
            if layout in ("csr", "csc"):
                self._copies[layout] = sparse.csr_matrix(self.X).asformat(layout)
            else:
                dense = self.X.toarray() if sparse.issparse(self.X) else self.X
                self._copies[layout] = np.asarray(dense, order=layout)
        return self._copies[layout]

    def miniature(self) -> Any:
        """A small and easy problem of the same kind, for a solver to import and compile on."""
        small, rng = copy.copy(self), np.random.default_rng(0)
        y = rng.choice(np.unique(self.y), 200)
        Data.__init__(small, self.loss, rng.standard_normal((len(y), 10)), y)
        return small


class Problem(Data):
    """Minimise the mean loss over an L1 ball. `penalty` gives the same minimiser without it."""

    def __init__(self, loss: str, X: Any, y: Any, radius: float):
        super().__init__(loss, X, y)
        self.radius = radius
        x = arcs.minimize(OBJECTIVES[loss](X, y), constraint=arcs.L1Ball(radius), tol=1e-9).x
        self.optimum, gradient = self.value_and_gradient(x)
        self.penalty = float(np.abs(gradient).max())
        self.largest_penalty = float(np.abs(self.value_and_gradient(0 * x)[1]).max())
        self.support = np.count_nonzero(x)
        gap = np.vdot(gradient, x) + radius * self.penalty
        if not (gap <= 1e-8 * self.optimum and np.isclose(np.abs(x).sum(), radius, rtol=1e-10)):
            raise RuntimeError(f"the reference point is not certified on the boundary: gap {gap}")

    def value_and_gradient(self, x: Any) -> tuple[float, Any]:
        margins = self.X @ x.T
        if self.loss == "squared":
            slopes = margins - self.y
            losses = 0.5 * slopes**2
        elif self.loss == "logistic":
            losses = np.logaddexp(0.0, -self.y * margins)
            slopes = -self.y * special.expit(-self.y * margins)
        else:
            chosen = self.y[:, None] == np.unique(self.y)
            losses = special.logsumexp(margins, axis=1) - margins[chosen]
            slopes = special.softmax(margins, axis=1) - chosen
        return float(losses.mean()), (self.X.T @ slopes).T / len(self.y)

    def error(self, answer: Any, penalised: bool) -> float:
        """In the form that the answer's solver was given."""
        value, norm = self.value_and_gradient(answer)[0], np.abs(answer).sum()
        if penalised:
            best = self.optimum + self.penalty * self.radius
            return float((value + self.penalty * norm) / best - 1)
        return value / self.optimum - 1 if norm <= (1 + 1e-9) * self.radius else np.inf

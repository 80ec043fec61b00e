"""A problem in both its forms, constrained and penalised, with a NumPy judge of any answer."""

from __future__ import annotations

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


class Problem:
    """Minimise the mean loss over an L1 ball. `penalty` gives the same minimiser without it."""

    def __init__(self, loss: str, X: Any, y: Any, radius: float):
        self.loss, self.X, self.y, self.radius = loss, X, y, radius
        self._copies: dict[str, Any] = {}
        x = arcs.minimize(OBJECTIVES[loss](X, y), constraint=arcs.L1Ball(radius), tol=1e-9).x
        self.optimum, gradient = self.value_and_gradient(x)
        self.penalty = float(np.abs(gradient).max())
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

    def is_solved(self, x: Any, penalised: bool) -> bool:
        """Whether x is within ACCURACY of the optimum of the form that its solver was given."""
        value, norm = self.value_and_gradient(x)[0], np.abs(x).sum()
        if penalised:
            best = self.optimum + self.penalty * self.radius
            return bool(value + self.penalty * norm <= (1 + ACCURACY) * best)
        return bool(norm <= (1 + 1e-9) * self.radius and value <= (1 + ACCURACY) * self.optimum)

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

"""Random paths of linear models, and their duality gaps in NumPy."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

import arcs

LOSSES = {"squared": arcs.LeastSquares, "logistic": arcs.Logistic, "poisson": arcs.Poisson}
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "float32": lambda X: np.asfortranarray(X, np.float32),
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "binary": sparse.csr_array,
}


class Path(NamedTuple):
    loss: str
    X: Any
    y: Any
    weights: Any
    intercept: bool
    groups: Any
    layout: str

    def objective(self):
        X = LAYOUTS[self.layout](self.X)
        return LOSSES[self.loss](X, self.y, sample_weight=self.weights, intercept=self.intercept)

    def ball(self, radius=1.0):
        alone = len(set(self.groups)) == len(self.groups)
        return arcs.L1Ball(radius) if alone else arcs.GroupBall(self.groups, radius)

    def norms(self, x):
        return np.sqrt(np.bincount(self.groups, x * x))

    def _entropy(self, means):
        """The conjugate of the loss at the slope `means - y`."""
        y = self.y
        if self.loss == "squared":
            return (means**2 - y**2) / 2
        if self.loss == "logistic":
            return special.xlogy(means, means) + special.xlogy(1 - means, 1 - means)
        return special.xlogy(means, means) - means - (special.xlogy(y, y) - y)

    def value_and_gap(self, result, strength):
        """By the rescaled dual point."""
        margins = self.X @ result.x + result.get("intercept", 0.0)
        inverse_link = {"squared": np.positive, "logistic": special.expit, "poisson": np.exp}
        means, shares = inverse_link[self.loss](margins), self.weights / self.weights.sum()
        slopes = means - self.y
        value = shares @ (slopes * margins - self._entropy(means))
        if self.loss == "squared":
            value = shares @ slopes**2 / 2
        value += strength * self.norms(result.x).sum()
        most = strength / self.norms(self.X.T @ (shares * slopes)).max()
        duals = [shares @ self._entropy(self.y + t * slopes) for t in (min(most, 1.0), most)]
        return value, value + np.nanmin(duals)


def draw(seed, loss, shape, layout, group=1):
    """Correlated columns of different sizes, with a copy, an empty one and a constant."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal(shape) + rng.choice([0, 1]) * rng.standard_normal((shape[0], 1))
    X[:, 1:] += rng.choice([0, 1]) * X[:, :-1]
    X = (X + rng.choice([0, 2])) * rng.uniform(0.2, 2, shape[1])
    if layout in ("csr", "csc"):
        X *= rng.random(shape) < rng.uniform(0.01, 0.2, shape[1])
    if layout == "binary":
        X = 1.0 * (np.quantile(X, 0.7) < X)
    X[:, 1], X[:, 2], X[:, 3] = X[:, 0], 0.0, 1.0
    X = X.astype(np.float32).astype(float)
    signal = X @ (rng.standard_normal(shape[1]) * (rng.permutation(shape[1]) < min(shape) // 5))
    signal = (signal - signal.mean()) / signal.std()
    y = {
        "squared": signal + 0.3 * rng.standard_normal(shape[0]),
        "logistic": 1.0 * (2 * signal + rng.logistic(size=shape[0]) > 0),
        "poisson": 1.0 * rng.poisson(np.exp(0.5 + 0.5 * signal.clip(-3, 3))),
    }[loss]
    weights = rng.uniform(-0.2, 3, shape[0]).clip(0) if rng.random() < 0.5 else np.ones(shape[0])
    labels = np.arange(shape[1]) if group == 1 else rng.integers(shape[1] // group, size=shape[1])
    groups = np.unique(labels, return_inverse=True)[1]
    return Path(loss, X, y, 1.0 * weights, rng.random() < 0.7, groups, layout)

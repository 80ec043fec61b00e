"""Small problems with known answers, and a record of the calls made to them."""

import numpy as np
from scipy.special import expit

import arcs

CENTRE = np.array([0.3, -0.6, 1.7, 0.1, -2.0])
BOX = arcs.Box(-1.0, 1.0)
SOLUTION = np.clip(CENTRE, -1, 1)


def bowl(x):
    """Separable, so its minimiser over a box is the clipped centre."""
    return np.cosh(x - CENTRE).sum()


def bowl_gradient(x):
    return np.sinh(x - CENTRE)


def gap_of(gradient, x, constraint):
    return float(np.vdot(gradient, x - constraint.lmo(gradient)))


class Recorder:
    """Wraps a callable, and keeps (x, i) for each term that it is asked for."""

    def __init__(self, function):
        self.function = function
        self.calls = []

    def __call__(self, x, *rows):
        self.calls += [(x.tobytes(), i) for i in np.ravel(rows or 0).tolist()]
        return self.function(x, *rows)

    @property
    def points(self):
        return np.array([np.frombuffer(x) for x, _ in self.calls])


class LogisticTerms:
    """The terms of a logistic loss, for an index or for an array of them."""

    def __init__(self, n, dim, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(n, dim)) + 0.5 * rng.normal(size=(n, 1))
        y = np.where(rng.random(n) < expit(X[:, :3] @ [1.5, -1.0, 0.5]), 1.0, -1.0)
        self.X, self.y, self.rows, self.n, self.x0 = X, y, -y[:, None] * X, n, np.zeros(dim)

    def values(self, x, i=slice(None)):
        return np.logaddexp(0, self.rows[i] @ x)

    def gradients(self, x, i=slice(None)):
        return (expit(self.rows[i] @ x) * self.rows[i].T).T

    def gap(self, x, constraint):
        return gap_of(self.gradients(x).mean(axis=0), x, constraint)

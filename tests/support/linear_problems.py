"""Linear models in plain NumPy, on data shaped to take each path of the default method."""

import copy
import dataclasses
import functools
from typing import Any

import numpy as np
import pytest
from scipy import optimize, sparse, special

import arcs

# Rows, columns and the share of entries that are stored. Tall data starts from a sample of its
# rows, wide data is read by columns, and entries that are all equal have kernels of their own.
SHAPES = {
    "small": (120, 8, None),
    "tall": (6400, 12, None),
    "tall sparse": (6400, 40, 0.2),
    "tall flags": (6400, 70, 0.2),
    "wide": (40, 600, None),
    "wide sparse": (150, 1500, 0.03),
    "wide flags": (150, 1500, 0.03),
}
LOSSES = ("Logistic", "LeastSquares", "Huber", "SquaredHinge", "Multinomial")

every_shape = pytest.mark.parametrize("shape", SHAPES)
every_loss = pytest.mark.parametrize("loss", LOSSES)
with_poisson = pytest.mark.parametrize("loss", [*LOSSES, "Poisson"])
main_losses = pytest.mark.parametrize("loss", LOSSES[:2])
either_intercept = pytest.mark.parametrize("intercept", [False, True], ids=["plain", "intercept"])


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.array(X)


def _terms(loss, margins, y):
    """Each row's loss, and its derivative in the margin."""
    if loss == "Multinomial":
        chosen = y[:, None] == np.unique(y)
        values = special.logsumexp(margins, axis=1) - margins[chosen]
        return values, special.softmax(margins, axis=1) - chosen
    if loss == "LeastSquares":
        return (margins - y) ** 2 / 2, margins - y
    if loss == "Huber":
        return special.huber(1.0, margins - y), np.clip(margins - y, -1.0, 1.0)
    if loss == "Poisson":
        return special.kl_div(y, np.exp(margins)), np.exp(margins) - y
    signs = np.where(y == y.max(), 1.0, -1.0)
    if loss == "Logistic":
        return np.logaddexp(0.0, -signs * margins), -signs * special.expit(-signs * margins)
    shortfall = np.maximum(1.0 - signs * margins, 0.0)
    return shortfall**2, -2.0 * signs * shortfall


@dataclasses.dataclass(frozen=True)
class Problem:
    loss: str
    X: Any
    y: Any
    sample_weight: Any = None
    l2: Any = 0.0
    intercept: bool = False
    offset: Any = None

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    def objective(self):
        names = ("sample_weight", "offset", "l2", "intercept")
        return getattr(arcs, self.loss)(self.X, self.y, **{n: getattr(self, n) for n in names})

    def margins(self, x):
        return self.X @ x.T + (0.0 if self.offset is None else self.offset)

    def solve(self, constraint=2.0, x0=None, **settings):
        """Over a set, or over the L1 ball of a radius."""
        if isinstance(constraint, int | float):
            constraint = arcs.L1Ball(constraint)
        settings.setdefault("max_time", 60)
        return arcs.minimize(self.objective(), x0, constraint=constraint, **settings)

    @property
    def x_shape(self):
        classes = (len(np.unique(self.y)),) if self.loss == "Multinomial" else ()
        return (*classes, self.X.shape[1])

    @property
    def shares(self):
        weights = np.ones(len(self.y)) if self.sample_weight is None else self.sample_weight
        return weights / weights.sum()

    def best_intercept(self, x):
        if not self.intercept:
            return 0.0
        margins = self.margins(x)
        if self.loss == "Poisson":
            return np.log(self.shares @ self.y) - special.logsumexp(margins, b=self.shares)

        def slope(intercept):
            return self.shares @ _terms(self.loss, margins + intercept, self.y)[1]

        if self.loss == "Multinomial":  # the equation for the first class is redundant
            rest = optimize.root(lambda b: slope(np.append(0.0, b))[1:], 0.0 * x[1:, 0], tol=1e-14)
            return np.append(0.0, rest.x)
        reach = np.abs(margins).max() + np.abs(self.y).max() * (50 if self.y.any() else 1) + 1e-300
        return optimize.brentq(slope, -reach, reach, xtol=1e-17 * reach, maxiter=500)

    def evaluate(self, x, intercept=None):
        """The value, the gradient, and the derivative in the intercept."""
        intercept = self.best_intercept(x) if intercept is None else intercept
        values, slopes = _terms(self.loss, self.margins(x) + intercept, self.y)
        slopes = (self.shares * slopes.T).T
        value = self.shares @ values + np.sum(self.l2 * x**2) / 2
        return value, (self.X.T @ slopes).T + self.l2 * x, slopes.sum(axis=0)

    def scale(self, value):
        """What the stopping rule multiplies by tol."""
        return max(value, 1e-3 * self.evaluate(np.zeros(self.x_shape))[0])

    def check(self, result, radius=2.0):
        """That the point is in the L1 ball and is reported truly. Returns NumPy's gap."""
        value, gradient, tilt = self.evaluate(result.x, result.get("intercept", 0.0))
        gap = np.vdot(gradient, result.x) + radius * np.abs(gradient).max()
        assert np.abs(result.x).sum() <= radius * (1 + 1e-12)
        assert result.fun == pytest.approx(value, rel=0, abs=1e-9 * self.scale(value) + 1e-28)
        error = 10 * result.gap_error + 1e-13 * radius * np.abs(gradient).max()  # NumPy's own
        if self.intercept:  # NumPy does not centre, so its tilt comes back times the mean row
            tilt_error = np.abs(tilt).max() + 1e-14 * np.abs(self.y).max()
            error += radius * np.abs(self.X.T @ self.shares).max() * tilt_error
        assert result.gap == pytest.approx(gap, rel=1e-9, abs=error)
        assert not self.intercept or np.abs(tilt).max() <= 1e-9 * np.abs(self.y).max()
        return gap

    def certify(self, result, radius=2.0, tol=1e-6):
        """That the point is optimal over the L1 ball to `tol`, by a gap that NumPy computes."""
        assert result.status == arcs.Status.CONVERGED, result
        assert self.check(result, radius) <= 1.001 * tol * self.scale(result.fun) + 1e-28


def _draw(shape, seed):
    """X, three columns of scores, and the generator after them."""
    rng = np.random.default_rng(seed)
    rows, columns, density = SHAPES.get(shape, shape)
    X = np.round(8 * rng.normal(0.3, 1.0, (rows, columns))) / 8  # which a float16 holds exactly
    if density is not None:
        X = np.ones_like(X) if "flags" in shape else X
        X = sparse.csr_array(X * (rng.random(X.shape) < density))
    scores = X @ (rng.normal(size=(columns, 3)) * (np.arange(columns) < 40)[:, None])
    scores = (scores - scores.mean(axis=0)) / (scores.std() or 1.0)
    return X, scores + 0.5 * rng.normal(size=scores.shape), rng


_draw_once = functools.lru_cache(maxsize=32)(_draw)


def make(shape="small", loss="Logistic", *, weighted=False, shifted=False, seed=0, **settings):
    """Noisy targets from a sparse model, for a name in SHAPES or a triple like theirs."""
    X, scores, rng = (
        copy.deepcopy(_draw_once(shape, seed)) if shape in SHAPES else _draw(shape, seed)
    )
    rows = X.shape[0]
    if loss == "Multinomial":
        y = scores.argmax(axis=1)
    elif loss == "Poisson":
        y = rng.poisson(np.exp(0.7 * scores[:, 0] + 0.4))
    else:
        y = scores[:, 0] + 0.4 if loss in ("LeastSquares", "Huber") else 1 * (scores[:, 0] > 0.3)
    weights = rng.integers(4, size=rows) if weighted else None
    if shifted:
        settings["offset"] = rng.normal(0.3, 0.7, (rows, 3) if loss == "Multinomial" else rows)
    return Problem(loss, X, y, weights, **settings)


def assert_identical(first, second):
    """That two results have the same bits."""
    np.testing.assert_array_equal(first.x, second.x)
    for name in first.history.keys() - {"time"}:
        np.testing.assert_array_equal(first.history[name], second.history[name], err_msg=name)

"""Smooth problems given as black boxes, for `benchmarks.black_boxes`."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from . import harness

PAPER_SETS = ("a9a", "ijcnn1", "mushrooms", "phishing", "w8a")


@dataclasses.dataclass
class Problem:
    """If the problem is also a sum of n terms, `mean(x, rows)` is the mean of some of them."""

    name: str
    kind: str  # "L1 ball", "L2 ball", "simplex" or "box"
    size: Any  # the radius, the total, or (lower, upper)
    x0: np.ndarray
    fun: Callable[[np.ndarray], float]
    optimum: float | None = None
    mean: Callable[[np.ndarray, np.ndarray], float] | None = None
    n: int = 1

    def repair(self, x: np.ndarray) -> np.ndarray:
        """A point of the set close to an x that is close to the set."""
        if self.kind == "box":
            return np.clip(x, *self.size)
        if self.kind == "simplex":
            x = np.maximum(x, 0.0)
            return x * (self.size / x.sum()) if x.any() else self.x0
        norm = np.linalg.norm(x, 1 if self.kind == "L1 ball" else 2)
        return x if norm <= self.size else x * (self.size / norm)


class _MeanLoss:
    """The mean logistic loss of some rows. Within 2e-5 of the last point along one coordinate it is
    a parabola to rounding, so such values are taken from that: it saves time, and no count."""

    def __init__(self, matrix: Any):
        self.matrix = matrix
        self.centre = np.full(matrix.shape[1], np.nan)
        self.squares = matrix.multiply(matrix).T

    def __call__(self, x: np.ndarray) -> float:
        moved = np.flatnonzero(x != self.centre)
        if len(moved) == 1 and abs(step := x[moved[0]] - self.centre[moved[0]]) < 2e-5:
            if self.slopes is None:
                odds = expit(self.margins)
                self.slopes = self.matrix.T @ odds / odds.size
                self.bends = self.squares @ (odds * (1 - odds)) / odds.size
            return self.value + step * (self.slopes[moved[0]] + step / 2 * self.bends[moved[0]])
        if len(moved) > 0:
            self.centre, self.margins, self.slopes = x.copy(), self.matrix @ x, None
            self.value = np.mean(np.maximum(self.margins, 0) + np.log1p(np.exp(-abs(self.margins))))
        return self.value


def logistic(data: str, kind: str, radius: float, optimum: float | None = None) -> Problem:
    X, y = harness.binary(data)
    matrix = X.multiply(-y[:, None]).tocsr()
    whole = _MeanLoss(matrix)
    batches: list[tuple[np.ndarray, _MeanLoss]] = [(np.arange(y.size), whole)]

    def mean(x: np.ndarray, rows: np.ndarray) -> float:
        for known, loss in batches:
            if np.array_equal(known, rows):
                return loss(x)
        batches.append((rows, _MeanLoss(matrix[rows])))
        return mean(x, rows)

    name = f"logistic, {data}, radius {radius:g}"
    return Problem(name, kind, radius, np.zeros(X.shape[1]), whole, optimum, mean, y.size)


def portfolio(rng: np.random.Generator, assets: int = 100) -> Problem:
    """The certainty equivalent of a loss, under exponential utility, for returns with factors."""
    loadings = rng.normal(0.6, 0.5, (5, assets))
    returns = 0.03 * rng.standard_t(6, (1000, 5)) @ loadings + rng.normal(0.02, 0.01, assets)
    returns += rng.standard_t(6, (1000, assets)) * rng.uniform(0.03, 0.2, assets)
    x0 = np.full(assets, 1 / assets)
    return Problem(
        "portfolio", "simplex", 1.0, x0, lambda w: np.log(np.exp(-8 * (returns @ w)).mean()) / 8
    )


def design(rng: np.random.Generator, points: int = 60) -> Problem:
    """The D-optimal weights of candidate experiments for a linear model of 8 parameters."""
    rows = rng.normal(size=(points, 8))

    def fun(w: np.ndarray) -> float:
        return -np.linalg.slogdet(rows.T @ (w[:, None] * rows))[1]

    return Problem("D-optimal design", "simplex", 1.0, np.full(points, 1 / points), fun)


def mixture(rng: np.random.Generator, components: int = 30) -> Problem:
    """The likeliest weights of overlapping Gaussians."""
    sample = np.concatenate([rng.normal(-2, 1, 300), rng.normal(1.5, 1.3, 500)])
    densities = np.exp(-2 * (sample[:, None] - np.linspace(-5, 5, components)) ** 2)
    x0 = np.full(components, 1 / components)
    return Problem(
        "mixture weights", "simplex", 1.0, x0, lambda w: -np.log(densities @ w + 1e-300).mean()
    )


def peaks(rng: np.random.Generator) -> Problem:
    """Heights, places and widths of four peaks on a baseline: not convex."""
    t = np.linspace(0, 100, 400)

    def curve(p: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((t[:, None] - p[4:8]) / p[8:12]) ** 2) @ p[:4] + p[12]

    truth = np.array([120, 60, 200, 40, 20, 38, 55, 80, 4, 6, 3, 8, 10.0])
    seen = curve(truth) + rng.normal(0, 3, t.size)
    bounds = np.repeat([[0, 0, 1, 0], [500, 100, 7, 50.0]], [4, 4, 4, 1], axis=1)
    x0 = np.array([100, 100, 100, 100, 18, 40, 57, 76, 5, 5, 5, 5, 0.0])
    return Problem("peak fitting", "box", bounds, x0, lambda p: np.mean((curve(p) - seen) ** 2))


def deblurring(rng: np.random.Generator, pixels: int = 80) -> Problem:
    """A blurred signal that is known to lie between 0 and 1."""
    t = np.arange(pixels)
    blur = np.exp(-0.5 * ((t[:, None] - t) / 2.0) ** 2) / 5
    seen = blur @ np.clip(1.5 * np.sin(t / 6.0), 0, 1) + rng.normal(0, 0.02, pixels)

    def fun(x: np.ndarray) -> float:
        return np.sum((blur @ x - seen) ** 2) + 0.01 * np.sum(np.diff(x) ** 2)

    bounds = np.array([np.zeros(pixels), np.ones(pixels)])
    return Problem("deblurring", "box", bounds, np.full(pixels, 0.5), fun)


def dose_response(rng: np.random.Generator, knots: int = 20) -> Problem:
    """A binomial response whose log odds are a sum of bounded ramps, and so never fall."""
    dose = rng.uniform(0, 1, 2000)
    ramps = np.clip((dose[:, None] - np.arange(knots) / knots) * knots, 0, 1)
    signs = np.where(rng.random(dose.size) < expit(8 * dose**2 - 3), 1.0, -1.0)

    def fun(x: np.ndarray) -> float:
        return np.logaddexp(0, -signs * (ramps @ x - 3)).mean()

    bounds = np.array([np.zeros(knots), np.ones(knots)])
    return Problem("monotone dose response", "box", bounds, np.full(knots, 0.1), fun)


def poisson(rng: np.random.Generator, features: int = 40) -> Problem:
    """Poisson regression on correlated columns of unequal sizes."""
    X = rng.normal(size=(500, features)) + 0.7 * rng.normal(size=(500, 1))
    X *= np.geomspace(0.1, 1, features)
    counts = rng.poisson(np.exp(X @ rng.normal(0, 0.3, features)))

    def fun(x: np.ndarray) -> float:
        return np.mean(np.exp(X @ x) - counts * (X @ x))

    return Problem("Poisson regression", "L2 ball", 1.5, np.zeros(features), fun)


def l1_problems() -> Iterator[Callable[[], Problem]]:
    for data, radius, optimum in harness.optima("logistic"):
        if data in (*PAPER_SETS, "german.numer", "dna"):
            yield functools.partial(logistic, data, "L1 ball", radius, optimum)


def other_problems(seed: int = 0) -> Iterator[Callable[[], Problem]]:
    for make in (portfolio, design, mixture, peaks, deblurring, dose_response, poisson):
        yield functools.partial(make, np.random.default_rng(seed))
    yield functools.partial(logistic, "phishing", "L2 ball", 10.0)

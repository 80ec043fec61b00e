"""Problems on transport plans and doubly stochastic matrices, written as a user would."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist
from scipy.special import xlogy

SIDE = 200
Callable2 = Callable[[Any], tuple[float, Any]]  # a value and a gradient


def _cloud(rng: Any, dim: int) -> Any:
    return rng.normal(size=(SIDE, dim)) * rng.uniform(0.5, 2, dim) + rng.normal(size=dim)


def _histogram(rng: Any, even: bool) -> Any:
    masses = np.ones(SIDE) if even else rng.uniform(0.1, 1, SIDE)
    return masses / masses.sum()


def _graph(rng: Any, density: Any) -> Any:
    edges = np.triu(rng.random((SIDE, SIDE)) < density, 1)
    return 1.0 * (edges + edges.T)


def ground_costs(kind: str, seed: int) -> tuple[Any, Any, Any]:
    """Two histograms, and costs of at most 1 between their bins."""
    rng = np.random.default_rng(seed)
    if kind == "bells":
        bins = np.linspace(0, 1, SIDE)[:, None]
        a, b = (np.exp(-0.5 * ((bins[:, 0] - rng.uniform(0.3, 0.7)) / w) ** 2) for w in (0.1, 0.15))
        return a / a.sum(), b / b.sum(), cdist(bins, bins, "sqeuclidean")
    costs = cdist(_cloud(rng, 2), _cloud(rng, 2), "sqeuclidean")
    if kind == "random":
        costs = rng.random((SIDE, SIDE))
    return _histogram(rng, kind == "clouds"), _histogram(rng, kind == "clouds"), costs / costs.max()


def squares(x: Any) -> float:
    return 0.5 * np.vdot(x, x)


def entropy(x: Any) -> float:
    return xlogy(x, x).sum()


def entropy_gradient(x: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(x) + 1


def spaces(kind: str, seed: int) -> tuple[Any, Any, Any, Any]:
    """Two symmetric matrices of distances or of edges, and the masses of their points."""
    rng = np.random.default_rng(seed)
    if kind in ("graphs", "paths"):
        blocks = (rng.integers(count, size=SIDE) for count in (3, 4))
        first, second = (_graph(rng, np.where(k[:, None] == k, 0.3, 0.02)) for k in blocks)
        if kind == "paths":
            first, second = shortest_path(first), shortest_path(second)
    else:
        metric = "sqeuclidean" if kind == "squared distances" else "euclidean"
        first, second = (cdist(x, x, metric) for x in (_cloud(rng, 2), _cloud(rng, 3)))
    even = kind != "uneven masses"
    return first / first.max(), second / second.max(), _histogram(rng, even), _histogram(rng, even)


def gromov_wasserstein(first: Any, second: Any, a: Any, b: Any) -> Callable2:
    """The sum of (first[i, k] - second[j, l])^2 x[i, j] x[k, l], for an x with the sums a and b."""
    constant = a @ first**2 @ a + b @ second**2 @ b

    def distortion(x: Any) -> tuple[float, Any]:
        product = first @ x @ second
        return constant - 2 * np.vdot(product, x), -4 * product

    return distortion


def graphs(kind: str, seed: int) -> tuple[Any, Any]:
    """Matrices A and B, of which a matching is to make the inner product least."""
    rng = np.random.default_rng(seed)
    if kind == "facilities":
        places = rng.random((SIDE, 2))
        return _graph(rng, 0.3) * np.add.outer(*[rng.random(SIDE)] * 2), cdist(places, places)
    if kind == "directed":
        return rng.random((SIDE, SIDE)), rng.random((SIDE, SIDE))
    first, second = _graph(rng, 0.1), _graph(rng, 0.1)
    if kind == "noisy copy":
        order = rng.permutation(SIDE)
        second = np.abs(first - _graph(rng, 0.005))[order][:, order]
    return first, -second


def matching(A: Any, B: Any) -> Callable2:
    """The trace of A' x B x'."""

    def mismatch(x: Any) -> tuple[float, Any]:
        gradient = A @ x @ B.T + A.T @ x @ B
        return 0.5 * np.vdot(gradient, x), gradient

    return mismatch
